import warnings

import numpy as np
import pytest
from markets import BP, CRASHES, PAPER, TWO_STATES, random_market
from optima import DYNAMIC_ROWS, name, posed

import dynfolio
from dynfolio import Constraints, DynfolioWarning, InputError, Problem, SGBMTilt, certify, solve
from dynfolio.solvers.registry import METHODS


def optimum(problem):
    return dynfolio.evaluate(problem, solve(problem, "cos").policy).cer


@pytest.mark.parametrize("row", DYNAMIC_ROWS, ids=name)
def test_the_bound_is_just_above_the_reference_optimum(row):
    found = certify(solve(posed(row)))
    assert 0 <= found.gap_bp < (0.3 if row["model"].startswith("two") else 0.1)
    assert found.cer_upper_bound > float(row["cer"]) - 3 * found.cer_se
    assert found.cer_upper_bound == pytest.approx(found.cer + found.gap_bp * BP, abs=1e-12)


@pytest.mark.parametrize("problem", [Problem(PAPER, 15, 40), Problem(CRASHES, 10, 20)])
@pytest.mark.parametrize(("bundles", "n_paths"), [(1, None), (None, 64)])
@pytest.mark.slow
def test_a_coarse_fit_has_a_gap_near_its_loss(problem, bundles, n_paths):
    found = certify(solve(problem, SGBMTilt(bundles=bundles), n_paths=n_paths))
    loss = (optimum(problem) - found.cer) / BP
    assert 0.03 < loss <= found.gap_bp <= 3 * loss + 0.1


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_gap_covers_the_loss_on_random_models(seed):
    random = np.random.default_rng(seed)
    gamma, horizon = random.choice([0.5, 2, 5, 10, 25]), random.integers(3, 20)
    problem = Problem(random_market(random, jumps=seed % 4 == 0), gamma, horizon)
    method, n_paths = (SGBMTilt(bundles=1), None) if seed % 2 else (SGBMTilt(), 48)
    solution = solve(problem, method, seed=seed, n_paths=n_paths)
    found = certify(solution)
    loss = (optimum(problem) - found.cer) / BP - 0.001  # less the exact scores' own error
    assert loss <= found.gap_bp
    assert loss <= method.gap(solution.policy).bp  # the coarse fit's own bound holds too


@pytest.mark.parametrize(
    ("method", "strategy"),
    [(method, "dynamic") for method in METHODS]
    + [(method, "buy-and-hold") for method in METHODS if method != "sgbm-grid"],
)
def test_every_method_gets_a_gap_that_is_its_loss(method, strategy):
    problem = Problem(PAPER, 10, 8, strategy=strategy)
    found = certify(solve(problem, method))
    loss = (optimum(problem) - found.cer) / BP
    assert loss <= found.gap_bp < loss + 0.02


def test_a_sampled_gap_covers_the_loss():
    found = certify(solve(Problem(TWO_STATES, 10, 20), "bgss"))
    assert found.cer_upper_bound > 0.0524397 and 1 < found.gap_bp < 6


@pytest.mark.filterwarnings("ignore:with borrowing")
@pytest.mark.parametrize("method", ["sgbm-tilt", "cos"])
def test_with_leverage_there_is_no_bound_and_a_reason(method):
    problem = Problem(PAPER, 10, 4, constraints=Constraints(max_total=2))
    found = certify(solve(problem, method))
    assert (found.cer_upper_bound, found.gap_bp) == (None, None) and "borrowing" in found.reason
    with pytest.raises(InputError, match=r"tolerance_bp.*borrowing"):
        solve(problem, SGBMTilt(tolerance_bp=1))


def test_paths_are_added_until_the_gap_meets_a_tolerance():
    problem = Problem(PAPER, 15, 20)
    few = dynfolio.simulate(problem, 32, seed=3)
    assert certify(solve(problem, paths=few)).gap_bp > 0.02
    solution = solve(problem, SGBMTilt(tolerance_bp=0.02), paths=few)
    assert certify(solution).gap_bp < 0.02
    assert np.array_equal(solution.paths.returns[:, :32], few.returns)
    assert solve(problem, SGBMTilt(tolerance_bp=100), paths=few).paths is few


def test_a_tolerance_out_of_reach_is_reported():
    with pytest.warns(DynfolioWarning, match="missed tolerance_bp 1e-09"):
        solve(Problem(PAPER, 5, 4), SGBMTilt(bundles=1, tolerance_bp=1e-9))


def test_the_importance_weights_catch_a_poor_quadrature():
    problem = Problem(PAPER, 5, 8, multiplier=4)
    with pytest.warns(DynfolioWarning, match="quadrature of returns is off"):
        certify(solve(problem, SGBMTilt(nodes=2)))
    with warnings.catch_warnings(action="error"):
        certify(solve(problem))
