"""Paths that a user gives are tested against the model, which must never stand in unannounced."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import pytest
from markets import BY_NAME, PAPER, STORMY, TWO_ASSETS, independent

import dynfolio
from dynfolio import ConstantMix, DynfolioWarning, Paths, Problem, evaluate, simulate, solve

pytestmark = pytest.mark.filterwarnings("error::dynfolio.DynfolioWarning")

PROBLEM = Problem(PAPER, 5, 8)
DRAWN = simulate(PROBLEM, 4096, seed=3)
CUT = replace(DRAWN, returns=DRAWN.returns - 0.1 / 4)  # ten points a year, and the same digest
MIX = ConstantMix([0.5])


def disagreement(problem, paths):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        weights = np.zeros(problem.model.n_assets)
        return evaluate(problem, ConstantMix(weights), paths=paths, n_paths=64).disagreement


@pytest.mark.parametrize("method", ["sgbm-tilt", "sgbm", "sgbm-lt", "sgbm-lt-vfi", "myopic"])
def test_a_method_that_uses_the_model_says_so(method):
    with pytest.warns(DynfolioWarning, match="disagree.*mean of stocks.* takes .* from the model"):
        solve(PROBLEM, method, paths=CUT)


@pytest.mark.parametrize("method", ["bgss", "vbb"])
def test_one_that_needs_only_paths_follows_them_and_its_scores_say_that_they_do_not(method):
    solution = solve(PROBLEM, method, paths=CUT)
    assert solution.weights == pytest.approx([0], abs=1e-9)  # stocks now earn less than cash
    for score in (
        lambda: evaluate(PROBLEM, solution.policy),
        lambda: evaluate(PROBLEM, solution.policy, paths=CUT),
        lambda: dynfolio.certify(solution),
        lambda: dynfolio.advise(solution, with_rivals=False),
    ):
        with pytest.warns(DynfolioWarning, match="disagree.*bound.*come from the model"):
            score()


def test_the_rate_in_sample_is_that_of_the_paths():
    with pytest.warns(DynfolioWarning, match="Only cer_in_sample is on those paths"):
        score = evaluate(PROBLEM, MIX, paths=CUT)
    growth = (1 + 0.5 * np.expm1(CUT.returns[..., 0])).prod(axis=0)
    expected = (1 + PAPER.risk_free_rate) * np.mean(growth**-4.0) ** (-1 / 4 / 2) - 1
    assert score.cer_in_sample == pytest.approx(expected)


def test_an_edit_in_place_is_seen():
    paths = copy.deepcopy(DRAWN)
    assert disagreement(PROBLEM, paths) is None
    paths.returns[:] = paths.returns[:, ::-1]  # the same values, but the states predict nothing
    assert "stocks" in disagreement(PROBLEM, paths)


def _regimes(random, shape):
    calm = random.random(shape[1]) < 0.5
    for _ in range(shape[0]):
        calm ^= random.random(shape[1]) < 0.1
        yield np.sqrt(np.where(calm, 0.4, 1.6)) * random.standard_normal(shape[1])


def _autocorrelated(random, shape):
    normals = random.standard_normal((shape[0] + 1, shape[1]))
    return (normals[1:] + 0.15 * normals[:-1]) / np.hypot(1, 0.15)


def _on_two_dates(random, shape):
    return random.standard_normal(shape) + np.r_[0.3, -0.3, np.zeros(shape[0] - 2)][:, None]


def _one_crash(random, shape):
    normals = random.standard_normal(shape)
    normals[2, 7] = -20
    return normals


@pytest.mark.parametrize(
    ("shocks", "said"),
    [
        (lambda random, shape: 1.1 * random.standard_normal(shape), "the volatility of stocks"),
        (lambda random, shape: random.standard_t(5, shape) / np.sqrt(5 / 3), "stocks is off"),
        (lambda random, shape: (30 - random.gamma(30, size=shape)) / np.sqrt(30), "stocks is off"),
        (lambda random, shape: np.array(list(_regimes(random, shape))), "stocks"),
        (_autocorrelated, "depends on the past"),
        (_on_two_dates, "at t = 0"),
        (_one_crash, "further at t = 2"),
    ],
)
def test_other_laws_are_told_apart_though_most_have_the_models_mean_and_variance(shocks, said):
    problem = Problem(independent(0.01, 0.08**2), 5, 20)
    returns = 0.01 + 0.08 * shocks(np.random.default_rng(0), (20, 5000))
    assert said in disagreement(problem, Paths(returns[..., None], np.empty((21, 5000, 0))))


def test_assets_in_another_order_are_seen():
    problem = Problem(TWO_ASSETS, 5, 4)
    paths = simulate(problem, 500)
    assert disagreement(problem, replace(paths, returns=paths.returns[..., ::-1]))


@pytest.mark.parametrize("model", [*BY_NAME.values(), STORMY], ids=[*BY_NAME, "stormy"])
def test_the_models_own_paths_agree_however_few_rounded_or_resampled(model):
    from dynfolio.problem.agreement import disagreement

    problem = Problem(model, 5, 6, multiplier=1.5)
    for seed, count in enumerate([2, 10, 100, 1000, 20_000]):
        drawn = simulate(problem, count, seed)
        assert disagreement(problem, Paths(drawn.returns, drawn.states)) is None
    single = Paths(drawn.returns.round(5), drawn.states.astype(np.float32))
    assert disagreement(problem, single) is None
    some = np.random.default_rng(0).integers(count, size=2000)
    assert disagreement(problem, Paths(drawn.returns[:, some], drawn.states[:, some])) is None


def test_paths_that_agree_give_what_they_gave():
    own = Paths(DRAWN.returns.copy(), DRAWN.states.copy())
    solution = solve(PROBLEM, paths=own)
    assert solution.weights == solve(PROBLEM, paths=DRAWN).weights
    assert evaluate(PROBLEM, solution.policy, paths=own).disagreement is None


def test_an_argument_named_wealth_still_gets_the_holdings_but_with_a_warning():
    problem = Problem(PAPER, 5, 2, costs=dynfolio.Costs(0.01, holdings=0.3))
    with pytest.warns(DynfolioWarning, match="named wealth is given the holdings"):
        score = evaluate(problem, lambda t, states, wealth: wealth, n_paths=256)
    assert score.cer == evaluate(problem, lambda t, states, holdings: holdings, n_paths=256).cer
