"""One policy in other markets: what a wrong model would cost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.market.base import Market
from dynfolio.market.scenarios import RecordedMarket, Scenarios
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem, quiet
from dynfolio.problem.simulation import Stream, simulate
from dynfolio.solvers.common.wealth import plain_paths


def problem_in(problem: Problem, other: Market, seed: int) -> Problem:
    """The problem on paths of another market, with its assets and states matched by name.

    A faster market is compounded. Scenarios that taught the policy are left out.
    """
    own = problem.model
    if problem.spending:
        raise InputError("a test in another market does not serve an investor who spends")
    stride = other.periods_per_year / own.periods_per_year
    if not stride.is_integer():
        raise InputError(
            f"it has {other.periods_per_year:g} periods a year, which do not make up the "
            f"policy's {own.periods_per_year:g}"
        )
    if {own.terms, other.terms} == {"real", "nominal"} and not (problem.inflation or problem.unit):
        raise InputError(
            f"its returns are {other.terms}, but the policy's are {own.terms}: read both alike, or "
            "give the inflation to take off the nominal ones"
        )
    assets = _places("asset", own.assets, other.assets)
    states = _places("state", own.states, other.states)
    series = problem.unit_series
    _places("series", [series] if series else [], other.series)
    if isinstance(other, Scenarios):
        other = other.holding_out(other.unseen_share(own))
    start = None
    if not isinstance(other, RecordedMarket) and own.states:  # today is the same in both
        start = dict(zip(own.states, problem.start, strict=True))
    horizon = int(stride) * problem.horizon
    with quiet():
        source = Problem(other, 1, horizon, initial_state=start, relative_to=series)
    n_paths = other.n_scenarios if isinstance(other, Scenarios) else plain_paths(source)
    paths = simulate(source, max(n_paths, 2), seed, stream=Stream.SCORING)
    cash = (
        other.constant_cash
        + other.moving_cash(paths.states)
        + (0 if paths.cash is None else paths.cash)
    )
    shape = problem.horizon, int(stride), paths.n_paths
    cash = cash.reshape(shape).sum(axis=1)
    returns = paths.returns[..., assets].reshape(*shape, -1).sum(axis=1) + cash[..., None]
    market = Scenarios(
        np.expm1(returns),
        np.expm1(cash),
        paths.states[:: int(stride)][..., states],
        own.periods_per_year,
        own.assets,
        own.states,
        series={series: 0.0} if series else {},  # it is in those returns already
        held_out=1,
    )
    market.source = {"terms": other.terms}
    return problem.quietly(model=market, multiplier=1, initial_state=None)


def score_on(tested: Problem, like: WealthScore | None, policy: PolicyLike) -> WealthScore:
    """On all the paths of a `problem_in` another market, and by the utility of any other score."""
    assert isinstance(tested.model, Scenarios)
    score = WealthScore(tested, policy, None, tested.model.n_scenarios, 0, 0)
    return replace(score, utility=like.yardstick) if like else score


def _places(kind: str, wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    for name in wanted:
        if name not in names:
            with blaming("it lacks what the policy needs"):
                raise unknown(kind, name, names)
    return [names.index(name) for name in wanted]
