"""The COS method's expectations, as a double cosine series (section 4.1).

The range of (r, z') is centred on each state's own mean, so in standard units the density's cosine
coefficients F are the same at every state and date. With the payoff's and the value's coefficients
from a cosine transform C at the midpoints,

    E[g(r) v(z')] = (C g)' F (C v) = g' P v,    P = C' F C, formed once.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.jit.elementary import TINIEST


class CosineSeries(NamedTuple):
    """The parts of the sum that depend on neither date nor state, for c terms and Q midpoints."""

    matrices: Floats  # (c, Q, Q): P
    offsets: Floats  # (c, 2, Q): the midpoints of r and of z', from the centre of the range
    shocks: Floats  # (c, Q): exp of r's offsets


def cosine_series(
    law: Dynamics, return_terms: int, state_terms: int, width: float, midpoints: int
) -> CosineSeries:
    """The series for a law of one asset and one state, over +-`width` standard deviations."""
    spreads = np.sqrt(np.einsum("cii->ci", law.covariances))
    correlations = law.covariances[:, 0, 1] / np.maximum(spreads.prod(axis=1), TINIEST)
    density = _density_coefficients(correlations, return_terms, state_terms, width)
    places = (np.arange(midpoints) + 0.5) / midpoints  # from 0 to 1 across the range
    transform = _cosine_transform(max(return_terms, state_terms), places)
    matrices = transform[:return_terms].T @ density @ transform[:state_terms]
    offsets = spreads[:, :, None] * (width * (2 * places - 1))
    return CosineSeries(matrices, offsets, np.exp(offsets[:, 0]))


def standard_masses(n_terms: int, width: float, midpoints: int) -> Floats:
    """The probabilities (Q,) that the series gives the midpoints, for one whitened shock."""
    density = _density_coefficients(np.zeros(1), n_terms, 1, width)[0, :, 0]
    return density @ _cosine_transform(n_terms, (np.arange(midpoints) + 0.5) / midpoints)


def _density_coefficients(
    correlations: Floats, return_terms: int, state_terms: int, width: float
) -> Floats:
    """F, of shape (c, N1, N2), from the characteristic function of a standard bivariate normal."""
    k1 = np.arange(return_terms)[:, None]
    k2 = np.arange(state_terms)[None, :]
    u1 = k1 * np.pi / (2 * width)
    u2 = k2 * np.pi / (2 * width)

    def real_part(sign: int) -> Floats:
        """The characteristic function at (u1, sign u2), times the phase of the range's corner."""
        exponent = u1**2 + u2**2 + 2 * sign * correlations[:, None, None] * (u1 * u2)
        quarter_turns = (k1 + sign * k2) % 4
        cosines = np.array([1, 0, -1, 0])[quarter_turns]
        return np.exp(-0.5 * exponent) * cosines

    return (real_part(1) + real_part(-1)) / 2


def _cosine_transform(n_terms: int, places: Floats) -> Floats:
    """C, which takes values at the places to cosine coefficients, the first of them halved."""
    transform = np.cos(np.pi * np.outer(np.arange(n_terms), places))
    transform *= 2 / len(places)
    transform[0] /= 2
    return transform
