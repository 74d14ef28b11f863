"""Check a covariance matrix that a user gave."""

import numpy as np

from dynfolio.core import labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.labels import Axis

_JOINT = "the returns, then the states"
_ROUNDING = 1e-9  # on the scale of correlations: far above a float's error, far below a real one
_IN_THE_MIX = 1e-4  # an asset with a smaller part in a riskless mix is there by rounding


def _correlation(covariance: Floats) -> Floats:
    scale = np.sqrt(np.abs(covariance.diagonal()))
    scale[scale == 0] = 1.0
    return covariance / np.outer(scale, scale)


def checked_covariance(name: str, value: object, joint: Axis) -> Floats:
    """A symmetric matrix with no negative eigenvalue. It may be singular."""
    matrix = labels.matrix(name, value, joint, joint, _JOINT)
    correlation = _correlation(matrix)
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > _ROUNDING:
        i, j = divmod(int(asymmetry.argmax()), len(matrix))
        raise InputError(
            f"{name} is not symmetric: row {i + 1}, column {j + 1} holds {matrix[i, j]:g} "
            f"and its mirror {matrix[j, i]:g}"
        )
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING or matrix[matrix.diagonal() == 0].any():
        raise InputError(
            f"{name} is not positive definite: it has a negative eigenvalue, "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}"
        )
    return matrix


def refuse_riskless_mixes(assets: tuple[str, ...], covariance: Floats) -> None:
    """A riskless mix of assets leaves the weights undetermined, or is an arbitrage."""
    values, vectors = np.linalg.eigh(_correlation(covariance))
    if values[0] < _ROUNDING:
        parts = zip(assets, vectors[:, 0], strict=True)
        mix = [repr(asset) for asset, part in parts if abs(part) > _IN_THE_MIX]
        cause = "has no risk" if len(mix) == 1 else "are redundant (a mix of them has no risk)"
        raise InputError(
            f"covariance is not positive definite over the assets: {' and '.join(mix)} {cause}; "
            "remove one asset"
        )
