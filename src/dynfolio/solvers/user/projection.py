"""Make any weights meet a problem's constraints."""

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.numerics.maximising.projection import nearest_feasible
from dynfolio.problem.problem import Problem

_FARTHEST = 1e6  # beyond this, rounding would leave the answer outside the constraints


def project(problem: Problem, weights: ArrayLike) -> Floats:
    """The weights that meet the problem's constraints and are nearest, in Euclidean distance.

    Parameters
    ----------
    problem
        Its bounds, its limits and any menu all count.
    weights
        One portfolio (n,), or one in each row (m, n). A DataFrame's columns go by name.

    Returns
    -------
    numpy.ndarray
        Of the same shape.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> dynfolio.project(problem, [[-0.2], [0.4], [1.3]]).ravel()
    array([0. , 0.4, 1. ])
    """
    n = problem.model.n_assets
    ordered = labels.columns_in_order("weights", weights, problem.model.asset_axis, 0.0)
    try:
        given = np.array(ordered, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError("weights must be an array of numbers") from None
    if given.ndim not in (1, 2) or given.shape[-1] != n:
        raise InputError(f"weights must have shape ({n},) or (m, {n}), not {given.shape}")
    if not np.isfinite(given).all():
        raise InputError("weights that are NaN or infinite cannot be projected")
    rows = given.reshape(-1, n)
    region = problem.region
    if problem.constraints.menu:
        menu = problem.menu
        nearest = menu[((menu**2).sum(axis=1) - 2 * rows @ menu.T).argmin(axis=1)]
    elif n == 1:
        nearest = rows.clip(region.lower, region.upper)
    else:
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        nearest = nearest_feasible(region, rows / np.maximum(sizes / _FARTHEST, 1), np.eye(n))
    return nearest.reshape(given.shape)
