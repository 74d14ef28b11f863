import numpy as np
import pytest
from scipy import optimize

from dynfolio import Constraints
from dynfolio.numerics.maximising.kinked import best_trades


@pytest.mark.parametrize(
    "limits", [Constraints(), Constraints(-0.2, 0.5, 0.7), Constraints(0.1, 0.3)]
)
@pytest.mark.parametrize("n", [1, 2, 6])
def test_no_feasible_trade_is_better(n, limits):
    random, m, region = np.random.default_rng(n), 200, limits.region(range(n))
    loadings = random.standard_normal((m, n, n + 1))
    curvatures, slopes = loadings @ loadings.mT, random.standard_normal((m, n)) + 0.5
    rates = np.resize([0.1, 0, 1.0], n)
    holdings = random.dirichlet(np.ones(n), m) * random.choice([0, 0.6, 1, 1, 1.5], (m, 1))
    centres = random.uniform(0, 0.3, (m, n))
    weights, gains, _ = best_trades(centres, slopes, curvatures, holdings, rates[None], region)
    assert region.holds(weights, 1e-11)

    moves = weights - centres
    there = slopes - np.einsum("pij,pj->pi", curvatures, moves)
    assert gains == pytest.approx(((slopes + there) * moves).sum(axis=1) / 2)
    # Concave, so it is the best just if it is the best for its own tangent: a linear programme.
    eye, zero = np.eye(n), np.zeros(n)
    rows = np.vstack([np.c_[eye, -eye], np.c_[-eye, -eye], np.r_[zero + 1, zero]])
    bounds = [*zip(region.lower, region.upper, strict=True), *[(0, None)] * n]
    for x, y, slope in zip(weights[:60], holdings, there, strict=False):
        best = optimize.linprog(np.r_[-slope, rates], rows, np.r_[y, -y, region.cap], bounds=bounds)
        assert slope @ x - rates @ np.abs(x - y) == pytest.approx(-best.fun, abs=1e-7)
