"""The regression of BGSS and vBB: on today's state, over all paths ("regress now")."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.features import Feature
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import Frames
from dynfolio.solvers.regression.blocks import PathBlock
from dynfolio.solvers.regression.expectations import Forecast

# What a method serves because it needs only paths, and nothing of their law
FROM_PATHS_ALONE = frozenset({Feature.MOVING_VOLATILITY, Feature.OTHER_MARKET})


class GlobalRegression:
    """An `Expectation`. The regressors are known today, and so are their own forecast."""

    bundles = 1

    def n_regressors(self, problem: Problem) -> int:
        return problem.model.n_states

    def regressors(self, block: PathBlock, tomorrow: Floats) -> Floats:
        return block.today

    def centres(self, members: Members, log_returns: Floats, tomorrow: Floats) -> Floats:
        return np.zeros((1, len(tomorrow)))  # whitened states are centred already

    def forecasts(self, problem: Problem, frames: Frames) -> list[Forecast]:
        return [Forecast.of_today(problem.model.n_states)] * problem.decisions
