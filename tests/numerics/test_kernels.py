import importlib
import os
import pkgutil
import subprocess
import sys

import numpy as np
import pytest

import dynfolio
from dynfolio.numerics.fitting.bundling import locate, split, tails
from dynfolio.numerics.fitting.interpolation import add_interpolated, cubic, cubic_pieces, shifted
from dynfolio.numerics.fitting.many_targets import Targets, blocked_products, solve_together
from dynfolio.numerics.fitting.monomials import recipes
from dynfolio.numerics.fitting.regression import cross_products, solve_normal_equations
from dynfolio.numerics.jit import fingerprint
from dynfolio.numerics.quadrature import sparse_rule
from dynfolio.solvers.common.growth import log_scaled, scaled_exp

RANDOM = np.random.default_rng(0)


def test_exp_and_log_match_numpy():
    x = np.r_[np.linspace(-699, 699, 5001), RANDOM.normal(size=5000)]
    assert scaled_exp(x, 1.0, 0.0) == pytest.approx(np.exp(x), rel=1e-14, abs=0)
    assert log_scaled(np.exp(x), 1.0, 0.0) == pytest.approx(x, rel=1e-14, abs=1e-15)


@pytest.mark.parametrize(("k", "bundles"), [(1, 32), (1, 7), (3, 24)])
def test_bundles_are_equal_and_their_edges_find_them_again(k, bundles):
    points = RANDOM.standard_t(3, size=(k, 1001))
    edges, (order, starts) = split(points, np.ones(k), bundles)
    assert np.ptp(np.diff(starts)) <= 1
    for own, found in zip(np.split(order, starts), np.split(*locate(edges, points)), strict=True):
        assert set(own) == set(found)


@pytest.mark.parametrize("share", [0.002, 0.1, 0.49])
def test_tails_are_order_statistics(share):
    points, rank = RANDOM.normal(size=(2, 3000)), int(share * 3000)
    assert np.array_equal(tails(points, share).T, np.sort(points)[:, [rank, -1 - rank]])


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_regression_matches_least_squares(degree):
    x, y, weight = RANDOM.normal(size=(3, 1, 1500))
    basis, starts = (x, np.zeros((1, 1)), recipes(1, degree)), np.array([0, 1500])
    values = np.r_[y, y**2] * weight
    expected = np.linalg.lstsq(np.vander(x[0], degree + 1, True), values.T)[0].T
    products = blocked_products(*basis, Targets(y, recipes(1, 2), weight[0]), starts)
    assert solve_together(products)[0] == pytest.approx(expected, abs=1e-10)
    products = cross_products(*basis, values[0], starts)
    assert solve_normal_equations(products)[0] == pytest.approx(expected[0], abs=1e-10)


@pytest.mark.parametrize("move", [-12.5, -1.3, 0.0, 0.4, 3.0])
def test_the_three_forms_of_the_interpolant_agree_and_are_exact_for_a_cubic(move):
    """Parts of kernels are also plain Python functions, so this compiles nothing."""
    curve = np.polynomial.Polynomial([0.3, -1.0, 0.2, 0.05])
    indices = np.arange(9.0)
    values = curve(indices)
    places = indices + move
    expected = curve(places.clip(0, 8))
    expected += np.minimum(places, 0) * (values[1] - values[0])
    expected += np.maximum(places - 8, 0) * (values[8] - values[7])
    assert [cubic(values, place) for place in places] == pytest.approx(expected)
    out = np.zeros(9)
    add_interpolated(out, cubic_pieces(values), indices, move)
    assert out == pytest.approx(expected)
    shifted(out, values, move, 2.0)
    assert out == pytest.approx(2 * expected)


def test_the_sparse_rule_is_exact_to_degree_five():
    nodes, weights = sparse_rule(7)
    mixed = np.full(7, 7**-0.5) @ nodes
    assert [weights @ mixed**power for power in range(6)] == pytest.approx([1, 0, 1, 0, 3, 0])


def test_every_kernel_can_be_cached_under_a_stamp_of_its_own():
    kernels = set()
    for module in pkgutil.walk_packages(dynfolio.__path__, "dynfolio."):
        if module.name.split(".")[1] in ("numerics", "market", "problem", "solvers", "evaluation"):
            members = vars(importlib.import_module(module.name)).values()
            kernels |= {member for member in members if isinstance(member, type(scaled_exp))}
    kernels = {each for each in kernels if hasattr(each, "__wrapped__")}
    stamps = {fingerprint.stamp(each, None) for each in kernels}
    assert None not in stamps
    assert len(stamps) == len(kernels) > 30


USERS_CODE = """
import gc, numba, numpy as np
from dynfolio.solvers.common.growth import scaled_exp
scaled_exp(np.zeros(2), 1.0, 0.0)

@numba.njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})
def halves(n):
    return 0.0 if n == 0 else np.ones(len(np.empty(n))).sum() + halves(n // 2)

print(halves(4), gc.isenabled())
"""


@pytest.mark.slow
def test_compiling_a_kernel_leaves_numba_as_it_was_for_users_code(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", USERS_CODE], env=environment)
    assert printed.split() == [b"7.0", b"True"]
