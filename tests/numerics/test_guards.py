"""The kernels' guards against NaN and infinity, as compiled: fast arithmetic can remove one."""

import ast

import numpy as np
import pytest
from samples import ROOT

from dynfolio import Constraints
from dynfolio.numerics.fitting.bundling import split
from dynfolio.numerics.fitting.interpolation import cubic
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.elementary import clip, exp, is_finite, log
from dynfolio.numerics.jit.linear import cholesky
from dynfolio.numerics.quadrature import hermite_rule
from dynfolio.solvers.cosine.search import Payoffs, _search_grid
from dynfolio.solvers.regression.taylor_polynomials import maximise_quartics
from dynfolio.solvers.tilt.integration import integrate
from dynfolio.solvers.tilt.tilted_law import Tilted, _is_proper

NAN = np.nan


@kernel
def second_difference_is_finite(left, middle, right):
    return is_finite(left - 2 * middle + right)


@kernel
def elementary(x):
    y = 2 * x + 1
    return exp(y), log(y), clip(y, 0.0, 1.0), cubic(np.ones(8), y)


@kernel
def verdicts(x):
    """Whether each guard accepts input that holds x."""
    matrix, quartics = np.full((1, 1), x), np.zeros((5, 1))
    quartics[0, 0], quartics[1, 0] = 1.0, -x
    return (
        cholesky(matrix.copy(), 1),
        _is_proper(np.ones((2, 2)), matrix, -1.0),
        maximise_quartics(quartics, 0.0, 1.0, 1e-4, 30, np.empty(1)) == 0,
    )


@kernel
def search_grid(payoffs, region):
    return _search_grid(payoffs, -1.0, region, 10, 0.5)


@pytest.mark.parametrize("value", [NAN, np.inf, -np.inf, 1e300, 0.0])
def test_is_finite(value):
    assert second_difference_is_finite(value, 1.0, 2.0) == np.isfinite(value)


def test_nan_passes_through_the_elementary_functions():
    assert np.isnan(elementary(NAN)).all() and np.isfinite(elementary(1.0)).all()


def test_guards_refuse_nan():
    assert all(verdicts(1.0)) and not any(verdicts(NAN))


def test_a_law_with_nan_has_no_value():
    means, x = np.array([[[0.01, NAN], [0.0, 0.0]]]), np.full((2, 2), 0.3)
    laws = Tilted(np.array([0, 2]), np.zeros((1, 2)), means, 0.01 * np.eye(2)[None, None])
    values, _, _ = integrate(laws, hermite_rule(3, 3), -1.0, 1e-12, x, x, True)
    assert list(values > -np.inf) == [True, False]


def test_bundling_keeps_every_path_when_one_is_nan():
    points = np.r_[np.linspace(-2, 2, 63), NAN][None]
    assert sorted(split(points, np.ones(1), 4)[1].order) == list(range(64))


def test_the_grid_search_survives_a_neighbour_with_no_value():
    def best(masses):
        returns, room = np.array([0.0, -0.9]), np.empty(1)
        payoffs = Payoffs(returns, np.array(masses), np.zeros(2), room, room)
        return search_grid(payoffs, Constraints().region(["a"]))

    # The sum 1 - 0.5 / (1 - 0.9 x) is positive up to the grid's 0.5, and negative from 0.6.
    assert best([1.0, -0.5]) == pytest.approx((0.5, -np.log(1 - 0.5 / 0.55)))
    assert np.isnan(best([NAN, 1.0])[0])


def test_no_compiled_function_relies_on_numbas_tests_for_nan():
    decorators = {"kernel", "row_kernel", "helper", "inner", "inlined"}
    sources = [file.read_text() for file in (ROOT / "src").rglob("*.py")]
    trees = [ast.parse(source) for source in sources if "compiler" in source]
    compiled = [
        function
        for tree in trees
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        and decorators & set(map(ast.unparse, function.decorator_list))
    ]
    used = {node.attr for f in compiled for node in ast.walk(f) if isinstance(node, ast.Attribute)}
    assert len(compiled) > 50
    assert not used & {"isfinite", "isnan", "isinf"}
