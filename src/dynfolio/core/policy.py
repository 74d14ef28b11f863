"""A policy is any callable from a date and states (m, k) to weights (m, n)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.problem import DYNAMIC, Problem

Policy = Callable[[int, Floats], Floats]

_FARTHEST_STATE = 1e100  # so that products of states cannot overflow


@dataclass(frozen=True, eq=False)
class ConstantMix:
    """The same weights at every date and state."""

    weights: ArrayLike

    def __call__(self, t: int, states: Floats) -> Floats:
        return np.tile(np.asarray(self.weights, dtype=float), (len(states), 1))


def checked_arguments(problem: Problem, t: int, states: ArrayLike) -> tuple[int, Floats]:
    """A date at which `problem` trades, and finite states in the layout that kernels take."""
    date = checks.integer("t", t, 0, problem.horizon - 1)
    if date > 0 and problem.strategy != DYNAMIC:
        raise InputError(f"a buy-and-hold policy trades at t = 0 only, not at t = {date}")
    values = np.asarray(states, dtype=float)
    k = problem.model.n_states
    if values.ndim != 2 or values.shape[1] != k:
        raise InputError(f"states must have shape (m, {k}), not {values.shape}")
    if not np.isfinite(values).all():
        raise InputError("states must be finite, but hold NaN or infinity")
    return date, np.ascontiguousarray(values.clip(-_FARTHEST_STATE, _FARTHEST_STATE))


def checked_weights(problem: Problem, policy: Policy, t: int, states: Floats) -> Floats:
    """What a policy of unknown make holds, once seen to be feasible."""
    weights = np.array(policy(t, states.copy()), dtype=float, order="C")
    shape = len(states), problem.model.n_assets
    if weights.shape != shape:
        raise InputError(f"the policy returned shape {weights.shape} at t = {t}, not {shape}")
    if not np.isfinite(weights).all():
        raise NumericalError(f"the policy returned NaN or infinity at t = {t}")
    if not problem.region.holds(weights):
        raise InputError(
            f"the policy's weights at t = {t} range from {weights.min():g} to {weights.max():g} "
            f"and break the problem's {problem.constraints}"
        )
    return weights
