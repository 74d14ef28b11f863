"""What a policy is worth, in words and rows of text, with no more digits than are known."""

import math

from dynfolio.advising.advice import Advice
from dynfolio.core.investor.problem import DYNAMIC
from dynfolio.estimation.expectations import Gain
from dynfolio.estimation.source import is_fitted
from dynfolio.evaluation.score import Score
from dynfolio.reporting.render.table import Rows

_FINEST_BP, _FINEST_FITTED_BP = 0.01, 1.0
_NO_GAIN_BP = 0.5


def expected(advice: Advice) -> str:
    """The headline for a fitted model, or why it has none."""
    if advice.expected is None:
        reason = advice.no_expectations_reason
        return f"There are no figures that allow for estimation error: {reason}" if reason else ""
    found, net = advice.expected, " net of costs" if advice.without_costs else ""
    low, high = (f"{rate:z.1%}" for rate in found.cer_range)
    better = [
        name
        for name, gain in found.gains.items()
        if gain.expected_bp < -max(2 * gain.error_bp, _NO_GAIN_BP)
    ]
    rate = f"{found.cer:z.1%} a year{net}"
    outlook = (
        f"at most {rate}. The worst cases are too bad to measure, so the gains below err high too"
        if found.errs_high
        else f"{rate}, and nine times in ten from {low} to {high}"
    )
    rivals = f". These rivals can expect more: {', '.join(better)}" if better else ""
    return f"Allowing for estimation error, expect a CER of {outlook}{rivals}"


def expected_gains(advice: Advice) -> Rows:
    gains = advice.expected.gains if advice.expected else {}
    header = ["Rival", "expected gain over it", "nine times in ten", "chance of a gain"]
    return [header, *([name, *_gain_cells(gain)] for name, gain in gains.items())]


def plug_in(advice: Advice) -> str:
    if not is_fitted(advice.problem.model):
        return ""
    return "The plug-in figures below take the fit for the truth, and leave out its error"


def rates(advice: Advice) -> Rows:
    rate, spends = advice.score.to_dict(), advice.problem.spending
    error = None if rate["cer_se"] is None else 1e4 * rate["cer_se"]
    fresh = "on fresh simulated paths" + (" (errs low, if at all)" if spends and spends.eis else "")
    cases = [
        ("exact", rate["cer_exact"], _place(advice, 0), ""),
        (fresh, rate["cer_out_of_sample"], _place(advice, error or 0), _error_text(error or 0)),
        ("on the paths it was solved on (biased up)", rate["cer_in_sample"], 0, ""),
    ]
    title = "Certainty equivalent rate (CER)" + (", net of costs" if advice.without_costs else "")
    return [
        [title, "annualised", "simulation error"],
        *(
            [name, _percent(value, place), note]
            for name, value, place, note in cases
            if value is not None
        ),
    ]


def gains(advice: Advice) -> Rows:
    rows = [["Rival", "its CER", "gain over it"]]
    for rival in advice.rivals:
        place = _place(advice, math.hypot(_error_bp(advice.score), _error_bp(rival.score)))
        gain = _in_bp(advice.gain_bp(rival), place)
        rows.append([rival.name, _percent(rival.score.cer, place), f"{gain} bp"])
    return rows


def optimality(advice: Advice) -> str:
    """How much better any policy could be, or why that is not known."""
    found = advice.certificate
    if found.gap_bp is None or found.cer_upper_bound is None:
        return f"How much better any policy could be is not known: {found.reason}"
    kind = "policy" if advice.problem.strategy == DYNAMIC else "buy-and-hold portfolio"
    place = _place(advice, _error_bp(advice.score))
    bound = _percent(_rounded_up(1e4 * found.cer_upper_bound, place) / 1e4, place)
    if found.loose:
        return (
            f"No {kind} can beat the optimum without trading costs, {bound}, which is "
            f"{found.gap_bp:.0f} bp higher. That bound is loose, since it leaves out the costs"
        )
    place = max(math.floor(math.log10(found.gap_bp or 1e-3)) - 1, -3)
    gap = _in_bp(_rounded_up(found.gap_bp, place) or 0.001, place)
    return (
        f"In this model, no {kind} can beat this one by more than {gap} bp a year: "
        f"the best possible CER is at most {bound}"
    )


def _gain_cells(gain: Gain) -> list[str]:
    if max(map(abs, (gain.expected_bp, *gain.range_bp))) < _NO_GAIN_BP:
        return [f"under {_NO_GAIN_BP:g} bp either way", "", ""]
    place = max(math.floor(math.log10(2 * gain.error_bp + 1e-300)), -1)
    ends = ((end, max(math.floor(math.log10(abs(end) + 1e-300)) - 1, -1)) for end in gain.range_bp)
    low, high = (_in_bp(end, max(own, min(place, own + 1)), "+") for end, own in ends)
    twentieths = round(20 * gain.chance)
    chance = {0: "under 5%", 20: "over 95%"}.get(twentieths, f"{5 * twentieths}%")
    return [f"{_in_bp(gain.expected_bp, place, '+')} bp", f"{low} to {high} bp", chance]


def _error_text(error_bp: float) -> str:
    place = max(math.floor(math.log10(error_bp or 1e-3)), -3)
    return f"{_in_bp(max(error_bp, 1e-3), place)} bp"


def _error_bp(score: Score) -> float:
    return 1e4 * score.cer_se if score.cer_exact is None else 0.0


def _place(advice: Advice, error_bp: float) -> int:
    """The power of ten, in basis points, of the last digit that is worth printing."""
    finest = _FINEST_FITTED_BP if is_fitted(advice.problem.model) else _FINEST_BP
    return math.floor(math.log10(max(error_bp, finest)))


def _rounded_up(value: float, place: int) -> float:
    """So that a bound stays one."""
    return math.ceil(value / 10.0**place) * 10.0**place


def _in_bp(value: float, place: int, sign: str = "") -> str:
    return f"{round(value, -place):{sign}z.{max(-place, 0)}f}"


def _percent(rate: float, place: int) -> str:
    return f"{rate:z.{max(2 - place, 0)}%}"
