"""The regression of BGSS and vBB: on today's state, over all paths ("regress now")."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.problem import Problem
from dynfolio.methods.regression.blocks import Block
from dynfolio.methods.regression.expectations import Forecast
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.frames import Frames


class GlobalRegression:
    bundles = 1

    def n_regressors(self, problem: Problem) -> int:
        return problem.model.n_states

    def regressors(self, block: Block, tomorrow: Floats) -> Floats:
        return block.today

    def centres(self, members: Members, log_returns: Floats, tomorrow: Floats) -> Floats:
        return np.zeros((1, len(tomorrow)))  # whitened states are centred already

    def forecasts(self, problem: Problem, frames: Frames) -> list[Forecast]:
        k = problem.model.n_states
        return [Forecast(np.zeros(k), np.eye(k), np.zeros((k, k)), 0)] * problem.decisions
