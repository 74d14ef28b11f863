"""Signs, gathered date by date, that the recursion's figures cannot be vouched for.

Utility weighs bad outcomes heavily, as if the shocks had another mean. For the states that is
p (S g + C'x), in the notation of `tilted_law`. Summed over the dates, it says which states decide
the value. If those lie outside the cloud, the value rests on extrapolated quadratics.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.problem import Problem
from dynfolio.solvers.lifecycle.investing import Investment
from dynfolio.solvers.lifecycle.state_cloud import Frame, nearest
from dynfolio.solvers.lifecycle.tilted_law import Continuation

_RARE = 1e-3  # a share of the chances, or of the searches, that is too small to move the value
_MOST_ELASTICITY = 1.25  # a concave value has at most 1, and a sharp bend overshoots it a little


@dataclass(eq=False)
class Diagnostics:
    """A record of one recursion."""

    problem: Problem
    chances: Floats  # (N,), of the states at each date
    flattened: float = 0.0  # the most chance that bundles with an improper tilt had at any date
    rough: float = 0.0  # and that of states where the value was not concave in money
    n_searches: int = 0
    n_unsettled: int = 0
    # By date: how utility shifts the states' shocks, and the frame of the states that follow
    shifts: dict[int, tuple[Floats, Frame]] = field(default_factory=dict)

    def note_flattening(self, chances: Floats, factors: Floats) -> None:
        """Record the factors by which the bundles' curvatures were shrunk, in each layer."""
        factors = factors.reshape(-1, len(chances)).min(axis=0)
        self.flattened = max(self.flattened, float(chances[factors < 1].sum()))

    def note_searches(self, investment: Investment) -> None:
        """Record how one date's searches went."""
        self.n_searches += investment.log_worth.size
        self.n_unsettled += investment.n_unsettled
        if investment.elasticity.max() > _MOST_ELASTICITY:
            steepest = investment.elasticity.max(axis=-1).reshape(-1, len(self.chances))
            is_rough = steepest.max(axis=0) > _MOST_ELASTICITY
            self.rough = max(self.rough, float(self.chances[is_rough].sum()))

    def note_drift(self, t: int, continuation: Continuation, investment: Investment) -> None:
        """Record the shift at a date, for a rich household in the middle state."""
        frame, centres, coefficients = continuation
        n_axes = centres.shape[1]
        (middle,) = nearest(np.zeros((1, n_axes)), centres, frame)
        gradient = coefficients[middle, 1 : 1 + n_axes, -1] @ frame.axes
        exposure = np.r_[self.chances @ investment.weights[: len(self.chances), -1], gradient]
        _, covariance = self.problem.period.shock_moments()
        shift = self.problem.power * covariance[self.problem.model.n_assets :] @ exposure
        if np.isfinite(shift).all():
            self.shifts[t] = shift, frame

    def cause_of_divergence(self) -> str:
        """Why a recursion's value ceased to be finite, and what would help."""
        model = self.problem.gaussian
        if model.persistence >= 1:
            return (
                f"the model's states are explosive, with a persistence of {model.persistence:.4g}"
            )
        cause = "at that risk aversion, its value is decided by futures too rare to be computed"
        if model.cash:
            return (
                f"{cause}. Even cash is risky in this model, since what it earns moves with the "
                "states, so no mix avoids them: lower gamma. To make spending sure, list it as a "
                "need"
            )
        return f"{cause}: lower gamma, or allow it to hold less risk"

    def __iter__(self) -> Iterator[str]:
        """One sentence for each."""
        if self._leaves_the_cloud():
            yield (
                f"at gamma {self.problem.gamma:g}, the plan's value depends on states too rare to "
                "be fitted, so its spending and equivalent spending may be off by several percent: "
                "lower gamma, or allow it to hold less risk"
            )
        if self.flattened > _RARE:
            yield (
                "the value rises so steeply with the states that it may be infinite, so the plan's "
                "figures are unreliable: check the model's slopes, or try a gamma nearer to 1"
            )
        if self.rough > _RARE:
            yield (
                "the fitted value is not smooth in money, so the plan's figures are unreliable: "
                "lower gamma, allow it to hold less risk, or try other n_nodes"
            )
        if self.n_unsettled > _RARE * self.n_searches:
            yield (
                f"the best weights were not found at {self.n_unsettled / self.n_searches:.1%} of "
                "the states and amounts, so the plan may be poorer than the best"
            )

    def _leaves_the_cloud(self) -> bool:
        drift = np.zeros(self.problem.model.n_states)
        for t in sorted(self.shifts):
            shift, frame = self.shifts[t]
            drift = self.problem.gaussian.state_slope @ drift + shift
            if np.linalg.norm(frame.axes @ drift) > frame.reach:
                return True
        return False
