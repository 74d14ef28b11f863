"""The backward recursion over states and money.

At each date, from the last:

1. Average the next date's value over income and death, at each of its states and nodes (`values`).
2. In each bundle, regress its log on a quadratic in the next state (`state_cloud`).
3. Tilt the law of returns by each node's quadratic (`outlook`).
4. At each of today's states and nodes, find the best weights and their worth (`investing`).
"""

from collections.abc import Sequence

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.core.investor.region import Region
from dynfolio.households.doubts import Doubts
from dynfolio.households.investing import Investment, Investor
from dynfolio.households.money_grid import money_grid, nodes_for
from dynfolio.households.outlook import Continuation, flatten, in_frame
from dynfolio.households.policy import HouseholdPolicy
from dynfolio.households.sizes import Sizes
from dynfolio.households.state_cloud import Clouds, bundle, fit_quadratics
from dynfolio.households.statement import Statement
from dynfolio.households.values import Values
from dynfolio.numerics.simulation import Stream, seeded_generator


def solve_backwards(
    statement: Statement,
    sizes: Sizes,
    seed: int,
    regions: Sequence[Region] | None = None,
    title: str = "Planning",
) -> tuple[HouseholdPolicy, list[str]]:
    """The best policy, and any doubts about it. `regions` replace the constraints, date by date."""
    problem = statement.problem
    timeline = statement.timeline
    preferences = statement.preferences
    regions = regions or [problem.region] * timeline.n_dates
    grid = money_grid(nodes_for(timeline, sizes.n_nodes))
    clouds = Clouds.of(problem, sizes.n_paths, seeded_generator(seed, 0, Stream.FITTING))
    values = Values(timeline, preferences, grid)
    doubts = Doubts(problem, clouds)
    continuations: list[Continuation | None] = [None] * timeline.n_dates
    investment = None
    for t in progress.steps(title, range(timeline.n_dates)[::-1]):
        if not preferences.later(t):
            investment = None
            continue
        log_cash = clouds.states(t + 1) @ problem.model.cash_slopes[1]
        targets = values.on_arrival(t + 1, investment, log_cash)
        if not np.isfinite(targets).all():
            raise NumericalError(
                f"the plan's value diverged at age {timeline.ages[t]:g}: check if the states are "
                "explosive, lower gamma, or allow it to hold less risk"
            )
        continuation = _fit(doubts, t, targets, sizes.bundles)
        continuations[t] = continuation
        if t:  # the policy itself solves today, at today's state
            investor = Investor(problem, grid, continuation, regions[t])
            investment = _invest_everywhere(investor, clouds.states(t))
            doubts.note_date(t, continuation, investment)
    return HouseholdPolicy(statement, grid, regions, continuations), list(doubts)


def _fit(doubts: Doubts, t: int, targets: Floats, n_bundles: int) -> Continuation:
    problem = doubts.problem
    clouds = doubts.clouds
    frame = clouds.frames[t + 1]
    law = in_frame(problem.period, frame)
    expected = law.centre(clouds.states(t))[:, problem.model.n_assets :]
    bundles = bundle(expected, clouds.chances, n_bundles, frame)
    coefficients = fit_quadratics(clouds, targets, bundles, law)
    doubts.note_flattening(bundles.chances, flatten(coefficients, law, problem.power))
    return Continuation(frame, bundles.centres, coefficients)


def _invest_everywhere(investor: Investor, states: Floats) -> Investment:
    situations, outlook = investor.situations(states)
    amounts = np.tile(investor.grid.logs, (len(states), 1))
    start = np.tile(investor.region.safest, (len(states), 1))
    return investor.invest(situations, outlook, amounts, start)
