"""What a policy is worth, in words and rows of text, with no more digits than are known.

A `place` is the power of ten, in basis points, of the last digit that is shown.
"""

import math

from dynfolio.advice.advice import Advice
from dynfolio.advice.limits import is_allowed, may_drift_out
from dynfolio.estimation.expectations import Gain
from dynfolio.estimation.provenance import has_viewed_mean, is_fitted
from dynfolio.evaluation.score import Score
from dynfolio.problem.problem import DYNAMIC
from dynfolio.reporting.advice.action import mix
from dynfolio.reporting.render.strategies import rival_name
from dynfolio.reporting.render.table import Rows

_FINEST_BP = 0.01  # the best methods differ by no more than this
_FINEST_FITTED_BP = 1.0  # a fit's own error is tens of basis points, or more
_FINEST_GAIN_BP = 0.1  # for gains that allow for estimation error, which are means over draws
_FINEST_GAP_BP = 0.001  # a gap or an error below this is shown as this, and never as 0
_NO_GAIN_BP = 0.5  # less than this would be shown as no gain
_CLEAR = 2  # standard errors, beyond which a gain is unlikely to be noise
_CHANCE_STEP = 5  # percent: a chance comes from some hundreds of draws, so it is known no closer


def expected(advice: Advice) -> str:
    """The headline for a fitted model, or why it has none."""
    found = advice.expected
    if found is None:
        reason = advice.no_expectations_reason
        return f"There are no figures that allow for estimation error: {reason}" if reason else ""
    net = " net of costs" if advice.without_costs else ""
    rate = f"{found.cer:z.1%} a year{net}"
    known = " but taking the view as known" if has_viewed_mean(advice.problem.model).any() else ""
    headline = f"Allowing for estimation error{known}, expect a CER of "
    if found.errs_high:
        headline += (
            f"at most {rate}. The worst cases are too bad to measure, so the gains below err "
            "high too"
        )
    else:
        low, high = found.cer_range
        headline += (
            f"{rate}. In nine of ten markets that fit the data, the CER is from {low:z.1%} to "
            f"{high:z.1%}; that is doubt about the market, and not a range of returns"
        )
    better = [
        f"{_label(advice, rival.name)}, which holds {mix(advice, rival.weights)} today"
        for rival in advice.rivals
        if _is_clear_loss(found.gains[rival.name])
    ]
    if better:
        headline += f". These rivals can expect more: {'; '.join(better)}"
    return headline


def expected_gains(advice: Advice) -> Rows:
    rows = [["Rival", "expected gain over it", "in nine of ten markets", "chance of a gain"]]
    if advice.expected:
        for name, gain in advice.expected.gains.items():
            rows.append([_label(advice, name), *_gain_cells(gain)])
    return rows


def plug_in(advice: Advice) -> str:
    if not is_fitted(advice.problem.model):
        return ""
    return "The figures below take the fit for the truth, and leave out its error"


def rates(advice: Advice) -> Rows:
    """Each CER that the policy has: exact, on fresh paths, and in sample."""
    score = advice.score.to_dict()
    net = ", net of costs" if advice.without_costs else ""
    rows = [[f"Certainty equivalent rate (CER){net}", "annualised", "simulation error"]]
    if score["cer_exact"] is not None:
        rows.append(["exact", _percent(score["cer_exact"], _place(advice, 0)), ""])
    if score["cer_out_of_sample"] is not None:
        name = "on fresh simulated paths"
        preferences = advice.problem.spending
        if preferences and preferences.eis:
            name += " (errs low, if at all)"
        error_bp = 1e4 * (score["cer_se"] or 0)
        rate = _percent(score["cer_out_of_sample"], _place(advice, error_bp))
        rows.append([name, rate, _error_text(error_bp)])
    if score["cer_in_sample"] is not None:
        rate = _percent(score["cer_in_sample"], place=0)
        rows.append(["on the paths it was solved on", rate, "rough"])
    return rows


def gains(advice: Advice) -> Rows:
    rows = [["Rival", "its CER", "gain over it"]]
    for rival in advice.rivals:
        place = _place(advice, math.hypot(_error_bp(advice.score), _error_bp(rival.score)))
        gain = _in_bp(advice.gain_bp(rival), place)
        rows.append([_label(advice, rival.name), _percent(rival.score.cer, place), f"{gain} bp"])
    return rows


def cost_of_limits(advice: Advice) -> str:
    if not advice.limits:
        return ""
    if advice.without_limits is None or advice.limits_cost_bp is None:
        return "What the limits cost is not known, since the problem cannot be solved without them"
    error_bp = math.hypot(_error_bp(advice.score), _error_bp(advice.without_limits))
    place = max(_place(advice, error_bp), _second_place(advice.limits_cost_bp, _FINEST_BP) - 1)
    subject = "the limits together lower" if len(advice.limits) > 1 else "the limit lowers"
    return f"In this model, {subject} the CER by {_in_bp(advice.limits_cost_bp, place)} bp a year"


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
    gap_bp = max(found.gap_bp, _FINEST_GAP_BP)
    gap_place = _second_place(gap_bp, _FINEST_GAP_BP)
    gap = _in_bp(_rounded_up(gap_bp, gap_place), gap_place)
    return (
        f"In this model, no {kind} can beat this one by more than {gap} bp a year: "
        f"the best possible CER is at most {bound}"
    )


def _label(advice: Advice, name: str) -> str:
    """A rival's name, with a mark if it is only a reference that this investor may not hold."""
    (rival,) = (rival for rival in advice.rivals if rival.name == name)
    if not is_allowed(advice.problem, rival):
        return f"{rival_name(name)} (not allowed)"
    if may_drift_out(advice.problem, rival):
        return f"{rival_name(name)} (may drift past the limits)"
    return rival_name(name)


def _is_clear_loss(gain: Gain) -> bool:
    return gain.expected_bp < -max(_CLEAR * gain.error_bp, _NO_GAIN_BP)


def _gain_cells(gain: Gain) -> list[str]:
    low, high = gain.range_bp
    if max(abs(gain.expected_bp), abs(low), abs(high)) < _NO_GAIN_BP:
        return [f"under {_NO_GAIN_BP:g} bp either way", "", ""]
    place = _first_place(_CLEAR * gain.error_bp, _FINEST_GAIN_BP)
    return [
        f"{_in_bp(gain.expected_bp, place, '+')} bp",
        f"{_range_end(low, place)} to {_range_end(high, place)} bp",
        _chance_text(gain.chance),
    ]


def _range_end(end_bp: float, mean_place: int) -> str:
    """With two digits, or with one where the mean is known no closer."""
    place = _second_place(abs(end_bp), _FINEST_GAIN_BP)
    if mean_place > place:
        place += 1
    return _in_bp(end_bp, place, "+")


def _chance_text(chance: float) -> str:
    percent = _CHANCE_STEP * round(100 / _CHANCE_STEP * chance)
    if percent == 0:
        return f"under {_CHANCE_STEP}%"
    if percent == 100:
        return f"over {100 - _CHANCE_STEP}%"
    return f"{percent}%"


def _error_text(error_bp: float) -> str:
    shown = max(error_bp, _FINEST_GAP_BP)
    return f"{_in_bp(shown, _first_place(shown, _FINEST_GAP_BP))} bp"


def _error_bp(score: Score) -> float:
    return 1e4 * score.cer_error


def _place(advice: Advice, error_bp: float) -> int:
    """That of the last digit of a CER that is worth showing."""
    finest = _FINEST_FITTED_BP if is_fitted(advice.problem.model) else _FINEST_BP
    return _first_place(error_bp, finest)


def _first_place(size_bp: float, finest_bp: float) -> int:
    """That of a size's first digit, but none finer than the finest."""
    return math.floor(math.log10(max(size_bp, finest_bp)))


def _second_place(size_bp: float, finest_bp: float) -> int:
    """That of a size's second digit, but none finer than the finest."""
    return _first_place(size_bp, 10 * finest_bp) - 1


def _rounded_up(value: float, place: int) -> float:
    """So that a bound stays one."""
    return math.ceil(value / 10.0**place) * 10.0**place


def _in_bp(value: float, place: int, sign: str = "") -> str:
    decimals = max(-place, 0)
    return f"{round(value, -place):{sign}z.{decimals}f}"


def _percent(rate: float, place: int) -> str:
    decimals = max(2 - place, 0)  # a basis point is the second decimal of a percent
    return f"{rate:z.{decimals}%}"
