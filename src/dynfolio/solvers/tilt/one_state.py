"""`integration` for a single state and a large rule, as buying and holding has.

The kernels' loops run across states, and their tables of such a rule would take up to gigabytes.
Here the loops run across the nodes, which are placed and summed in the same way.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.elementary import LARGEST_EXPONENT, TINIEST
from dynfolio.numerics.jit.linear import root
from dynfolio.numerics.quadrature import Rule
from dynfolio.solvers.common.growth import (
    LEAST_GROWTH,
    LEAST_SHARE_OF_RISKY,
    LEAST_UTILITY,
    ruin_extension,
)
from dynfolio.solvers.tilt.tilted_law import Tilted


def integrate(
    laws: Tilted,
    rule: Rule,
    power: float,
    floor: float,
    near: Floats,
    weights: Floats,
    derivatives: bool,
) -> tuple[Floats, Floats, Floats]:
    """As `integration.integrate`, with m = 1."""
    x = weights[:, 0]
    n_slopes = len(x) if derivatives else 0
    log_masses = laws.log_masses[:, 0]
    means = laws.means[:, :, 0]
    shares, log_growths = _shares_of_wealth(means, near[:, 0])
    peak = (log_masses + power * log_growths).max()
    total = 0.0
    first = np.zeros(n_slopes)
    second = np.zeros((n_slopes, n_slopes))
    for c, covariance in enumerate(_covariances(laws)):
        factor = root(covariance)
        shift = _shift(factor, shares[c], power)
        returns = factor @ rule.nodes
        returns += (means[c] + factor @ shift)[:, None]
        np.exp(returns, out=returns)
        returns -= 1
        growth = 1 + x @ returns
        floored = growth.clip(floor)
        exponents = log_masses[c] - peak - shift @ shift / 2 - shift @ rule.nodes
        exponents += power * np.log(floored)
        utility = rule.weights * np.exp(exponents.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT))
        if not derivatives:
            total += utility.sum()
            continue
        gap = (growth - floor).clip(max=0) / floor
        total += utility @ ruin_extension(gap, power)
        first += returns @ (utility / floored * (1 + (power - 1) * gap))
        second += (returns * (utility / floored**2)) @ returns.T

    total = max(total, LEAST_UTILITY)
    value = (peak + np.log(total)) / power if total > 2 * LEAST_UTILITY else -np.inf
    slopes = first / total
    curvature = (1 - power) * second / total + power * np.outer(slopes, slopes)
    return np.array([value]), slopes[:, None], curvature[:, :, None]


def _covariances(laws: Tilted) -> Floats:
    """The state's (c, n, n)."""
    n_terms, n_assets, _ = laws.means.shape
    if laws.covariances.ndim == 4:
        return laws.covariances[np.diff(laws.starts).argmax()]
    return laws.covariances.reshape(n_terms, n_assets, n_assets)


def _shares_of_wealth(means: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Each asset's share (c, n) after each term's mean returns, and the log growth (c,) there."""
    worths = x * np.exp(means)
    risky = worths.sum(axis=1)
    growths = (1 - x.sum() + risky).clip((LEAST_SHARE_OF_RISKY * risky).clip(LEAST_GROWTH))
    return worths / growths[:, None], np.log(growths)


def _shift(factor: Floats, shares: Floats, power: float) -> Floats:
    """One Newton step up power log W - |node|^2 / 2, along its gradient."""
    gradient = power * shares @ factor
    moves = factor @ gradient
    bend = max(-power * float(shares @ moves**2 - (shares @ moves) ** 2), TINIEST)
    return gradient * (gradient @ gradient / (gradient @ gradient + bend))
