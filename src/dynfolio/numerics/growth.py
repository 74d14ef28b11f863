"""Growth of wealth over cash, W = 1 + x'R, and its utility."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import inlined, kernel, row_kernel
from dynfolio.numerics.jit.elementary import clip, exp, log

WILDEST_MEAN = 10.0  # conditional mean log returns are held within this, to stay finite


@inlined
def floored_log(growth: float, floor: float) -> float:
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
    (m, n), held, earned = weights.shape, weights.reshape(-1), log_returns.reshape(-1)
    gains = np.empty(m * n)
    for s in range(m * n):
        gains[s] = held[s] * (exp(earned[s]) - 1)
    for p in range(m if n > 1 else 0):  # each path's sum goes to the front
        total = 0.0
        for i in range(n):
            total += gains[p * n + i]
        gains[p] = total
    for p in range(m):
        gains[p] = floored_log(1 + gains[p], floor)
    return gains[:m]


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


def log_equivalent(log_growths: Floats, power: float) -> tuple[float, float]:
    """The log certainty equivalent of a sample, and its standard error."""
    reference = dominant(log_growths, power)
    sample = np.expm1(power * (log_growths - reference))
    error = sample.std(ddof=1) / np.sqrt(len(sample)) / abs(power * (1 + sample.mean()))
    return reference + float(np.log1p(sample.mean())) / power, float(error)
