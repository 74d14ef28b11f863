"""The one-period problem: maximise log E[(1 + x'R) ** power] / power, for r a mixture of normals.

The objective is concave, and nearly quadratic at any risk aversion, so Newton's method needs one
or two steps from the mean-variance weights. States are solved side by side, one in each column.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.investor.constraints import Region
from dynfolio.numerics.jit.compiler import helper, row_kernel
from dynfolio.numerics.jit.elementary import exp
from dynfolio.numerics.jit.linear import add_product, add_scaled, columns, divide, fill
from dynfolio.numerics.maximising.programmes import maximise_quadratics
from dynfolio.numerics.quadrature import Rule
from dynfolio.tilting.integration import integrate
from dynfolio.tilting.one_asset import last_gain
from dynfolio.tilting.tilted_law import Tilted

_ROUNDING = 1e-9
_MOST_STEPS = 300


def solve(
    laws: Tilted, rule: Rule, power: float, region: Region, weights: Floats, optimise: bool
) -> tuple[Floats, int]:
    """The values of weights (n, m), as scores count them: with growth floored.

    If it is to `optimise`, it first sets the weights to the best ones, and counts those for which
    Newton's method did not converge.
    """
    if not optimise:
        return integrate(laws, rule, power, region.floor, weights, weights, False)[0], 0
    weights[:] = region.safest[:, None]
    maximise_quadratics(*_mean_variance(laws, power, region.safest), region, weights)
    values, left = np.empty(weights.shape[1]), np.arange(weights.shape[1])
    x, start, best = weights, weights.copy(), np.full(len(left), -np.inf)
    accepted = start
    for _ in range(_MOST_STEPS):
        here, slopes, curvatures = integrate(laws, rule, power, region.floor, start, x, True)
        # A step that made things worse is halved.
        worse = np.flatnonzero(~(here >= best - _ROUNDING) & (best > -np.inf))
        halfway, tried = (x[:, worse] + accepted[:, worse]) / 2, x.copy()
        gains = maximise_quadratics(slopes, curvatures, region, x)
        if len(worse):
            x[:, worse], tried[:, worse] = halfway, accepted[:, worse]
            here[worse], gains[worse] = best[worse], np.inf
        # A start so wild that it has no value moves toward safety, and takes its nodes along.
        lost = np.flatnonzero(~(here > -np.inf))
        if len(lost):
            x[:, lost] = start[:, lost] = (start[:, lost] + region.safest[:, None]) / 2
            here[lost], gains[lost] = -np.inf, np.inf
        settled = gains < last_gain(region)
        values[left] = np.where(settled, here + gains, here)
        if x is not weights:
            weights[:, left] = x
        again = np.flatnonzero(~settled)
        if len(again) == 0:
            break
        laws, left, best = laws.at(again), left[again], here[again]
        x, start, accepted = (part.take(again, axis=1) for part in (x, start, tried))
    return values, len(again)


@row_kernel
def _mean_variance(laws: Tilted, power: float, about: Floats) -> tuple[Floats, Floats]:
    """The objective's gradient (n, m) and curvature, if the portfolio's log return were normal."""
    terms, n, m = laws.means.shape
    shares, total = columns(laws.log_masses, 0, m), np.zeros(m)
    for c in range(terms):
        share, reference = shares[c], laws.log_masses[0]
        for p in range(m):
            share[p] = exp(min(share[p] - reference[p], 300.0))
        add_scaled(total, 1.0, share)
    means, curvatures = np.zeros((n, m)), np.zeros((n, n, m))
    for c in range(terms):
        divide(shares[c], total)
        for i in range(n):
            add_product(means[i], 1.0, shares[c], laws.means[c, i])
    for c in range(terms):
        for b in range(len(laws.starts) - 1):
            first, end = laws.starts[b], laws.starts[b + 1]
            for i in range(n if end > first else 0):
                for j in range(i + 1):
                    scale = (1 - power) * laws.covariances[b, c, i, j]
                    add_scaled(curvatures[i, j, first:end], scale, shares[c, first:end])
        if terms > 1:
            _add_spread(curvatures, 1 - power, shares[c], laws.means[c], means)
    for i in range(n):
        add_scaled(means[i], 0.5 / (1 - power), curvatures[i, i])
        for j in range(n):
            if about[j] != 0:
                add_scaled(means[i], -about[j], curvatures[max(i, j), min(i, j)])
    return means, curvatures


@helper
def _add_spread(out: Floats, scale: float, share: Floats, own: Floats, means: Floats) -> None:
    """Add what one term's distance from the mean adds to the covariance."""
    apart, weighted = columns(own, 0, len(share)), np.empty(len(share))
    for i in range(len(own)):
        add_scaled(apart[i], -1.0, means[i])
        fill(weighted, 0.0)
        add_product(weighted, scale, share, apart[i])
        for j in range(i + 1):
            add_product(out[i, j], 1.0, weighted, apart[j])
