"""What five limits add to the time of ten assets with bounds alone."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

from markets import INDUSTRIES
from timing import least_seconds

import dynfolio
from dynfolio import Constraints, Costs, Problem
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row, markdown

BOUNDS = Constraints(upper=0.4)
# Each binds in some states. There is an equality, a range, and a comparison of two sums.
LIMITS = (
    "NoDur + Durbl + Shops <= 30%",
    "cash = 0",
    "20% <= Enrgy + Utils <= 35%",
    "HiTec + Telcm >= 15%",
    "Manuf + Other >= Hlth",
)


def _advised(problem: Problem) -> object:
    """All that `dynfolio solve` prints, which with limits takes a second solve without them."""
    return dynfolio.advise(dynfolio.solve(problem)).to_dict()


def _rows() -> Iterator[Row]:
    free = Problem(dynfolio.load_model(INDUSTRIES), 5, 20, constraints=BOUNDS)
    costly = replace(free, horizon=8, costs=Costs(0.005, 0.1))
    cases: dict[str, tuple[Callable[[Problem], object], Problem]] = {
        "The solve, over 20 periods": (dynfolio.solve, free),
        "The solve, over 8 periods with costs of 0.5 %": (dynfolio.solve, costly),
        "The whole advice, over 20 periods": (_advised, free),
        "The whole advice, over 8 periods with costs": (_advised, costly),
    }
    for name, (work, bounded) in cases.items():
        limited = replace(bounded, constraints=replace(BOUNDS, limits=LIMITS))
        calls = [functools.partial(work, problem) for problem in (bounded, limited)]
        without, with_limits = least_seconds(calls)
        yield [name, Entry(without, 2), Entry(with_limits, 2), Entry(with_limits / without, 2)]


def cost_of_limits() -> str:
    header = ["Work", "bounds alone", "with five limits", "ratio"]
    title = "Ten industries at gamma 5, in CPU seconds"
    return markdown(ResultTable(title, header, [Panel("", list(_rows()))]))
