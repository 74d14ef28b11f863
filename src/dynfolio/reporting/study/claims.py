"""The claims of the paper's sections 5.2 to 5.6, each put as margins that should be positive.

The wording and the tolerances for "near" are ours. A claim holds if every margin is three standard
errors above zero, and does not hold if any is as far below.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.reporting.render.table import Panel, ResultTable
from dynfolio.reporting.study.evidence import Evidence, MissingError, RunSample
from dynfolio.reporting.study.statistics import jackknife

Margins = Iterator[Floats]

_CLEAR = 3.0  # standard errors: a claim makes dozens of comparisons, and two would be met by luck
_LEAST_RUNS = 3  # leaving one out must leave two, for a standard deviation

_LT = "sgbm-lt"
_GLOBAL = ("bgss", "vbb")
_BUNDLED = ("sgbm", "sgbm-lt")
_ORIGINAL_TAYLOR = ("bgss", "sgbm")
_OTHERS = ("bgss", "vbb", "sgbm")


class _Claim(NamedTuple):
    section: str
    experiment: str
    words: str
    margins: Callable[[Evidence], Margins]


_CLAIMS: list[_Claim] = []


def _claim(section: str, experiment: str, words: str) -> Callable[..., None]:
    """List the function below as the margins of a claim, to be tested on that experiment."""
    return lambda margins: _CLAIMS.append(_Claim(section, experiment, words, margins))


def _extra_losses(
    found: Evidence, worse: Sequence[str], better: Sequence[str], at_largest: Sequence[str] = ()
) -> Margins:
    """How much more each of `worse` loses than each of `better`, where those keys are largest."""
    cells = found.is_largest(*at_largest)
    for loser, winner in product(worse, better):
        yield (found.loss(loser) - found.loss(winner))[cells]


@_claim("5.2", "figure1", "Buy and hold: vBB's weight is the optimum's, within 0.01")
def _vbb_finds_the_weight(found: Evidence) -> Margins:
    yield 0.01 - found.weight_error("vbb")


@_claim(
    "5.2",
    "figure1",
    "From T = 10, SGBM-LT's weight is nearer the optimum than those of BGSS and SGBM",
)
def _logs_help_at_long_horizons(found: Evidence) -> Margins:
    is_long = found.cell("horizon") >= 10
    for method in _ORIGINAL_TAYLOR:
        yield (found.weight_error(method) - found.weight_error(_LT))[is_long]


@_claim("5.2", "figure1", "SGBM-LT's CER is within 1 bp of the optimum at every horizon")
def _logs_stay_near_the_optimum(found: Evidence) -> Margins:
    yield 1 - found.loss(_LT)


@_claim(
    "5.2", "figure1", "BGSS and SGBM are within 1 bp below T = 10, and not at the longest horizon"
)
def _the_original_expansion_drifts_off(found: Evidence) -> Margins:
    for method in _ORIGINAL_TAYLOR:
        loss = found.loss(method)
        yield 1 - loss[found.cell("horizon") < 10]
        yield loss[found.is_largest("horizon")] - 1


@_claim("5.3", "table2", "SGBM-LT has the highest CER of the four methods in every cell")
def _logs_win_in_every_cell(found: Evidence) -> Margins:
    return _extra_losses(found, worse=_OTHERS, better=[_LT])


@_claim("5.3", "table2", "SGBM and SGBM-LT have higher mean CERs than BGSS and vBB")
def _bundles_earn_more(found: Evidence) -> Margins:
    return _extra_losses(found, worse=_GLOBAL, better=_BUNDLED)


@_claim("5.3", "table2", "Their CERs also vary less from run to run")
def _bundles_steady_the_cer(found: Evidence) -> Margins:
    for unbundled, bundled in product(_GLOBAL, _BUNDLED):
        yield found.cer_sd(unbundled) - found.cer_sd(bundled)


@_claim(
    "5.3", "table3", "In most cells, value iteration loses under 5 bp more than weight iteration"
)
def _value_iteration_is_mostly_close(found: Evidence) -> Margins:
    for method in _BUNDLED:
        extra = found.loss(f"{method}-vfi") - found.loss(method)
        yield 5 - np.median(extra, keepdims=True)


@_claim("5.3", "table3", "Weight iteration is the better at the largest gamma and horizon")
def _weight_iteration_wins_when_hard(found: Evidence) -> Margins:
    for method in _BUNDLED:
        yield from _extra_losses(found, [f"{method}-vfi"], [method], ["gamma", "horizon"])


@_claim("5.4", "figure2", "SGBM-LT has the highest CER of the four from every initial state")
def _logs_win_from_every_state(found: Evidence) -> Margins:
    return _extra_losses(found, worse=_OTHERS, better=[_LT])


@_claim("5.4", "figure2", "Its average weights are the nearest to the optimum's")
def _logs_track_the_weights(found: Evidence) -> Margins:
    for method in _OTHERS:
        yield found.mean(method, "weight_gap") - found.mean(_LT, "weight_gap")


@_claim(
    "5.4", "figure2", "The initial weights of SGBM and SGBM-LT vary less than those of BGSS and vBB"
)
def _bundles_steady_the_weight(found: Evidence) -> Margins:
    for unbundled, bundled in product(_GLOBAL, _BUNDLED):
        yield found.sd(unbundled, "weight") - found.sd(bundled, "weight")


@_claim("5.4", "figure2", "Value iteration moves their initial weights by under 0.02")
def _value_iteration_keeps_the_weight(found: Evidence) -> Margins:
    for method in _BUNDLED:
        yield 0.02 - abs(found.mean(f"{method}-vfi", "weight") - found.mean(method, "weight"))


@_claim("5.5", "table4", "At the largest M and horizon, vBB loses the most")
def _vbb_comes_last_when_volatile(found: Evidence) -> Margins:
    return _extra_losses(found, ["vbb"], ["bgss", *_BUNDLED], ["multiplier", "horizon"])


@_claim("5.5", "table4", "There, BGSS loses more than SGBM and SGBM-LT")
def _bgss_comes_third_when_volatile(found: Evidence) -> Margins:
    return _extra_losses(found, ["bgss"], _BUNDLED, ["multiplier", "horizon"])


@_claim("5.5", "table4", "There, SGBM loses more than SGBM-LT")
def _sgbm_comes_second_when_volatile(found: Evidence) -> Margins:
    return _extra_losses(found, ["sgbm"], [_LT], ["multiplier", "horizon"])


@_claim(
    "5.5", "table4_check", "With the most paths, SGBM-LT's CER is 7.71 %, within the paper's 0.02"
)
def _the_papers_check_is_met(found: Evidence) -> Margins:
    yield 0.02 - abs(100 * found.cer(_LT) - 7.71)


@_claim("5.6", "table5", "As paths grow, less loss remains for SGBM-LT than for BGSS and SGBM")
def _logs_leave_less_loss(found: Evidence) -> Margins:
    for method in _ORIGINAL_TAYLOR:
        yield found.remaining_loss(method) - found.remaining_loss(_LT)


@_claim("5.6", "table5", "vBB's loss is mainly the part that remains, its projection error")
def _vbb_loses_by_projection(found: Evidence) -> Margins:
    yield found.remaining_loss("vbb") - abs(found.noise("vbb"))


@_claim(
    "5.6",
    "table5",
    "Regression noise moves the CERs of SGBM and SGBM-LT less than those of BGSS and vBB",
)
def _bundles_have_less_noise(found: Evidence) -> Margins:
    for unbundled, bundled in product(_GLOBAL, _BUNDLED):
        yield abs(found.noise(unbundled)) - abs(found.noise(bundled))


def claims_table(title: str, runs: pd.DataFrame) -> ResultTable:
    rows = []
    for name, own in runs.groupby("experiment", sort=False):
        in_sample = RunSample(own, "cer_in_sample")
        exact = RunSample(own, "cer")
        for claim in _CLAIMS:
            if claim.experiment == name:
                verdicts = _verdict(claim, in_sample), _verdict(claim, exact)
                rows.append([claim.section, claim.words, *verdicts])
    notes = [
        "Each claim is a set of comparisons, paired by run. The counts are of those clearly for "
        f"it, clearly against it, and within {_CLEAR:g} standard errors. One against is enough to "
        "fail a claim. The wording and the tolerances are ours.",
        "The paper does not say if its CERs are from the fitting paths. Claims about weights "
        "do not depend on that.",
    ]
    return ResultTable(
        title, ["Section", "Claim", "In sample", "Exactly"], [Panel("", rows)], notes
    )


def _verdict(claim: _Claim, sample: RunSample) -> str:
    def margins_of(runs: np.ndarray) -> Floats:
        return np.concatenate(list(claim.margins(Evidence(sample, runs))))

    if sample.n_runs < _LEAST_RUNS:
        return "too few runs"
    try:
        margins, errors = jackknife(margins_of, sample.n_runs)
    except MissingError:
        return "not tested"
    if not margins.size:
        return "not tested"
    n_for = (margins > _CLEAR * errors).sum()
    n_against = (margins < -_CLEAR * errors).sum()
    n_unclear = len(margins) - n_for - n_against
    if n_against:
        verdict = "does not hold"
    elif n_unclear:
        verdict = "within noise"
    else:
        verdict = "holds"
    return f"{verdict}: {n_for}/{n_against}/{n_unclear}"
