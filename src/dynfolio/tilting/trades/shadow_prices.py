"""Regress next period's shadow prices and values on today's states and weights.

The prices give the holding value's slopes in the weights, which set the trades. They are bounded
by the costs, so they are far less noisy than differences of values. The values give only its
level. The period's shocks have mean zero, and serve as control variates in both.

Every array has a bundle on its first axis, and that bundle's paths on its second.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.tilting.tilted_law import Quadratics

# Ridges, in squared units of the variable. Weights that hardly vary say nothing of the curvature.
_RIDGE, _RIDGE_ON_WEIGHTS = 1e-6, 1e-2
_LARGEST_EXPONENT = 5.0


class Sample(NamedTuple):
    """One period on the paths of the tilted law, in B bundles of m."""

    states: Floats  # (B, m, k), whitened
    weights: Floats  # (B, m, n)
    shocks: Floats  # (B, m, n + k), standard normal
    log_weights: Floats  # (B, m), importance weights
    values: Floats  # (B, m): the next value, less the cost-free fit to it
    prices: Floats  # (B, m, n): its derivatives in today's weights
    surprises: Floats  # (B, m, n): those of log growth, less their mean
    relevance: Floats  # (B, m, n): how much each path counts in each asset's regression


def fit_holding_value(sample: Sample, power: float) -> Quadratics:
    """The log certainty equivalent of `values`, as a quadratic in (states, weights)."""
    k = sample.states.shape[2]
    points = np.concatenate([sample.states, sample.weights], axis=2)
    centres = points.mean(axis=1)
    apart = points - centres[:, None]
    rows, columns = np.triu_indices(k)
    ones, squares = np.ones_like(sample.values)[..., None], apart[..., rows] * apart[..., columns]

    # Costs make some outcomes worse than the tilted law knows. That changes the hedge.
    known = np.concatenate([ones, squares, apart], axis=2)
    _, unforeseen = _conditional_mean(known, sample.shocks, sample.values)
    drawn = np.exp(sample.log_weights.clip(max=_LARGEST_EXPONENT))
    tilt = np.exp((power * unforeseen).clip(max=_LARGEST_EXPONENT))
    mass = (drawn * tilt).sum(axis=1, keepdims=True) / drawn.sum(axis=1, keepdims=True)
    tilt = (tilt / mass)[..., None]
    targets = drawn[..., None] * (tilt * sample.prices + (tilt - 1) * sample.surprises)
    slopes = _fit_slopes(np.concatenate([ones, sample.shocks, apart], axis=2), targets, sample)

    constant, on_states, on_weights = slopes
    hessians = np.zeros((*centres.shape, centres.shape[1]))
    hessians[:, k:, :k], hessians[:, :k, k:] = on_states, on_states.mT
    hessians[:, k:, k:] = on_weights
    gradients = np.concatenate([np.zeros_like(centres[:, :k]), constant], axis=1)
    explained = np.einsum("bpi,bpi->bp", apart, gradients[:, None] + apart @ hessians / 2)
    rest = sample.values - explained + np.log(mass) / power
    level, _ = _conditional_mean(known[..., : 1 + len(rows) + k], sample.shocks, rest)
    gradients[:, :k] = level[:, 1 + len(rows) :]
    hessians[:, rows, columns] += level[:, 1 : 1 + len(rows)]
    hessians[:, columns, rows] += level[:, 1 : 1 + len(rows)]
    return Quadratics(centres, level[:, 0].copy(), gradients, hessians)


def _conditional_mean(known: Floats, shocks: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The coefficients of what is `known` today, and the part of the values that they leave."""
    design = np.concatenate([known, shocks], axis=2)
    gram = design.mT @ design + _RIDGE * np.eye(design.shape[2])
    fit = np.linalg.solve(gram, design.mT @ values[..., None])[:, : known.shape[2]].astype(float)
    return fit[..., 0], values - (known @ fit)[..., 0]


def _fit_slopes(design: Floats, targets: Floats, sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Each asset's coefficients on the constant (B, n), the states and the weights (B, n, n).

    `design` starts with the constant, and ends with the states and weights. The last block is a
    Hessian of a concave function, so it is held to be symmetric and negative semidefinite.
    """
    k, n = sample.states.shape[2], targets.shape[2]
    size = design.shape[2]
    grams, moments = np.empty((len(design), n, size, size)), np.empty((len(design), n, size, 1))
    for b, variables in enumerate(design):  # a bundle at a time stays in the cache
        for i in range(n):
            root = np.sqrt(sample.relevance[b, :, i, None])
            scaled = variables * root
            grams[b, i], moments[b, i] = (
                scaled.T @ scaled,
                scaled.T @ (root * targets[b, :, i, None]),
            )
    grams += np.diag(np.repeat([_RIDGE, _RIDGE_ON_WEIGHTS], [size - n, n]))

    # Take out the other variables, which leaves normal equations in the weights alone.
    cross = grams[..., :-n, -n:]
    others = np.linalg.solve(
        grams[..., :-n, :-n], np.concatenate([moments[..., :-n, :], cross], -1)
    )
    precisions = grams[..., -n:, -n:] - cross.mT @ others[..., 1:]
    hessians = _concave(
        _symmetric(precisions, (moments[..., -n:, :] - cross.mT @ others[..., :1])[..., 0])
    )
    rest = others[..., 0] - (others[..., 1:] @ hessians[..., None])[..., 0]
    return rest[..., 0], rest[..., size - n - k :], hessians


def _symmetric(precisions: Floats, moments: Floats) -> Floats:
    """The symmetric matrices (B, n, n) whose rows best solve precisions[i] row = moments[i]."""
    bundles, n, _ = moments.shape
    place = np.zeros((n, n), np.int64)
    place[np.triu_indices(n)] = np.arange(n * (n + 1) // 2)
    place = np.maximum(place, place.T)
    gram, right = np.zeros((bundles, *[place.max() + 1] * 2)), np.zeros((bundles, place.max() + 1))
    for i, entries in enumerate(place):
        gram[:, entries[:, None], entries] += precisions[:, i]
        right[:, entries] += moments[:, i]
    return np.linalg.solve(gram, right[..., None])[:, place, 0]


def _concave(hessians: Floats) -> Floats:
    values, vectors = np.linalg.eigh(hessians)
    return (vectors * values.clip(max=0)[:, None]) @ vectors.mT
