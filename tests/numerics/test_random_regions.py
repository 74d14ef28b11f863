"""The constrained step against SciPy, in regions with equalities and degenerate corners."""

import numpy as np
import pytest
from regions import best_for_tangent, breach, names, random_limits

from dynfolio.numerics.maximising.kinked import best_trades, nearby_feasible
from dynfolio.numerics.maximising.programmes import maximise_quadratics


@pytest.mark.parametrize("seed", range(38))
def test_no_feasible_step_is_better_with_or_without_costs(seed):
    random, n, m = np.random.default_rng(seed), 2 + seed % 19, 200
    constraints, plain = random_limits(random, n)
    region = constraints.region(names(n))
    loadings = random.standard_normal((m, n, n + 1)) + 3 * random.random((m, 1, 1))
    curvatures = 10 ** random.uniform(-5, -2) * loadings @ loadings.mT
    gradients = random.standard_normal((m, n)) * 10 ** random.uniform(-3, 0, (m, 1)) + 0.01

    def check(x, start, rates, held):
        """It is concave, so it is the best just if it is the best for its own tangent."""
        assert breach(plain, x) < 1e-10
        slopes = gradients - np.einsum("pij,pj->pi", curvatures, x - start)
        for p in range(2):
            own = slopes[p] @ x[p] - rates @ np.abs(x[p] - held[p])
            assert own == pytest.approx(
                best_for_tangent(plain, slopes[p], rates, held[p]), abs=1e-9
            )
        return np.einsum("pi,pi->p", x - start, gradients + slopes) / 2

    x = np.tile(region.safest, (m, 1))
    free = np.zeros(n)
    for _ in range(2):  # from one point, and then from each column's own
        start, columns = x, x.T.copy()
        gains = maximise_quadratics(gradients.T.copy(), curvatures.T.copy(), region, columns)
        x = columns.T.copy()
        assert gains == pytest.approx(check(x, start, free, x), abs=1e-11)
        one_by_one, _, _ = best_trades(start, gradients, curvatures, start, free[None], region)
        assert x == pytest.approx(one_by_one, abs=1e-7)
        gradients = gradients + 0.01 * random.standard_normal((m, n))

    rates = np.resize([0.01, 0, 0.1], n)
    anywhere = random.dirichlet(np.ones(n), m) * random.choice([0, 0.6, 1, 1.5], (m, 1))
    held = np.where(np.arange(m)[:, None] % 2, x[::-1], anywhere)
    traded, gains, _ = best_trades(x, gradients, curvatures, held, rates[None], region)
    assert gains == pytest.approx(check(traded, x, rates, held), abs=1e-11)
    assert breach(plain, nearby_feasible(held, region)) < 1e-10
