import numpy as np
import pytest

from dynfolio import Constraints
from dynfolio.numerics.maximising.programmes import maximise_quadratics


@pytest.mark.parametrize("n", [2, 5, 12])
@pytest.mark.parametrize(
    "limits",
    [
        Constraints(),
        Constraints(0, 0.25),
        Constraints(-0.5, 0.7, 1.5),
        Constraints(0.05, None, 0.6),
        Constraints(0.08, 0.08),
    ],
)
def test_every_column_meets_the_conditions_for_a_constrained_maximum(n, limits):
    random, m, region = np.random.default_rng(n), 400, limits.region(list("abcdefghijkl"[:n]))
    loadings = random.standard_normal((m, n, n + 1)) + 3 * random.random((m, 1, 1))
    curvatures = 0.01 * loadings @ loadings.mT
    gradients = random.standard_normal((m, n)) * 10 ** random.uniform(-3, 0, (m, 1)) + 0.01
    start = np.tile(region.safest, (m, 1))
    for _ in range(2):  # from one point, and then from each column's own
        x = start.T.copy()
        gains = maximise_quadratics(gradients.T.copy(), curvatures.T.copy(), region, x)
        x, moves = x.T, x.T - start
        slopes = gradients - np.einsum("pij,pj->pi", curvatures, moves)
        assert region.holds(x, slack=1e-12)
        assert gains == pytest.approx(
            np.einsum("pi,pi->p", moves, gradients + slopes) / 2, abs=1e-12
        )
        # No weight that can rise has a higher slope than one that can fall, cash included.
        rising = np.where(x < region.upper - 1e-12, slopes, -np.inf).max(axis=1).clip(0)
        falling = np.where(x > region.lower + 1e-12, slopes, np.inf).min(axis=1)
        has_cash = x.sum(axis=1) < region.cap - 1e-12
        assert (rising <= np.where(has_cash, falling.clip(max=0), falling) + 1e-9).all()
        start, gradients = x, slopes + 0.01 * random.standard_normal((m, n))
