"""`sgbm-tilt` for questions that need less than a whole policy at its best.

With many assets a solve takes seconds, and a report or a back-test needs a hundred of them. These
fit on the rough rule and in fewer rounds. Their rules are then applied as `sgbm-tilt` applies any.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from dynfolio.numerics.parallel import ParallelMap
from dynfolio.problem.paths import Paths
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import Fit, Method
from dynfolio.solvers.common.return_rule import ROUGH_ASSETS
from dynfolio.solvers.tilt.sgbm_tilt import RoughTilt, SGBMTilt
from dynfolio.solvers.tilt.trades.rounds import Rounds


@dataclass(frozen=True, kw_only=True)
class _Coarse(RoughTilt):
    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        fit = super().fit(problem, paths, parallel_map)
        return Fit(replace(fit.policy, method=SGBMTilt()), fit.diagnostics)


@dataclass(frozen=True, kw_only=True)
class CoarseSolve(_Coarse):
    """For a table that shows weights to a percent, and CERs to a basis point."""

    rounds: ClassVar[Rounds] = Rounds((4, 4, 1), bundle_size=1.5)


@dataclass(frozen=True, kw_only=True)
class FirstDateSolve(_Coarse):
    """For today's weights, which the distant dates of a policy hardly move."""

    rounds: ClassVar[Rounds] = Rounds((8, 4, 2), thinning=0.3, bundle_size=1.5)
    leans: ClassVar[bool] = False


def can_coarsen(method: Method, problem: Problem) -> bool:
    """Only where a solve is slow, and the user has chosen no method or setting of their own."""
    is_default = type(method) is SGBMTilt and method == SGBMTilt()
    return is_default and problem.model.n_assets >= ROUGH_ASSETS and problem.decisions > 1
