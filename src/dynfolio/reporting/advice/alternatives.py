"""Tables of what else might be held: by the rivals, in other markets, and by other investors."""

import math
from collections.abc import Sequence

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.advice.allocation import allocation, with_cash
from dynfolio.advice.sensitivity import Variation
from dynfolio.core.arrays import Floats
from dynfolio.estimation.provenance import is_fitted
from dynfolio.reporting.render.strategies import definitions, rival_name
from dynfolio.reporting.render.table import Rows, by_name
from dynfolio.solvers.tilt.coarse import can_coarsen

_NOT_SOLVED = "not solved"


def rival_meanings(advice: Advice) -> list[str]:
    own = (rival.name for rival in advice.rivals if rival.name not in advice.compare)
    return definitions(rival_name(name.removeprefix("best ")) for name in own)


def rival_weights(advice: Advice) -> Rows:
    """A column for each rival but cash, whose weights need no telling."""
    rivals = [rival for rival in advice.rivals if rival.name != "cash"]
    if not rivals:
        return []
    shares = allocation(advice)
    columns = {rival_name(rival.name): with_cash(rival.weights) for rival in rivals}
    return by_name("Weights today", shares.names, {"this advice": shares.target, **columns}, "z.0%")


def ranges(advice: Advice, ends: Floats) -> Rows:
    """The weights (2, n) that other markets, as likely as the fitted one, would call for."""
    problem = advice.problem
    lows, highs = ends.round(2)
    weights = allocation(advice).free[:-1]
    rows = [["Asset", "weight", "range"]]
    for name, weight, low, high in zip(problem.model.assets, weights, lows, highs, strict=True):
        rows.append([name, f"{weight:z.0%}", f"{low:z.0%} to {high:z.0%}"])
    return rows


def by_case(advice: Advice, title: str, labels: Sequence[str], cases: Sequence[Variation]) -> Rows:
    """A column for each case, since there may be many more assets than cases."""
    if not cases:
        return []
    model = advice.problem.model
    is_coarse = can_coarsen(advice.solution.policy.method, advice.problem)
    digits = 0 if is_fitted(model) or is_coarse else 1
    rows = [[title, *labels]]

    def add(name: str, values: Sequence[float | None], form: str) -> None:
        rows.append([name, *(_if_solved(value, form) for value in values)])

    weights = np.array([with_cash(case.weights) for case in cases])
    for name, own in zip(allocation(advice).names, weights.T, strict=True):
        add(name, own, f"z.{digits}%")
    if advice.problem.spending:
        yearly = [case.spending and case.spending * model.periods_per_year for case in cases]
        add("spending a year, of wealth", yearly, f".{digits + 1}%")
        if advice.trade_list:
            wealth = advice.trade_list.portfolio.wealth
            add("spending a year, in money", [own and own * wealth for own in yearly], ",.0f")
    add("CER", [case.cer for case in cases], f"z.{digits + 2}%")
    add("CER of the advice above", [case.cer_unchanged for case in cases], f"z.{digits + 2}%")
    return rows


def _if_solved(value: float | None, form: str) -> str:
    return _NOT_SOLVED if value is None or math.isnan(value) else format(value, form)
