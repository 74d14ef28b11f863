"""How much of its needs a household should guarantee, if it cannot guarantee them all.

To guarantee all that it can would leave it nothing else, and so short in every year. So several
shares are tried. The one that is kept has the least mean squared shortfall below the needs in full,
over simulated lives and while anyone lives.
"""

import numpy as np

from dynfolio.core.errors import InputError
from dynfolio.problem.household.cash_flows import CashFlows
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.reserve import shortfall_of
from dynfolio.solvers.lifecycle.lives import lives_of
from dynfolio.solvers.lifecycle.recursion import solve_backwards
from dynfolio.solvers.lifecycle.sizes import coarse_sizes

_TRIALS = (0.99, 0.95, 0.9, 0.85, 0.75, 0.65, 0.5, 0.25, 0.0)  # of the affordable share
_LIVES = 512


def best_guarantee(
    statement: LifeCycleProblem, flows: CashFlows, seed: int
) -> tuple[LifeCycleProblem, float]:
    """The problem with those flows, and the root of its mean squared shortfall."""
    shortfall = shortfall_of(flows)
    if shortfall is None:
        return statement.with_flows(flows), 0.0
    trials = []
    for share in dict.fromkeys(int(100 * part * shortfall.affordable) / 100 for part in _TRIALS):
        try:
            trials.append(statement.with_flows(flows, share))
        except InputError:  # it would have nothing else to spend
            if not share and not trials:
                raise
    return min(((each, _shortfall(each, seed)) for each in trials), key=lambda pair: pair[1])


def _shortfall(statement: LifeCycleProblem, seed: int) -> float:
    policy, _ = solve_backwards(statement, coarse_sizes(statement), seed, title="Weighing needs")
    lives = lives_of(policy, _LIVES, seed)
    return float(np.sqrt(np.average(lives.unmet**2, weights=lives.chances)))
