import functools

import numpy as np
import pytest
from markets import BP, PAPER, PAPER_METHODS, TWO_ASSETS, TWO_STATES, UNPREDICTABLE
from scipy.optimize import minimize

from dynfolio import (
    BGSS,
    SGBM,
    SGBMLT,
    VBB,
    Constraints,
    InputError,
    Problem,
    evaluate,
    make_method,
    simulate,
    solve,
)
from dynfolio.numerics.fitting.monomials import factors
from dynfolio.numerics.maximising.polynomials import Newton
from dynfolio.solvers.regression import blocks
from dynfolio.solvers.regression.taylor_polynomials import moments_to_polynomial
from dynfolio.solvers.tilt import bellman


@pytest.fixture(scope="module")
def shared_paths():
    """Paths depend on neither gamma nor the method, so tests with the same market share them."""

    @functools.lru_cache(maxsize=1)
    def draw(model, horizon, n_paths, strategy="dynamic"):
        return simulate(Problem(model, 5, horizon, strategy=strategy), n_paths)

    return draw


def test_equations_10_and_11_give_the_coefficients_that_the_series_have_by_hand():
    gamma = 5.0
    original = np.diag([1, -gamma / 2, gamma * 6 / 6, -gamma * 6 * 7 / 24])
    in_logs = [[1, 1 / 2, 1 / 6, 1 / 24], [0, 1, 1, 7 / 12], [0, 0, 1, 3 / 2], [0, 0, 0, 1]]
    assert moments_to_polynomial(1, 4, gamma, False) == pytest.approx(original)
    assert moments_to_polynomial(1, 4, gamma, True) == pytest.approx(original @ in_logs)


@pytest.mark.parametrize(
    ("gamma", "horizon", "plain", "logs", "optimum"),
    [
        (5, 10, 0.3538, 0.3843, 0.3829),
        (5, 20, 0.3804, 0.5186, 0.5139),
        (15, 20, 0.1343, 0.1734, 0.169),
    ],
)
def test_buy_and_hold_converges_to_the_weights_from_exact_moments(
    gamma, horizon, plain, logs, optimum, shared_paths
):
    problem = Problem(PAPER, gamma, horizon, strategy="buy-and-hold")
    paths = shared_paths(PAPER, horizon, 2**19, "buy-and-hold")
    limits = {"bgss": plain, "sgbm": plain, "sgbm-lt": logs, VBB(grid_points=1001): optimum}
    for method, weight in limits.items():
        assert solve(problem, method, paths=paths).weights[0] == pytest.approx(weight, abs=0.004)


def test_second_order_is_the_mean_over_the_second_moment():
    problem = Problem(PAPER, 5, 1)
    paths = simulate(problem)
    returns = np.expm1(paths.returns)
    weight = solve(problem, BGSS(order=2), paths=paths).weights[0]
    assert weight == pytest.approx(returns.mean() / (5 * (returns**2).mean()), rel=1e-9)


def test_vbb_is_a_regression_of_every_grid_weight_on_the_state():
    problem, grid = Problem(PAPER, 7.5, 2), np.linspace(0, 1, 101)
    paths = simulate(problem, 4000)
    states, returns = paths.states[1, :, 0], np.expm1(paths.returns[1])
    basis = np.vander(states - states.mean(), 3)
    fitted = basis @ np.linalg.lstsq(basis, -((1 + returns * grid) ** problem.power))[0]
    policy = solve(problem, VBB(clamp_quantile=0), paths=paths).policy
    assert np.mean(policy(1, states[:, None])[:, 0] == grid[fitted.argmax(axis=1)]) > 0.999


@pytest.mark.parametrize(
    ("gamma", "horizon", "optimum", "unguarded"),
    [(10, 20, 0.0705647, [1.7, 2.1, 4.6, 4.8, 0.6]), (15, 40, 0.0726546, [20, 60, 18, 18, 9])],
)
@pytest.mark.slow
def test_dynamic_losses_are_those_of_unguarded_prototypes_or_less(
    gamma, horizon, optimum, unguarded
):
    problem = Problem(PAPER, gamma, horizon)
    samples = [simulate(problem, seed=seed) for seed in range(7)]
    for method, bound in zip(
        ["bgss", "vbb", "sgbm", "sgbm-lt", "sgbm-lt-vfi"], unguarded, strict=True
    ):
        policies = [solve(problem, method, paths=paths).policy for paths in samples]
        losses = np.array([optimum - evaluate(problem, policy).cer for policy in policies]) / BP
        assert losses.min() > 0
        assert np.median(losses) < bound + 2 * losses.std(), method


def test_the_one_result_in_the_papers_text():
    problem = Problem(PAPER, 10, 20, multiplier=4)
    policies = [solve(problem, "sgbm-lt", n_paths=2**18, seed=seed).policy for seed in range(4)]
    mean = np.mean([evaluate(problem, policy).cer for policy in policies])
    assert 100 * mean == pytest.approx(7.71, abs=0.02)


@pytest.mark.parametrize("method", [*PAPER_METHODS, "sgbm-tilt", "cos"])
def test_with_no_predictability_the_policy_is_the_one_period_optimum(method, shared_paths):
    nodes, masses = np.polynomial.hermite_e.hermegauss(40)
    grid, returns = np.linspace(0, 1, 20001), np.expm1(0.008 + np.sqrt(0.006) * nodes)
    optimum = grid[((1 + np.outer(grid, returns)) ** -4 @ masses).argmin()]
    problem = Problem(UNPREDICTABLE, 5, 5)
    exact = method in ("sgbm-tilt", "cos")
    solution = solve(
        problem, method, paths=None if exact else shared_paths(UNPREDICTABLE, 5, 2**18)
    )
    states = simulate(problem, 500, seed=9).states
    for t in range(5):
        weights = solution.policy(t, states[t])
        assert weights.mean() == pytest.approx(optimum, abs=1e-4 if exact else 0.02)
        assert weights.std() < (1e-6 if exact else 0.03)


@pytest.mark.parametrize("method", ["bgss", "vbb", "sgbm", "sgbm-lt"])
@pytest.mark.parametrize(("model", "optimum"), [(TWO_ASSETS, 0.0801601), (TWO_STATES, 0.0601363)])
@pytest.mark.slow
def test_more_assets_and_states(method, model, optimum):
    problem = Problem(model, 4, 12)
    loss = (optimum - evaluate(problem, solve(problem, method).policy).cer) / BP
    assert -0.3 < loss < 6


@pytest.mark.parametrize("method", ["bgss", "vbb", "sgbm-lt-vfi", "sgbm-tilt"])
def test_cutting_the_paths_into_blocks_changes_only_rounding(method, monkeypatch):
    problem = Problem(PAPER, 10, 3)
    paths = simulate(problem, 40_000)
    cut = solve(problem, method, paths=paths).policy
    monkeypatch.setattr(blocks, "_LARGEST_BLOCK", 2**16)
    monkeypatch.setattr(bellman, "_PIECE", 2**16)
    whole = solve(problem, method, paths=paths).policy
    for t in range(3):
        states = paths.states[t, :200]
        assert cut(t, states) == pytest.approx(whole(t, states), abs=1e-9)


@pytest.mark.parametrize("method", ["bgss", "vbb", "sgbm-lt-vfi", "sgbm-tilt"])
def test_threads_change_no_number(method):
    problem = Problem(PAPER, 10, 4)
    paths = simulate(problem, 50_000)
    one, three = (solve(problem, method, paths=paths, threads=n).policy for n in (1, 3))
    assert np.array_equal(one(1, paths.states[1]), three(1, paths.states[1]))


@pytest.mark.parametrize("method", [*PAPER_METHODS, "sgbm-tilt", "cos", "quadrature"])
def test_a_policy_serves_any_finite_state(method):
    policy = solve(Problem(PAPER, 10, 3), method).policy
    states = np.array([[-1e300], [-50.0], [-3.7], [0.0], [1e8], [1e300]])
    for t in range(3):
        weights = policy(t, states)
        assert ((weights >= 0) & (weights <= 1)).all()
        assert policy(t, states[2:3])[0] == pytest.approx(weights[2], abs=1e-12)
        assert policy(t, np.empty((0, 1))).shape == (0, 1)


def test_the_clamp_holds_the_policy_constant_past_the_data():
    problem, states = Problem(PAPER, 10, 5), np.array([[-3.25], [-3.2]])
    assert np.ptp(solve(problem, SGBMLT()).policy(2, states)) == 0
    assert np.ptp(solve(problem, SGBMLT(clamp_quantile=0)).policy(2, states)) > 0


def test_safeguards_are_counted():
    counts = solve(Problem(PAPER, 20, 40, multiplier=4), "sgbm-lt-vfi", n_paths=1024).diagnostics
    assert counts["non_concave_objectives"] > 0 and counts["values_of_wrong_sign"] > 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p: solve(p, SGBM(), n_paths=100), "too few paths"),
        (lambda p: make_method("bgss", bundles=8), "bundles does not apply to bgss"),
        (lambda p: solve(p, "cos", n_paths=100), "simulates nothing"),
        (lambda p: solve(p, "sgbm-l"), "did you mean 'sgbm-lt'"),
        (lambda p: solve(p, paths=simulate(Problem(PAPER, 5, 2))), "cover 2 periods"),
        (lambda p: solve(p, paths=simulate(Problem(PAPER, 5, 5, 2))), "another model"),
        (lambda p: solve(Problem(TWO_STATES, 5, 5), "cos"), "use sgbm-tilt"),
        (lambda p: solve(p, n_paths=2**30), "above the limit"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Problem(PAPER, 5, 5))


@pytest.mark.parametrize("limits", [(), ("stocks <= bonds + 30%",)])
@pytest.mark.parametrize("method", ["bgss", "sgbm-lt"])
def test_starting_from_the_neighbours_finds_the_weights_of_a_search_alone(method, limits):
    problem = Problem(TWO_ASSETS, 6, 3, constraints=Constraints(limits=limits))
    solution = solve(problem, method, n_paths=2**13)
    states = solution.paths.states[1]
    alone = np.concatenate([solution.policy(1, few) for few in np.split(states, 32)])
    assert solution.policy(1, states) == pytest.approx(alone, abs=1e-4)


def test_the_maxima_of_quartics_side_by_side_are_those_of_a_general_solver():
    random = np.random.default_rng(0)
    terms = factors(3, 4)[1:]
    returns = random.normal(0.02, 0.12, (40, 300, 3)) + random.normal(0, 0.03, (40, 1, 3))
    moments = np.array([returns[..., list(term)].prod(axis=-1).mean(axis=1) for term in terms])
    polynomials = moments_to_polynomial(3, 4, 5.0, False) @ moments
    region = Constraints(upper=0.6).region(["a", "b", "c"])
    weights, is_settled = Newton(4, region, 1e-7, 30).maximise(polynomials)
    assert is_settled.all()
    cap = {"type": "ineq", "fun": lambda x: 1 - x.sum()}
    for column, found in zip(polynomials.T, weights.T, strict=True):

        def loss(x, column=column):
            return -column @ [x[list(term)].prod() for term in terms]

        best = minimize(loss, np.zeros(3), bounds=[(0, 0.6)] * 3, constraints=cap, tol=1e-14)
        assert found == pytest.approx(best.x, abs=1e-4)
