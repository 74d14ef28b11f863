"""The one-period problem: maximise log E[(1 + x'R) ** power] / power, for r a mixture of normals.

The objective is concave, and nearly quadratic at any risk aversion, so Newton's method needs one
or two steps from the mean-variance weights. States are solved side by side, one in each column.
"""

from collections.abc import Callable

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, row_kernel
from dynfolio.numerics.jit.elementary import exp
from dynfolio.numerics.jit.entries import add_entry
from dynfolio.numerics.jit.linear import add_product, add_scaled, columns, divide, set_product
from dynfolio.numerics.maximising.programmes import maximise_quadratics
from dynfolio.numerics.maximising.region import Region
from dynfolio.numerics.quadrature import Rule
from dynfolio.solvers.common.growth import MOST_LOG_RATIO
from dynfolio.solvers.tilt import integration, one_state
from dynfolio.solvers.tilt.one_asset import last_gain
from dynfolio.solvers.tilt.tilted_law import Tilted, covariance_of

_ROUNDING = 1e-9  # a value that falls by less has not fallen: `last_gain` errs by as much
_MOST_STEPS = 300  # each halving counts as a step, and only the states that need them take them
_LARGE_RULE = 2**10  # nodes; with fewer, NumPy's overhead outweighs the kernel's idle lanes


def solve(
    laws: Tilted, rule: Rule, power: float, region: Region, weights: Floats, optimise: bool
) -> tuple[Floats, int]:
    """The values of weights (n, m), as scores count them: with growth floored.

    If it is to `optimise`, it first sets the weights to the best ones, and counts those for which
    Newton's method did not converge.
    """
    if not optimise:
        integrate = _integrator(laws, rule)
        values, _, _ = integrate(laws, rule, power, region.floor, weights, weights, False)
        return values, 0
    weights[:] = region.safest[:, None]
    gradients, curvatures = _mean_variance(laws, power, region.safest)
    maximise_quadratics(gradients, curvatures, region, weights)
    return _newton(laws, rule, power, region, weights)


def _integrator(laws: Tilted, rule: Rule) -> Callable[..., tuple[Floats, Floats, Floats]]:
    is_lone = laws.log_masses.shape[1] == 1 and len(rule.weights) > _LARGE_RULE
    return one_state.integrate if is_lone else integration.integrate


def _newton(
    laws: Tilted, rule: Rule, power: float, region: Region, weights: Floats
) -> tuple[Floats, int]:
    """Move the weights to the best ones. Returns their values, and how many did not converge."""
    integrate = _integrator(laws, rule)
    values = np.empty(weights.shape[1])
    # These have a column for each state that is still moving, as does `laws`.
    moving = np.arange(len(values))
    x = weights
    anchors = weights.copy()  # the weights for which the nodes are placed
    accepted = anchors  # the best weights so far
    best = np.full(len(values), -np.inf)  # and their values
    for _ in range(_MOST_STEPS):
        here, slopes, curvatures = integrate(laws, rule, power, region.floor, anchors, x, True)
        tried = x.copy()
        gains = maximise_quadratics(slopes, curvatures, region, x)

        # A step that made things worse is halved.
        worse = np.flatnonzero(~(here >= best - _ROUNDING) & (best > -np.inf))
        if len(worse):
            x[:, worse] = (tried[:, worse] + accepted[:, worse]) / 2
            tried[:, worse] = accepted[:, worse]
            here[worse] = best[worse]
            gains[worse] = np.inf
        # A start so wild that it has no value moves toward safety, and takes its nodes along.
        lost = np.flatnonzero(~(here > -np.inf))
        if len(lost):
            anchors[:, lost] = (anchors[:, lost] + region.safest[:, None]) / 2
            x[:, lost] = anchors[:, lost]
            here[lost] = -np.inf
            gains[lost] = np.inf

        is_settled = gains < last_gain(region)
        values[moving] = np.where(is_settled, here + gains, here)
        if x is not weights:
            weights[:, moving] = x
        again = np.flatnonzero(~is_settled)
        if len(again) == 0:
            break
        moving = moving[again]
        laws = laws.at(again)
        x = x.take(again, axis=1)
        anchors = anchors.take(again, axis=1)
        accepted = tried.take(again, axis=1)
        best = here[again]
    return values, len(again)


@row_kernel
def _mean_variance(laws: Tilted, power: float, about: Floats) -> tuple[Floats, Floats]:
    """The objective's gradient (n, m) and curvature, if the portfolio's log return were normal."""
    n_terms, n_assets, n_points = laws.means.shape
    # Each term's share of the mass, and the mean log returns.
    shares = columns(laws.log_masses, 0, n_points)
    total = np.zeros(n_points)
    reference = laws.log_masses[0]
    for c in range(n_terms):
        share = shares[c]
        for p in range(n_points):
            share[p] = exp(min(share[p] - reference[p], MOST_LOG_RATIO))
        add_scaled(total, 1.0, share)
    means = np.zeros((n_assets, n_points))
    for c in range(n_terms):
        divide(shares[c], total)
        for i in range(n_assets):
            add_product(means[i], 1.0, shares[c], laws.means[c, i])

    # The curvature is gamma times their covariance, within the terms and between them.
    gamma = 1 - power
    curvatures = np.zeros((n_assets, n_assets, n_points))
    for c in range(n_terms):
        for b in range(len(laws.starts) - 1):
            first = laws.starts[b]
            end = laws.starts[b + 1]
            if first == end:
                continue
            covariance = covariance_of(laws.covariances, b, c, first, end, end - first)
            share = shares[c, first:end]
            for i in range(n_assets):
                for j in range(i + 1):
                    add_entry(curvatures[i, j, first:end], gamma, covariance[i, j], share)
        if n_terms > 1:
            _add_spread(curvatures, gamma, shares[c], laws.means[c], means)

    # The gradient at zero is the mean plus half the variance. From there it falls to `about`.
    gradients = means
    for i in range(n_assets):
        add_scaled(gradients[i], 0.5 / gamma, curvatures[i, i])
        for j in range(n_assets):
            if about[j] != 0:
                add_scaled(gradients[i], -about[j], curvatures[max(i, j), min(i, j)])
    return gradients, curvatures


@helper
def _add_spread(out: Floats, scale: float, share: Floats, own: Floats, means: Floats) -> None:
    """Add what one term's distance from the mean adds to the covariance."""
    apart = columns(own, 0, len(share))
    weighted = np.empty(len(share))
    for i in range(len(own)):
        add_scaled(apart[i], -1.0, means[i])
        set_product(weighted, scale, share, apart[i])
        for j in range(i + 1):
            add_product(out[i, j], 1.0, weighted, apart[j])
