"""Growth of wealth over cash, W = 1 + x'R, and its utility."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import inlined, kernel, row_kernel
from dynfolio.numerics.jit.elementary import clip, exp, log

# Conditional mean log returns are held within this. No market comes near growth of e ** 10 in a
# period, but a policy must give finite weights at any state.
WILDEST_MEAN = 10.0

# Nodes are placed where the integrand peaks, which takes a guess at growth there. With borrowing
# the guess can be near zero or below, so it is held above these two, which bind only near ruin.
LEAST_SHARE_OF_RISKY = 0.5  # of what the risky assets are worth, so leverage counts as at most 2
LEAST_GROWTH = 1e-6  # for short positions, where that worth is negative; keeps the log finite

# Sums of rescaled utilities are near 1. One below this is taken as none, and its inverse and its
# square are still far from the limits of a float.
LEAST_UTILITY = 1e-100
MOST_LOG_RATIO = 300.0  # between the masses of two terms, so that sums and products stay finite


@inlined
def floored_log(growth: float, floor: float) -> float:
    """The log of growth, counting anything below the floor as the floor."""
    return log(floor if growth < floor else growth)


@inlined
def shortfall(growth: float, floor: float) -> float:
    """How far growth is below the floor, as a negative share of it; zero above."""
    return clip(growth - floor, -np.inf, 0.0) * (1 / floor)


@inlined
def ruin_extension(gap: float, power: float) -> float:
    """The factor that extends floor ** power as a parabola over a `shortfall`.

    Optimisers use it in place of a flat floor, which would reward gambling on ruin.
    """
    return 1 + power * gap * (1 + 0.5 * (power - 1) * gap)


@kernel
def simple_returns(log_returns: Floats) -> Floats:
    """R = exp(r) - 1, for rows (n, m)."""
    out = np.empty(log_returns.shape)
    for i in range(len(out)):
        for p in range(log_returns.shape[1]):
            out[i, p] = exp(log_returns[i, p]) - 1
    return out


@kernel
def log_growth(weights: Floats, returns: Floats, floor: float) -> Floats:
    """log(1 + x'R) for weights and simple returns (n, m)."""
    out = np.empty(weights.shape[1])
    for p in range(len(out)):
        out[p] = 1 + weights[0, p] * returns[0, p]
    for i in range(1, len(weights)):
        for p in range(len(out)):
            out[p] += weights[i, p] * returns[i, p]
    for p in range(len(out)):
        out[p] = floored_log(out[p], floor)
    return out


@row_kernel
def log_growth_from(weights: Floats, log_returns: Floats, floor: float) -> Floats:
    """log(1 + x'R) for weights and log returns (m, n)."""
    n_paths, n_assets = weights.shape
    held = weights.reshape(-1)
    earned = log_returns.reshape(-1)
    gains = np.empty(n_paths * n_assets)
    for entry in range(n_paths * n_assets):
        gains[entry] = held[entry] * (exp(earned[entry]) - 1)
    if n_assets > 1:
        for p in range(n_paths):  # each path's sum goes to the front
            total = 0.0
            for i in range(n_assets):
                total += gains[p * n_assets + i]
            gains[p] = total
    for p in range(n_paths):
        gains[p] = floored_log(1 + gains[p], floor)
    return gains[:n_paths]


@kernel
def scaled_exp(values: Floats, power: float, reference: float) -> Floats:
    """exp(power (values - reference))."""
    out = np.empty(len(values))
    for p in range(len(out)):
        out[p] = exp(power * (values[p] - reference))
    return out


@kernel
def log_scaled(utilities: Floats, power: float, reference: float) -> Floats:
    """The inverse of `scaled_exp`."""
    out = np.empty(len(utilities))
    for p in range(len(out)):
        out[p] = reference + log(utilities[p]) * (1 / power)
    return out


def dominant(values: Floats, power: float) -> float:
    """The value at which exp(power value) is largest: the reference that cannot overflow."""
    return float(values.max() if power > 0 else values.min())
