"""Regress next period's shadow prices and values on today's states and weights.

The prices give the holding value's slopes in the weights, which set the trades. They are bounded
by the costs, so they are far less noisy than differences of values. The values give only its
level. The period's shocks have mean zero, and serve as control variates in both.

Every array has a bundle on its first axis, and that bundle's paths on its second.
"""

import functools
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.solvers.tilt.piecewise import Quadratics

_RIDGE = 1e-6  # only so that a variable that is the same on every path does no harm
_RIDGE_ON_WEIGHTS = 1e-2  # larger, since weights that hardly vary say nothing of the curvature
_FAINT = 0.01  # the weight of paths far from a trade, which is not 0 so that no regression is empty
_LARGEST_EXPONENT = 5.0  # so that no one path outweighs its bundle


class TiltedSample(NamedTuple):
    """One period on the paths of the tilted law, in B bundles of m."""

    states: Floats  # (B, m, k), whitened
    weights: Floats  # (B, m, n)
    shocks: Floats  # (B, m, n + k), standard normal
    log_weights: Floats  # (B, m), importance weights
    values: Floats  # (B, m): the next value, less the cost-free fit to it
    prices: Floats  # (B, m, n): its derivatives in today's weights
    surprises: Floats  # (B, m, n): those of log growth, less their mean
    is_near: np.ndarray  # (B, m, n): whether each asset is held, or nearly worth buying


class _ValueRegression(NamedTuple):
    """On what is known today, and then on the shocks as control variates."""

    design: Floats  # (B, m, K)
    gram: Floats  # (B, K, K)
    n_known: int

    @classmethod
    def on(cls, known: Floats, shocks: Floats) -> "_ValueRegression":
        design = np.concatenate([known, shocks], axis=2)
        return cls(design, design.mT @ design + _RIDGE * np.eye(design.shape[2]), known.shape[2])

    def coefficients(self, values: Floats, count: int) -> Floats:
        """Those (B, count) of the first known variables, with the other known ones left out."""
        used = np.r_[:count, self.n_known : self.design.shape[2]]
        moments = (values[:, None] @ self.design)[:, 0, used, None]
        return np.linalg.solve(self.gram[:, used[:, None], used], moments)[:, :count, 0].astype(
            float
        )

    def unforeseen(self, values: Floats) -> Floats:
        """What all that is known leaves of the values."""
        fit = self.coefficients(values, self.n_known)
        return values - (self.design[..., : self.n_known] @ fit[..., None])[..., 0]


def fit_holding_value(sample: TiltedSample, power: float) -> Quadratics:
    """The log certainty equivalent of `values`, as a quadratic in (states, weights)."""
    k = sample.states.shape[2]
    points = np.concatenate([sample.states, sample.weights], axis=2)
    centres = points.mean(axis=1)
    apart = points - centres[:, None]
    rows, columns = np.triu_indices(k)
    ones = np.ones_like(sample.values)[..., None]
    squares = apart[..., rows] * apart[..., columns]  # of the states
    known = np.concatenate([ones, squares, apart], axis=2)

    regression = _ValueRegression.on(known, sample.shocks)

    # Every term with a weight in it comes from the prices.
    targets, mass = _retilted_prices(sample, regression, power)
    design = np.concatenate([ones, sample.shocks, apart], axis=2)
    constant, on_states, on_weights = _fit_slopes(design, targets, sample)
    gradients = np.concatenate([np.zeros_like(centres[:, :k]), constant], axis=1)
    hessians = np.zeros((*centres.shape, centres.shape[1]))
    hessians[:, k:, :k] = on_states
    hessians[:, :k, k:] = on_states.mT
    hessians[:, k:, k:] = on_weights

    # The terms in the states alone come from what that leaves of the values.
    explained = np.einsum("bpi,bpi->bp", apart, gradients[:, None] + apart @ hessians / 2)
    rest = sample.values - explained + np.log(mass) / power
    first_state = 1 + len(rows)
    fit = regression.coefficients(rest, first_state + k)
    gradients[:, :k] = fit[:, first_state:]
    hessians[:, rows, columns] += fit[:, 1:first_state]
    hessians[:, columns, rows] += fit[:, 1:first_state]
    return Quadratics(centres, fit[:, 0].copy(), gradients, hessians)


def _retilted_prices(
    sample: TiltedSample, regression: _ValueRegression, power: float
) -> tuple[Floats, Floats]:
    """Targets (B, m, n) for the holding value's slopes, and each bundle's mean tilt (B, 1).

    Costs make some outcomes worse than the cost-free tilted law knows. Weighing those more changes
    the expected prices, and also the expected growth of each asset, which changes the hedge.
    """
    unforeseen = regression.unforeseen(sample.values)
    drawn = np.exp(sample.log_weights.clip(max=_LARGEST_EXPONENT))
    tilt = np.exp((power * unforeseen).clip(max=_LARGEST_EXPONENT))
    mass = (drawn * tilt).sum(axis=1, keepdims=True) / drawn.sum(axis=1, keepdims=True)
    tilt = (tilt / mass)[..., None]
    return drawn[..., None] * (tilt * sample.prices + (tilt - 1) * sample.surprises), mass


def _fit_slopes(
    design: Floats, targets: Floats, sample: TiltedSample
) -> tuple[Floats, Floats, Floats]:
    """Each asset's coefficients on the constant (B, n), the states and the weights (B, n, n).

    `design` starts with the constant, and ends with the states and weights. The last block is a
    Hessian of a concave function, so it is held to be symmetric and negative semidefinite.
    """
    k = sample.states.shape[2]
    n = targets.shape[2]
    n_others = design.shape[2] - n
    grams, moments = _normal_equations(design, targets, sample.is_near)
    grams += np.diag(np.repeat([_RIDGE, _RIDGE_ON_WEIGHTS], [n_others, n]))

    # Take out the other variables, which leaves normal equations in the weights alone.
    cross = grams[..., :-n, -n:]
    right_sides = np.concatenate([moments[..., :-n, :], cross], axis=-1)
    solved = np.linalg.solve(grams[..., :-n, :-n], right_sides)
    for_targets = solved[..., :1]
    for_weights = solved[..., 1:]
    precisions = grams[..., -n:, -n:] - cross.mT @ for_weights
    left_over = moments[..., -n:, :] - cross.mT @ for_targets
    hessians = _concave(_symmetric(precisions, left_over[..., 0]))

    others = (for_targets - for_weights @ hessians[..., None])[..., 0]
    return others[..., 0], others[..., n_others - k :], hessians


def _normal_equations(
    design: Floats, targets: Floats, is_near: np.ndarray
) -> tuple[Floats, Floats]:
    """For each bundle and asset. Paths on which it is far from a trade count only faintly."""
    n_bundles, _, size = design.shape
    n = targets.shape[2]
    grams = np.empty((n_bundles, n, size, size))
    for b, variables in enumerate(design):  # a bundle at a time stays in the cache
        for i in range(n):
            near = variables.compress(is_near[b, :, i], axis=0)
            grams[b, i] = near.T @ near
    grams *= 1 - _FAINT
    grams += _FAINT * (design.mT @ design)[:, None]
    moments = (np.where(is_near, 1.0, _FAINT) * targets).mT @ design
    return grams, moments[..., None]


def _symmetric(precisions: Floats, moments: Floats) -> Floats:
    """The symmetric matrices (B, n, n) whose rows best solve precisions[i] row = moments[i]."""
    n = moments.shape[1]
    unknown, pairs = _unknowns(n)
    size = n * (n + 1) // 2
    grams = [np.bincount(pairs, own.ravel(), size**2).reshape(size, size) for own in precisions]
    rights = [np.bincount(unknown.ravel(), own.ravel())[:, None] for own in moments]
    return np.linalg.solve(np.array(grams), np.array(rights))[:, unknown, 0]


@functools.cache
def _unknowns(n: int) -> tuple[Integers, Integers]:
    """The unknown (n, n) that each entry shares with its mirror, and each row's pairs of them."""
    size = n * (n + 1) // 2
    unknown = np.zeros((n, n), np.int64)
    unknown[np.triu_indices(n)] = np.arange(size)
    unknown = np.maximum(unknown, unknown.T)
    return unknown, (size * unknown[:, :, None] + unknown[:, None, :]).ravel()


def _concave(hessians: Floats) -> Floats:
    values, vectors = np.linalg.eigh(hessians)
    return (vectors * values.clip(max=0)[:, None]) @ vectors.mT
