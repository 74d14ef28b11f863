"""What would change after a fall in stocks, or with another attitude to risk.

A fall is the likeliest year in which stocks lose that much: every shock takes its mean given the
shock to stocks. So other assets and the states move as the model says they then would.
"""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError
from dynfolio.evaluation.household.mixes import name_group, stocks_of
from dynfolio.evaluation.household.outcome import Outcome
from dynfolio.evaluation.household.rivals import outcome_of
from dynfolio.market.base import Step
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import draw_paths
from dynfolio.problem.simulator import Stepping
from dynfolio.solvers.lifecycle.futures import Futures
from dynfolio.solvers.lifecycle.lives import Lives, lives_in
from dynfolio.solvers.lifecycle.planning import Plan, solved

_GAMMA_FACTORS = {"bolder": 0.5, "plan": 1, "more-careful": 2}


@dataclass(frozen=True, eq=False)
class NextYear:
    """A household a year from now, in today's money.

    Attributes
    ----------
    returns
        Shape (n,): what each asset has earned in that year, as a fraction.
    wealth
        All of it, before that date's income.
    spending
        Needs included, over the year that begins at the `Fall`'s `spending_age`.
    invested, weights
        What it then invests beyond the reserve, and each asset's share (n,) of that.
    final_wealth
        At the end of the plan.
    """

    returns: Floats
    wealth: float
    spending: float
    invested: float
    weights: Floats
    final_wealth: float

    @property
    def holdings(self) -> Floats:
        """The money (n,) in each asset."""
        return self.invested * self.weights


@dataclass(frozen=True, eq=False)
class Fall:
    """A fall in stocks this year against an ordinary year. All later years are ordinary.

    Attributes
    ----------
    fall
        The share that stocks lose, after inflation.
    assets, what_falls
        The assets that count as stocks, and words for them. Several fall that much on average.
    age
        The age a year from now, or at the end of a shorter plan.
    spending_age
        The first age from then on at which the household spends, or None if there is none.
    ordinary, fallen
        The household at `age`, without the fall and with it.
    """

    fall: float
    assets: tuple[str, ...]
    what_falls: str
    age: float
    spending_age: float | None
    ordinary: NextYear
    fallen: NextYear


class Attitude(NamedTuple):
    """A plan at one risk aversion, and how it turns out."""

    plan: Plan
    outcome: Outcome


def after_a_fall(plan: Plan, fall: float = 0.3) -> Fall:
    """What the plan would spend and hold next year, if stocks fell this year.

    Parameters
    ----------
    plan
        What `plan` returned.
    fall
        The share that stocks lose over the year, between 0 and 1.

    Examples
    --------
    >>> from dynfolio import Household, load_model, plan
    >>> found = after_a_fall(plan(load_model("paper"), Household(90, 93, wealth=120_000)))
    >>> found.fallen.returns.round(2), found.fallen.spending < found.ordinary.spending
    (array([-0.3]), True)
    """
    fall = checks.number("fall", fall)
    if not 0 < fall < 1:
        raise InputError(f"fall must be a share between 0 and 1, such as 0.3, not {fall:g}")
    problem = plan.policy.problem
    timeline = plan.timeline
    year = min(max(round(timeline.periods_per_year), 1), timeline.n_dates)
    is_stock = stocks_of(plan.model)
    stocks = is_stock / is_stock.sum()

    # The stocks' log return is linear in the size of their shock, so two trials find it.
    calm, shocked = _log_returns(problem, _shocked(problem, stocks, 1.0, year), year) @ stocks
    step = _shocked(problem, stocks, (np.log1p(-fall) - calm) / (shocked - calm), year)
    returns = np.expm1(_log_returns(problem, step, year))
    lives = lives_in(plan.policy, Futures.sure(Stepping(problem, 2, step), timeline, n_lives=2))

    spending_dates = year + np.flatnonzero(timeline.spends[year:])[:year]
    ordinary, fallen = (
        _next_year(plan, lives, life, year, spending_dates, returns[life]) for life in range(2)
    )
    return Fall(
        fall=fall,
        assets=tuple(np.array(plan.model.assets)[is_stock].tolist()),
        what_falls=name_group(plan.model, is_stock),
        age=plan.household.age + year / timeline.periods_per_year,
        spending_age=float(timeline.ages[spending_dates[0]]) if len(spending_dates) else None,
        ordinary=ordinary,
        fallen=fallen,
    )


def by_risk_aversion(
    plan: Plan, n_lives: int = 4096, seed: int = 0, *, outcome: Outcome | None = None
) -> dict[str, Attitude]:
    """The plan at half its gamma, at its own, and at twice that, on the same futures.

    All three have the plan's eis, annuity, ages of claiming and guarantee, so they differ only in
    their attitude to risk. Each equivalent spending is by that plan's own attitude, so those
    cannot be compared.

    Parameters
    ----------
    plan
        What `plan` returned.
    n_lives, seed
        How many futures to draw, and their seed, as for `simulate_lives`.
    outcome
        The plan's own on those futures, from `compare_rivals`, to spare simulating it again.

    Returns
    -------
    dict
        A `plan` and its `outcome` for "bolder", "plan" and "more-careful", in that order.

    Warns
    -----
    DynfolioWarning
        If another plan's figures are in doubt, or it cannot be solved and so is left out.

    Examples
    --------
    >>> from dynfolio import Household, load_model, plan
    >>> found = plan(load_model("paper"), Household(90, 92, wealth=80_000), gamma=6)
    >>> {name: each.plan.gamma for name, each in by_risk_aversion(found, 100).items()}
    {'bolder': 3.0, 'plan': 6.0, 'more-careful': 12.0}
    """
    attitudes, cautions = vary_gamma(plan, outcome or outcome_of(plan, n_lives, seed), seed)
    for caution in cautions:
        warnings.warn(caution, DynfolioWarning, stacklevel=2)
    return attitudes


def vary_gamma(plan: Plan, outcome: Outcome, seed: int) -> tuple[dict[str, Attitude], list[str]]:
    """`by_risk_aversion`, with what it would warn of. Each caution names the plan it is about."""
    eis = float(np.clip(plan.eis or 1 / plan.gamma, 1 / limits.EIS, limits.EIS))
    attitudes = {}
    cautions = []
    for name, factor in _GAMMA_FACTORS.items():
        if factor == 1:
            attitudes[name] = Attitude(plan, outcome)
            continue
        gamma = factor * plan.gamma
        subject = f"the {name.replace('-', ' ')} plan, at gamma {gamma:g}, is only for comparison"
        try:
            tastes = replace(plan.statement.tastes, eis=eis)
            problem = plan.statement.problem.quietly(gamma=gamma)
            statement = replace(plan.statement, tastes=tastes, problem=problem)
            other = solved(statement, plan.sizes, plan.seed)
            attitudes[name] = Attitude(other, outcome_of(other, outcome.lives.n_lives, seed))
        except NumericalError:
            cautions.append(f"{subject}, and is left out since it cannot be solved")
            continue
        own = [caution for caution in other.cautions if caution not in plan.cautions]
        cautions += [f"{subject}, and this is about it alone: {caution}" for caution in own]
    return attitudes, cautions


def _shocked(problem: Problem, stocks: Floats, size: float, year: int) -> Step:
    """Two paths with no luck, but the second's stocks get that shock in each of `year` periods."""
    law = problem.period
    n = problem.model.n_assets
    _, covariance = law.shock_moments()
    loadings = covariance[:, :n] @ stocks / (stocks @ covariance[:n, :n] @ stocks)

    def step(t: int, states: Floats) -> tuple[Floats, Floats]:
        outcomes = law.mean(states) + (t < year) * np.outer([0.0, size], loadings)
        return outcomes[:, :n], outcomes[:, n:]

    return step


def _log_returns(problem: Problem, step: Step, year: int) -> Floats:
    """Each asset's, cash's included, over the first `year` periods of both paths. Shape (2, n)."""
    returns, states = draw_paths(problem, step, n_paths=2, n_periods=year)
    log_cash = problem.model.constant_cash + problem.model.moving_cash(states)
    return (returns + log_cash[..., None]).sum(axis=0)


def _next_year(
    plan: Plan, lives: Lives, life: int, year: int, spending_dates: np.ndarray, returns: Floats
) -> NextYear:
    timeline = plan.timeline
    has_ended = year == timeline.n_dates
    outlays = lives.outlays[spending_dates, life]
    return NextYear(
        returns=returns,
        wealth=float(lives.wealth[year, life]),
        spending=float(outlays.sum() / max(len(outlays), 1) * timeline.periods_per_year),
        invested=0.0 if has_ended else float(lives.invested[year, life]),
        weights=np.zeros(len(returns)) if has_ended else lives.weights[year, life].copy(),
        final_wealth=float(lives.wealth[-1, life]),
    )
