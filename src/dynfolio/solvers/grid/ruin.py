"""Running out of money. A grid in log wealth never reaches zero, so a small sum stands for it."""

import math
from dataclasses import dataclass

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.problem.objectives import Objective
from dynfolio.problem.problem import Problem
from dynfolio.problem.utilities import Precommitted

NEXT_TO_NOTHING = 1e-4  # of the problem's money
_STEP = 0.05  # of the rise in utility from nothing to the problem's money
_INFINITE = 1e4  # times the rise from next to nothing: it stands for an infinite loss


@dataclass(frozen=True)
class _StepAtRuin(Objective):
    objective: Objective
    least: float  # any less counts as nothing
    at_ruin: float

    def utility(self, wealth: Floats) -> Floats:
        solvent = self.objective.utility(np.maximum(wealth, self.least))
        return np.where(wealth < self.least, self.at_ruin, solvent)

    @property
    def reference_point(self) -> float:
        return max(self.least, self.objective.reference_point or 0.0)

    @property
    def label(self) -> str:
        return self.objective.label


def with_ruin_in_reach(problem: Problem, share: float = NEXT_TO_NOTHING) -> Objective:
    """The objective, with any step that it takes near zero moved up to this share of the money.

    A target of 1, which is how one says "do not run out", is such a step.
    """
    objective = problem.objective
    scale = problem.budget.scale
    if not problem.budget.pays_out or isinstance(objective, Precommitted):
        return objective
    try:
        at_ruin, at_least, usual = objective.utility(scale * np.array([0, share, 1.0]))
    except InputError:  # a user's utility may have no value at zero
        return objective
    if objective.log_regret(np.array([scale])) is not None:  # it is a line, and so reaches zero
        return objective
    if at_ruin == -math.inf:
        at_ruin = at_least - _INFINITE * (usual - at_least)
    has_step = at_least - at_ruin > _STEP * (usual - at_ruin)
    return _StepAtRuin(objective, share * scale, at_ruin) if has_step else objective
