"""What to do today, in words and rows of text, for the terminal and the page alike."""

from collections.abc import Iterator

import numpy as np

from dynfolio.advising.advice import Advice
from dynfolio.core.arrays import Floats
from dynfolio.estimation.source import adjustments, is_fitted
from dynfolio.methods.registry import method_label
from dynfolio.reporting.render.table import Rows

_TERMS = {"real": "real, which is net of inflation", "nominal": "nominal"}
_ADJUSTED = {"debias": "debiased", "shrink": "shrunk"}
_NO_TRADE = 1e-9


def setting(advice: Advice) -> list[str]:
    problem, solution = advice.problem, advice.solution
    paths = f" on {solution.paths.n_paths:,} paths" if solution.paths else ""
    years = f"{problem.years:.3g} year{'' if problem.years == 1 else 's'}"
    lines = [
        f"{method_label(solution.policy.method.name)}{paths}, {problem.strategy}, "
        f"gamma {problem.gamma:g}, horizon {problem.horizon} ({years})",
        *_origin(advice),
    ]
    model = problem.model
    if model.cash:
        lines.append(f"Cash moves, and is expected to earn {problem.cash_rate:z.2%} a year now")
    if model.terms:
        lines.append(f"Rates are {_TERMS[model.terms]}")
    elif model.cash:
        lines.append("Rates are real or nominal as the model's are; its file does not say")
    if preferences := problem.spending:
        eis = f"{preferences.eis:g}" if preferences.eis else "1/gamma (CRRA)"
        lines.append(
            f"The investor spends, with discount {preferences.discount:g} a year, eis {eis} and "
            f"bequest {preferences.bequest:g}"
        )
    if problem.costs:
        low, high = (f"{100 * rate:.3g}%" for rate in np.sort(problem.cost_rates)[[0, -1]])
        sale = ", and all is sold at the horizon" if problem.costs.sell_at_horizon else ""
        lines.append(
            f"Trading costs {low if low == high else f'{low} to {high}'} of the amount traded{sale}"
        )
    return lines


def _origin(advice: Advice) -> Iterator[str]:
    model, source = advice.problem.model, advice.problem.model.source or {}
    if is_fitted(model):
        words = " and ".join(_ADJUSTED[name] for name in adjustments(model))
        window = f", {source['from']} to {source['to']}" if {"from", "to"} <= set(source) else ""
        yield f"Fitted to {source['periods']} periods{window}" + (
            words and f", with {words} slopes"
        )
    if advice.today.date:
        yield f"Today is the end of {advice.today.date}"
    if not model.states:
        yield "No predictor, so returns are independent"
    elif advice.today.percentiles is None:
        values = zip(model.states, advice.problem.start, strict=True)
        yield f"Starting from {', '.join(f'{name} = {value:.5g}' for name, value in values)}"


def states(advice: Advice) -> Rows:
    """For a fitted model: where each state sits in its history."""
    _, percentiles, usual = advice.today
    rows = [["State", "today", "its mean", "higher than"]]
    if percentiles is not None and usual is not None:
        columns = advice.problem.model.states, advice.problem.start, usual, percentiles
        for name, now, mean, share in zip(*columns, strict=True):
            place = f"{min(max(share, 0.01), 0.99):.0%}" if 0 < share < 1 else f"{share:.0%}"
            rows.append([name, f"{now:.4g}", f"{mean:.4g}", f"{place} of its history"])
    return rows


def spending(advice: Advice) -> str:
    if advice.solution.spending is None:
        return ""
    digits = 1 if is_fitted(advice.problem.model) else 2
    return (
        f"Spend {advice.solution.spending:.{digits + 1}%} of wealth this period, a rate of "
        f"{advice.spending_per_year:.{digits}%} a year. The weights are shares of what is left"
    )


def trades(advice: Advice) -> Rows:
    """With trading costs: what is held, what to trade, and what results."""
    header = ["Trade today", "held after spending" if advice.problem.spending else "held"]
    rows = [[*header, "trade", "result"]]
    if advice.without_costs:
        weights, moves = advice.solution.weights, advice.trades
        names = [*advice.problem.model.assets, "cash"]
        form = ".1%" if is_fitted(advice.problem.model) else ".2%"
        for name, weight, move in zip(
            names, _with_cash(weights, 1), _with_cash(moves, 0), strict=True
        ):
            trade = f"{move:+z{form}}" if abs(move) > _NO_TRADE else "none"
            rows.append([name, f"{weight - move:z{form}}", trade, f"{weight:z{form}}"])
    return rows


def costs(advice: Advice) -> list[str]:
    if advice.without_costs is None:
        return []
    traded, paid = advice.turnover
    return [
        f"These trades cost {advice.cost_now:.3%} of wealth now",
        f"Expected turnover, purchases plus sales, is {traded:.1%} of wealth a year, which costs "
        f"{1e4 * paid:.1f} bp a year",
        f"In all, trading costs lower the CER by {advice.drag_bp:z.1f} bp a year: this is the drag",
    ]


def holdings(advice: Advice) -> Rows:
    problem, form = advice.problem, _share_format(advice)
    weights, hedges = (advice.without_costs or advice).solution.weights, advice.hedging_demand
    title = "If trading were free" if advice.without_costs else "Hold today"
    columns = {
        title: [*problem.model.assets, "cash"],
        "weight": [f"{weight:z{form}}" for weight in _with_cash(weights, 1)],
        "myopic": [f"{weight:z{form}}" for weight in _with_cash(weights - hedges, 1)],
        "hedging demand": [f"{hedge:+z{form}}" for hedge in _with_cash(hedges, 0)],
    }
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def returns(advice: Advice) -> Rows:
    """What each asset is expected to earn, now and at the history's mean state."""
    problem, usual = advice.problem, advice.today.usual_states
    cases = {"now": problem.start}
    if usual is not None and len(usual):
        cases["on average"] = usual
    rates = np.transpose([problem.expected_returns(state) for state in cases.values()])
    rows = zip(problem.model.assets, rates, strict=True)
    return [
        ["Expected return over cash, annualised", *cases],
        *([name, *(f"{rate:z.1%}" for rate in own)] for name, own in rows),
    ]


def _with_cash(weights: Floats, total: float) -> list[float]:
    return [*weights, total - weights.sum()]


def _share_format(advice: Advice) -> str:
    """A fit leaves a weight uncertain by many percent."""
    return ".0%" if is_fitted(advice.problem.model) else ".2%"


def safeguards(advice: Advice) -> str:
    counts = advice.solution.diagnostics.items()
    acted = [f"{name.replace('_', ' ')} {count:g}" for name, count in counts if count]
    return f"Diagnostics: {', '.join(acted)}" if acted else ""
