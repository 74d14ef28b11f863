"""The covariance of the yearly logs, from correlations that rounding may have made impossible.

The repair is the nearest correlation matrix, by the alternating projections of Higham (2002). It is
made to the correlations of the logs, since those are what the model needs to be positive definite.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError

_SOUND = 1e-6  # a matrix whose eigenvalues are all above this is left as it is
_FLOOR = 1e-3  # of a repaired eigenvalue: less than rounding can tell, yet no mix is riskless
_LARGEST_REPAIR = 0.05  # to a correlation: as much as rounding it to one place could explain
_MOST_STEPS = 1000  # a small defect takes under a hundred, and a large one is refused anyway
_SETTLED = 1e-10  # a step that moves no correlation further is the last
_MOST_BLAMED = 3  # assets: the fewest whose correlations can contradict each other
_LEAST_PRODUCT = -0.99  # below -1 it has no logarithm, and long before that the repair is too large


class LogCovariance(NamedTuple):
    matrix: Floats  # (n, n)
    caution: str | None  # what was repaired


def log_covariance(
    assets: tuple[str, ...], arithmetic: Floats, volatility: Floats, correlations: Floats
) -> LogCovariance:
    relative = volatility / (1 + arithmetic)
    products = np.outer(relative, relative)
    covariance = np.log1p(np.maximum(correlations * products, _LEAST_PRODUCT))
    spread = np.sqrt(covariance.diagonal())
    scales = np.outer(spread, spread)
    if np.linalg.eigvalsh(covariance / scales)[0] > _SOUND:
        return LogCovariance(covariance, None)

    repaired = _nearest_correlations(covariance / scales) * scales
    changes = np.expm1(repaired) / products - correlations
    i, j = sorted(divmod(int(np.abs(changes).argmax()), len(assets)))
    largest = (
        f"{abs(changes[i, j]):.3f}, for {assets[i]!r} and {assets[j]!r}, from "
        f"{correlations[i, j]:.3f} to {correlations[i, j] + changes[i, j]:.3f}"
    )
    defect = _defect(correlations)
    if abs(changes[i, j]) > _LARGEST_REPAIR:
        worst = np.argsort(-(changes**2).sum(axis=1), kind="stable")[:_MOST_BLAMED]
        raise InputError(
            f"the correlations {defect}, and rounding cannot explain it: a repair would change one "
            f"by {largest}. Most at fault are {', '.join(repr(assets[k]) for k in worst)}: check "
            "their rows, or leave one out with --assets"
        )
    caution = f"the correlations {defect}, so they were repaired. The largest change is {largest}"
    return LogCovariance(repaired, caution)


def _defect(correlations: Floats) -> str:
    smallest = np.linalg.eigvalsh(correlations)[0]
    if smallest > _SOUND:
        return "are not possible for lognormal returns with these volatilities"
    return f"are not positive definite (the smallest eigenvalue is {smallest:z.3f})"


def _nearest_correlations(matrix: Floats) -> Floats:
    nearest = matrix
    correction = np.zeros_like(matrix)  # Dykstra's, without which the limit is not the nearest
    for _ in range(_MOST_STEPS):
        start = nearest - correction
        values, vectors = np.linalg.eigh(start)
        definite = (vectors * np.maximum(values, _FLOOR)) @ vectors.T
        correction = definite - start
        nearest = definite.copy()
        np.fill_diagonal(nearest, 1.0)
        if np.abs(nearest - definite).max() < _SETTLED:
            break
    spread = np.sqrt(definite.diagonal())
    return (definite + definite.T) / (2 * np.outer(spread, spread))
