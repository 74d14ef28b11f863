"""What one date sees of the next: the law of returns, tilted by the value of each amount saved.

At each node of money, the next log value is a quadratic q in the next state. As in
`solvers.tilt.tilted_law`, the normal law times exp(p q) is a constant times another normal law.
With S = Var(u'), C = Cov(r, u'), q's Hessian H and its gradient g at the mean of u', and
K = (I - p H S)^-1:

    level = q(mean) + p g' S K g / 2 + log det(K) / (2 p)
    r's mean moves by p times the pull, C K g
    r's covariance by p times the widening, C K H C'

The level is a quadratic in the expected next state, and the pull is linear in it. So their
coefficients are found once for each bundle, node and number of jumps, and then serve any state.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.solvers.lifecycle.state_cloud import Frame
from dynfolio.solvers.tilt.quadratics import to_hessian

_MOST_WIDENING = 0.9  # of an eigenvalue of p H S: a tilt may widen the law about threefold


class Continuation(NamedTuple):
    """The next date's log value at J nodes of money: a quadratic in each of B bundles."""

    frame: Frame  # the next date's
    centres: Floats  # (B, f)
    coefficients: Floats  # (W B, K, J), about the centres, for W layers that share the bundles

    @property
    def n_layers(self) -> int:
        return len(self.coefficients) // len(self.centres)

    def layer(self, place: int) -> "Continuation":
        """One of them."""
        return self._replace(coefficients=np.split(self.coefficients, self.n_layers)[place])


class TiltedDistribution(NamedTuple):
    """The tilted laws of c terms, one for each number of jumps."""

    power: float
    log_chances: Floats  # (c,)
    means: Floats  # (c, n): what jumps add to the log returns
    covariances: Floats  # (c, n n), of the log returns before the tilt
    levels: Floats  # (B, c, K, J), on the monomials of the expected next state less the centre
    pulls: Floats  # (B, c, 1 + f, J n), on the first of those
    widenings: Floats  # (B, c, J, n n)


def in_frame(law: Dynamics, frame: Frame) -> Dynamics:
    """The law of (r, u') given z."""
    n_axes, n_states = frame.axes.shape
    n_assets = len(law.intercept) - n_states
    change = np.eye(n_assets + n_axes, n_assets + n_states)
    change[n_assets:, n_assets:] = frame.axes
    centred = law.intercept - np.r_[np.zeros(n_assets), frame.origin]
    return law._replace(intercept=centred).transformed(change)


def flatten(coefficients: Floats, law: Dynamics, power: float) -> Floats:
    """Shrink curvatures in place until every tilt is proper. Returns each bundle's factor.

    All the nodes of a bundle shrink alike, or the value would not be smooth in money.
    """
    n_assets, n_axes = _sizes(law, coefficients)
    widest = law.covariances[-1, n_assets:, n_assets:]
    widening = power * _hessians(coefficients, n_axes) @ widest
    # The root of the sum of the squared eigenvalues bounds them, and usually settles it.
    is_doubtful = np.einsum("bjik,bjki->bj", widening, widening) > _MOST_WIDENING**2
    largest = np.zeros(is_doubtful.shape)
    if is_doubtful.any():
        largest[is_doubtful] = np.linalg.eigvals(widening[is_doubtful]).real.max(axis=1)
    factors = _MOST_WIDENING / largest.max(axis=1).clip(_MOST_WIDENING)
    coefficients[:, 1 + n_axes :] *= factors[:, None, None]
    return factors


def tilted_distribution(coefficients: Floats, law: Dynamics, power: float) -> TiltedDistribution:
    """Tilt a law of (r, u') by quadratics (B, K, J)."""
    n_assets, n_axes = _sizes(law, coefficients)
    # Every array below has the axes (bundle, term, node), or can be broadcast to them.
    spread = law.covariances[:, None, n_assets:, n_assets:]
    cross = law.covariances[:, None, :n_assets, n_assets:]
    jump = law.means[:, None, n_assets:, None]
    hessian = _hessians(coefficients, n_axes)[:, None].repeat(len(jump), axis=1)
    at_centre = coefficients[:, 1 : 1 + n_axes].mT[:, None, :, :, None]
    gradient = at_centre + hessian @ jump

    precision = np.eye(n_axes) - power * hessian @ spread
    inverse, determinant = _inverse_and_determinant(precision)
    bent = inverse @ np.concatenate([gradient, hessian], axis=-1)  # K [g H]
    bent_gradient = bent[..., :1]
    bent_hessian = bent[..., 1:]
    rise = (at_centre + gradient).mT @ jump + power * gradient.mT @ (spread @ bent_gradient)
    constant = coefficients[:, None, 0] + rise[..., 0, 0] / 2
    constant -= np.log(determinant) / (2 * power)

    recipe = recipes(n_axes, 2)[1 + n_axes :]
    rows = recipe[:, 0] - 1
    columns = recipe[:, 1]
    squares = bent_hessian[..., rows, columns] * np.where(rows == columns, 0.5, 1.0)
    levels = np.concatenate([constant[..., None], bent_gradient[..., 0], squares], axis=-1)
    pulls = cross @ bent
    widenings = pulls[..., 1:] @ cross.mT
    n_bundles, n_terms, n_nodes = constant.shape
    return TiltedDistribution(
        power=power,
        log_chances=np.log(law.probabilities),
        means=law.means[:, :n_assets].copy(),
        covariances=law.covariances[:, :n_assets, :n_assets].copy().reshape(n_terms, -1),
        levels=levels.mT.copy(),
        pulls=np.moveaxis(pulls, -1, 2).copy().reshape(n_bundles, n_terms, 1 + n_axes, -1),
        widenings=widenings.reshape(n_bundles, n_terms, n_nodes, -1),
    )


def _inverse_and_determinant(matrices: Floats) -> tuple[Floats, Floats]:
    if matrices.shape[-1] == 1:  # thousands of calls to LAPACK would cost far more than the sums
        return 1 / matrices, matrices[..., 0, 0]
    return np.linalg.inv(matrices).astype(float, copy=False), np.linalg.det(matrices)


def _sizes(law: Dynamics, coefficients: Floats) -> tuple[int, int]:
    """n and f. A quadratic in f variables has K = (f + 1) (f + 2) / 2 coefficients."""
    n_axes = int(np.sqrt(2 * coefficients.shape[1])) - 1
    return len(law.intercept) - n_axes, n_axes


def _hessians(coefficients: Floats, n_axes: int) -> Floats:
    n_bundles, _, n_nodes = coefficients.shape
    return (coefficients.mT @ to_hessian(n_axes)).reshape(n_bundles, n_nodes, n_axes, n_axes)
