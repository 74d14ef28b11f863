"""How much of its needs a household should guarantee, if it cannot guarantee them all.

To guarantee all that it can would leave it nothing else, and so short in every year. So several
shares are tried. The one that is kept has the least mean squared shortfall below the needs in full,
over simulated lives and while anyone lives.

Nine shares are tried on 512 lives, and a larger share wins if its root mean square is within 2 % of
the least. Two rules are laid over the policy, and its value does not count them. The rest of a
single sum, or of a need before `spend_from_age`, is paid first. And while money lasts, a cut of
less than 5 % of the needs is not made, since it would save little and count as falling short.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from dynfolio.core.errors import InputError
from dynfolio.problem.household.cash_flows import CashFlows
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.reserve import shortfall_of
from dynfolio.solvers.lifecycle.lives import lives_of
from dynfolio.solvers.lifecycle.recursion import solve_backwards
from dynfolio.solvers.lifecycle.sizes import coarse_sizes

_TRIALS = (0.99, 0.95, 0.9, 0.85, 0.75, 0.65, 0.5, 0.25, 0.0)  # of the affordable share
_ROUGH_TRIALS = (0.9, 0.4)  # enough to tell two choices apart
_LIVES = 512
_NOISE = 1.02  # the largest share whose shortfall is within this of the least is as good


def best_guarantee(statement: LifeCycleProblem, flows: CashFlows, seed: int) -> LifeCycleProblem:
    """The problem with those flows."""
    trials = _trials(statement, flows, _TRIALS)
    if not trials:
        return statement.with_flows(flows, 0.0)  # which says why there is nothing to plan
    sizes = np.array([_shortfall(trial, seed) for trial in trials])
    return trials[int(np.argmax(sizes <= _NOISE * sizes.min()))]


def rough_shortfall(statement: LifeCycleProblem, flows: CashFlows, seed: int) -> float:
    """The root of the mean squared shortfall with those flows, at the better of two shares."""
    trials = _trials(statement, flows, _ROUGH_TRIALS)
    return min((_shortfall(trial, seed) for trial in trials), default=np.inf)


def _trials(
    statement: LifeCycleProblem, flows: CashFlows, parts: Sequence[float]
) -> list[LifeCycleProblem]:
    shortfall = shortfall_of(flows)
    if shortfall is None:
        return [statement.with_flows(flows)]
    trials = []
    for share in dict.fromkeys(int(100 * part * shortfall.affordable) / 100 for part in parts):
        with suppress(InputError):  # it would have nothing else to spend
            trials.append(statement.with_flows(flows, share))
    return trials


def _shortfall(statement: LifeCycleProblem, seed: int) -> float:
    policy, _ = solve_backwards(statement, coarse_sizes(statement), seed, title="Weighing needs")
    lives = lives_of(policy, _LIVES, seed)
    return float(np.sqrt(np.average(lives.unmet**2, weights=lives.chances)))
