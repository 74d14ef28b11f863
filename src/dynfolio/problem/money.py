"""The arguments of a `Problem` that count money: their checks, budget and plain form."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dynfolio.core import checks, labels
from dynfolio.core.errors import InputError
from dynfolio.market.base import Market
from dynfolio.market.model import yearly_rate
from dynfolio.market.real import assumed_inflation, deflated
from dynfolio.market.scenarios import Scenarios
from dynfolio.problem.budget import Budget, Smoothing, checked_payout, index_weights
from dynfolio.problem.flows import Flow, by_period, checked_flows, flows_from, plain_flows
from dynfolio.problem.liability import Liability
from dynfolio.problem.utilities import FUNDED_RATIO, Loader, objective_from

if TYPE_CHECKING:
    from dynfolio.problem.problem import Problem

_UNITS = ("liability", "relative_to", "inflation")
_LAGS_CASH = 0.015  # a year: more than an index of prices usually does


def settle_unit(problem: Problem) -> None:
    given = [name for name in _UNITS if getattr(problem, name) is not None]
    if len(given) > 1:
        raise InputError(
            f"{given[0]} and {given[1]} both say what money is counted in: give only one"
        )
    if problem.inflation is not None:
        rate = yearly_rate("inflation", problem.inflation)
        checks.keep(problem, inflation=rate, model=deflated(problem.model, rate))


def settle_money(problem: Problem) -> None:
    checks.keep_if_given(problem, "wealth", checks.money)
    flows = checked_flows(problem.flows, problem.horizon)
    checks.keep(problem, flows=flows, payout=checked_payout(problem.payout))
    if not isinstance(problem.relative_to, str | None):
        checks.keep(problem, relative_to=labels.numbers("relative_to", problem.relative_to))
    if not isinstance(problem.liability, Liability | None):
        raise InputError("liability must be a Liability(value=..., tracks=..., benefits=...)")
    if not isinstance(problem.smoothing, Smoothing | None):
        raise InputError("smoothing must be a Smoothing(years=...) or Smoothing(last_year=...)")
    if problem.smoothing and not problem.payout:
        raise InputError("smoothing is of a payout: give payout too")
    if problem.wealth is None and (problem.objective.needs_wealth or flows or problem.liability):
        other = "a flow" if flows else "a liability"
        subject = problem.objective.label if problem.objective.needs_wealth else other
        raise InputError(f"{subject} is in money, so the problem needs today's wealth too")
    if problem.budget.scale == 0:
        raise InputError("wealth is 0 and no flow pays in, so there is nothing to invest")
    problem.objective.check_scale(problem.budget.scale)


def cautions(problem: Problem) -> Iterator[str]:
    if problem.liability:
        yield from problem.liability.cautions(problem.model.periods_per_year)
        yield from _about_the_tracked_series(problem)
    if problem.inflation and assumed_inflation(problem.model) is None:
        yield "the market's returns are real already, so inflation changes nothing"
    dated = [flow for flow in problem.flows if isinstance(flow, Flow) and flow.size]
    per_year = problem.model.periods_per_year
    idle = [flow.name for flow in dated if not by_period((flow,), problem.horizon, per_year).any()]
    if idle:
        yield (
            f"the last date for a flow is year {problem.years - 1 / per_year:g}, when the last "
            f"period begins, so these are left out: {', '.join(dict.fromkeys(idle))}"
        )


def _about_the_tracked_series(problem: Problem) -> Iterator[str]:
    """A liability's projected values fall by each benefit, so they lag cash by about that much."""
    market = problem.model
    series = problem.unit_series
    owed = problem.budget.owed
    if not (isinstance(market, Scenarios) and series and owed is not None):
        return
    paid_a_year = 1 - (owed[-1] / owed[0]) ** (1 / problem.years)
    mean = market.annualised(series).mean
    cash = market.annualised().mean
    if paid_a_year > 0 and cash - mean > max(paid_a_year / 4, _LAGS_CASH):
        yield (
            f"the liability tracks {series}, which earns {mean:z.1%} a year while cash earns "
            f"{cash:z.1%}. If it holds the liability's values after benefits, those are counted "
            "twice and the advice is wrong: give its total return, before any benefit is paid"
        )


def budget_of(problem: Problem) -> Budget:
    per_year = problem.model.periods_per_year
    flows = by_period(problem.flows, problem.horizon, per_year)
    owed = None
    if problem.liability:
        owed = problem.liability.schedule(problem.horizon, per_year)
        flows = flows * problem.liability.discounts(problem.horizon, per_year) + np.diff(owed)
    is_mix = problem.unit is not None and not problem.unit_series
    key = "liability.tracks" if problem.liability else "relative_to"
    rule = problem.smoothing
    return Budget(
        wealth=1.0 if problem.wealth is None else problem.wealth,
        flows=flows,
        payout=1 - (1 - problem.payout) ** (1 / per_year),
        index_mix=index_weights(problem.unit, problem.model, key) if is_mix else None,
        owed=owed,
        smoothing=partial(rule.updated, periods_per_year=per_year) if rule else None,
    )


def plain_money(problem: Problem) -> dict[str, Any]:
    """Those that are set and are not plain already."""
    plain = {
        "flows": plain_flows(problem.flows) or None,
        "relative_to": labels.plain(problem.relative_to),
        "liability": problem.liability and problem.liability.to_dict(),
        "smoothing": problem.smoothing and asdict(problem.smoothing),
    }
    return {name: value for name, value in plain.items() if value is not None}


def money_from(
    plain: Mapping[str, Any], market: Market, load: Loader | None = None
) -> dict[str, Any]:
    """The arguments of `Problem` that count money, from plain values. See `objective_from`."""
    found: dict[str, Any] = {"flows": flows_from(plain.get("flows", ()))}
    whole = plain.get("wealth")
    if plain.get("smoothing"):
        found["smoothing"] = Smoothing(**plain["smoothing"])
    if plain.get("liability"):
        found["liability"] = Liability.from_dict(plain["liability"])
        whole = found["liability"].left_after(plain["horizon"], market.periods_per_year)
    elif FUNDED_RATIO in plain.get("objective", ()):
        raise InputError(f"{FUNDED_RATIO} needs a liability")
    if plain.get("objective"):
        found["objective"] = objective_from(plain["objective"], load, whole)
    return found
