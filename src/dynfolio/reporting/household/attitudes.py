"""A bolder and a more careful plan: how each turns out, and what it gains and gives up."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dynfolio.advice.by_year import RANGE, hardest_times
from dynfolio.advice.review import Review
from dynfolio.core.spelling import listed
from dynfolio.evaluation.household.mixes import name_group, stocks_of
from dynfolio.reporting.household.projection import NAMES, measure
from dynfolio.reporting.household.this_year import money_of
from dynfolio.reporting.render.table import Rows
from dynfolio.solvers.lifecycle.planning import Plan

_NOTICED = 0.005  # a smaller relative change in an amount is not mentioned


class _Figures(NamedTuple):
    """Of one plan."""

    hardest: float
    low: float
    middle: float
    high: float
    now: float  # a year's spending, at this period's rate
    cut: float  # the share of next year's spending, or of final savings, that a fall would take


def table(review: Review) -> Rows:
    """A column for each attitude to risk."""
    plan = review.plan
    money = money_of(plan)
    spends = plan.timeline.spends
    is_stock = stocks_of(plan.model)
    plans = [other for other, _ in review.attitudes.values()]
    figures = [_figures(review, name) for name in review.attitudes]

    def row(title: str, key: str, form: Callable[[float], str] = money) -> list[str]:
        return [title, *(form(getattr(own, key)) for own in figures)]

    what = measure(plan).capitalize()
    leanest = "Leanest year" if spends.any() else what
    rows = [["", *(NAMES[name] for name in review.attitudes)]]
    rows.append(row(f"{leanest}, in a very bad future (1 in 100)", "hardest"))
    rows += [row(f"{what}, {end}", end) for end in RANGE]
    if spends[0]:
        rows.append(row("Spending this year", "now"))
    if plan.needs_guaranteed == 1:
        title = f"Cut in {_cut_in(plan)} after a fall of {review.fall.fall:.0%}"
        rows.append(row(title, "cut", "{:z.1%}".format))
    held = [f"{_share_of_savings(other, is_stock):z.0%}" for other in plans]
    rows.append([f"Savings in {name_group(plan.model, is_stock)} today", *held])
    return rows


def keys(review: Review) -> Rows:
    """Likewise, with the keys that would choose each."""
    plans = [other for other, _ in review.attitudes.values()]
    rows = [["", *(NAMES[name] for name in review.attitudes)]]
    rows.append(["To choose it, put in your file", *(f"gamma: {own.gamma:.4g}" for own in plans)])
    if review.plan.timeline.spends.any():
        rows.append(
            ["and on the next line", *(f"eis: {own.eis or 1 / own.gamma:.4g}" for own in plans)]
        )
    return rows


def trade_offs(review: Review) -> Iterator[str]:
    """A sentence or two for each of the other plans."""
    own = _figures(review, "plan")
    for name in (name for name in review.attitudes if name != "plan"):
        changes = list(_changes(review, own, _figures(review, name)))
        gains = [words for is_better, words in changes if is_better]
        costs = [words for is_better, words in changes if not is_better]
        subject = f"The {NAMES[name].lower()} plan"
        if not changes:
            yield f"{subject} hardly differs from this one"
            continue
        gain = (
            f"gives you {listed(gains)}" if gains else "gains nothing that shows in these figures"
        )
        yield f"{subject} {gain}" + (f". In return, you have {listed(costs)}" if costs else "")


def _changes(review: Review, own: _Figures, other: _Figures) -> Iterator[tuple[bool, str]]:
    """Whether each is for the better, and its words."""
    plan = review.plan
    money = money_of(plan)
    words = {"middle": "in a typical future", "hardest": "in a very bad future"}
    if plan.timeline.spends.any():
        words = {
            "middle": "in a typical year",
            "high": "in a good year",
            "now": "this year",
            "hardest": "in the leanest year of a very bad future",
        }
    for key, where in words.items():
        change = getattr(other, key) - getattr(own, key)
        if abs(change) > _NOTICED * getattr(own, key):
            yield change > 0, f"{money(abs(change))} {'more' if change > 0 else 'less'} {where}"
    before, after = f"{own.cut:z.1%}", f"{other.cut:z.1%}"
    if before != after and plan.needs_guaranteed == 1:  # else a slight cut may be waived
        size = "smaller" if other.cut < own.cut else "larger"
        cut = f"a {size} cut in {_cut_in(plan)} after a fall ({after} against {before})"
        yield other.cut < own.cut, cut


def _figures(review: Review, name: str) -> _Figures:
    plan, outcome = review.attitudes[name]
    timeline = plan.timeline
    fall = review.falls[name]
    key = "final_wealth" if fall.spending_age is None else "spending"
    ordinary, fallen = getattr(fall.ordinary, key), getattr(fall.fallen, key)
    return _Figures(
        hardest_times(plan, outcome.lives),
        *outcome.spending_range,
        now=timeline.periods_per_year * (plan.spending + timeline.needs[0]),
        cut=1 - fallen / ordinary if ordinary else 0.0,
    )


def _cut_in(plan: Plan) -> str:
    return "spending" if plan.timeline.spends.any() else "those savings"


def _share_of_savings(plan: Plan, is_counted: np.ndarray) -> float:
    savings = max(plan.invested + plan.timeline.set_aside[0], 1e-300)
    return float(plan.invested * plan.weights[is_counted].sum() / savings)
