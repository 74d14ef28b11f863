"""Many assets and states, singular covariances, and constraints."""

from dataclasses import replace

import numpy as np
import pytest
from markets import BP, PAPER, TWO_ASSETS, random_assets, restated

import dynfolio
from dynfolio import Constraints, DynfolioWarning, InputError, Model, Problem, evaluate, solve

# Its nine idle assets lose to cash on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:the model's long-run returns are implausible")


def hidden_in_a_big_market():
    covariance = np.diag([0.006, *[0.004] * 9, 0.0049, *[0.01] * 4])
    covariance[0, 10] = covariance[10, 0] = -0.0051
    slope = np.zeros((10, 5))
    slope[0, 0] = 0.06
    names = [f"a{i}" for i in range(10)], list("vwxyz")
    states = [-0.155, 0, 0, 0, 0], np.diag([0.958, 0.9, 0.5, 0.8, 0.3])
    plain = Model(4, 0.06, *names, [0.227, *[-0.01] * 9], slope, *states, covariance)
    return restated(plain, np.random.default_rng(0).normal(size=(5, 5)))


def test_the_papers_problem_is_found_inside_a_big_one():
    problem = Problem(hidden_in_a_big_market(), 10, 20)
    solution = solve(problem)
    assert solution.weights == pytest.approx([0.3340, *[0] * 9], abs=0.02)
    assert evaluate(problem, solution.policy).cer == pytest.approx(0.0705647, abs=BP)


def test_methods_that_cannot_serve_name_one_that_can():
    problem = Problem(hidden_in_a_big_market(), 10, 20)
    for method in ("cos", "vbb", "quadrature"):
        with pytest.raises(InputError, match="use sgbm-tilt"):
            solve(problem, method)


@pytest.mark.parametrize("method", ["sgbm-tilt", "bgss", "sgbm-lt"])
def test_a_lagged_return_that_predicts_nothing_changes_nothing(method):
    order = [0, 1, 0]
    lagged = replace(
        PAPER,
        states=["yield", "lagged return"],
        return_slope=[[0.06, 0]],
        state_intercept=[-0.155, 0.227],
        state_slope=[[0.958, 0], [0.06, 0]],
        covariance=PAPER.covariance[order][:, order],
    )
    problem = Problem(lagged, 5, 10)
    cer = evaluate(problem, solve(problem, method).policy).cer
    assert cer == pytest.approx(0.0722569, abs=(0.1 if method == "sgbm-tilt" else 3) * BP)


@pytest.mark.parametrize(
    "model",
    [
        Model(4, 0.06, "stocks", "lagged return", 0.01, 0.2, 0.01, 0.2, np.full((2, 2), 0.006)),
        replace(PAPER, covariance=[[0.006, 0], [0, 0]], initial_state=[-3.5]),
        replace(PAPER, state_intercept=[0.08], state_slope=[[1.0276]], initial_state=[-3.2]),
        replace(PAPER, covariance=[[0.006, -0.00542], [-0.00542, 0.0049]]),
    ],
    ids=["the state is the return", "no noise", "explosive", "correlation -0.9996"],
)
def test_two_methods_agree_on_awkward_models(model):
    problem = Problem(model, 5, 20)
    tilt, cos = (evaluate(problem, solve(problem, m).policy).cer for m in ("sgbm-tilt", "cos"))
    assert tilt == pytest.approx(cos, abs=0.1 * BP)


def test_an_asset_held_at_zero_leaves_the_one_asset_answer():
    """The kernels for one asset and for many are separate code."""
    both = solve(Problem(TWO_ASSETS, 10, 20, constraints=Constraints(upper=[1, 0]))).weights
    assert both == pytest.approx([0.3340, 0], abs=0.002)


def test_constrained_weights_beat_a_search_of_the_feasible_grid():
    problem = Problem(TWO_ASSETS, 2, 1, constraints=Constraints([0.1, 0.2], [0.45, 0.9], 0.8))
    best = evaluate(problem, solve(problem).policy).cer
    grid = [(a, b) for a in np.linspace(0.1, 0.45, 8) for b in np.linspace(0.2, 0.7, 11)]
    rates = [evaluate(problem, dynfolio.ConstantMix(x)).cer for x in grid if sum(x) < 0.80001]
    assert 0 <= best + 1e-10 - max(rates) < BP


def test_leverage_warns_of_ruin_and_two_methods_agree():
    with pytest.warns(DynfolioWarning, match="wipe out"):
        problem = Problem(PAPER, 2, 12, initial_state=-3.55, constraints=Constraints(-1, 2, 2))
    tilt, cos = solve(problem), solve(problem, "cos")
    assert tilt.weights[0] > 1.2 and tilt.policy(5, [[-4.2]])[0, 0] < 0
    assert tilt.weights == pytest.approx(cos.weights, abs=0.005)


@pytest.mark.filterwarnings("ignore:with borrowing")
def test_a_wild_mean_variance_start_is_recovered_from():
    limits = Constraints(-3, None, 4)
    for seed in range(12):
        model = random_assets(np.random.default_rng(seed), 6, 1)
        solution = solve(Problem(model, 0.3, 2, 4, constraints=limits), n_paths=256)
        assert solution.diagnostics["unconverged_weights"] == 0
