"""Assumptions and views against simulation, quadrature and the posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import CRASHES, INFLATION, PAPER, TWO_ASSETS, independent
from samples import ROOT
from scipy.optimize import minimize

import dynfolio
from dynfolio import DynfolioWarning, InputError, Jumps, Problem, assume, simulate
from dynfolio.data.history import read_history
from dynfolio.estimation import provenance
from dynfolio.estimation.fitting import fit_history
from dynfolio.estimation.posterior import Coefficients
from dynfolio.estimation.provenance import posterior_of
from dynfolio.estimation.repair import log_covariance
from dynfolio.market.yearly import log_means
from dynfolio.reporting.render.wording import model_name

MARKETS = ROOT / "examples/simulated_markets.csv"
N_PATHS = 2**16
ERRORS = 5  # standard errors, which dozens of comparisons pass together under any seed


def view(model, **columns):
    """A view on stocks."""
    return assume(pd.DataFrame(columns, ["stocks"]), model=model)


def log_total_returns(model, horizon, n_paths=N_PATHS):
    """Shape (T, N, n), from the long-run state."""
    start = model.long_run_state()
    paths = simulate(Problem(model, 5, horizon, initial_state=start), n_paths=n_paths)
    cash = np.log1p(model.risk_free_rate) / model.periods_per_year + model.moving_cash(paths.states)
    return paths.returns + cash[..., None]


def assert_mean(draws, expected):
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - expected) < ERRORS * error).all()


@pytest.fixture(scope="module")
def fitted():
    columns = {"assets": "stocks,bonds", "predictors": "bill_yield", "risk_free": "bills"}
    history = read_history(MARKETS, **columns, risk_free_basis="period", cash="moving")
    return fit_history(history, shrink=True).model


@pytest.mark.parametrize("kind", ["arithmetic", "compound"])
@pytest.mark.parametrize(
    ("frequency", "periods"), [("annual", 1), ("quarterly", 4), ("monthly", 12)]
)
def test_a_simulated_year_has_the_tables_moments(kind, frequency, periods):
    returns = np.array([0.12, 0.04])
    volatility = np.array([0.35, 0.08])
    columns = {kind: returns, "volatility": volatility, "stocks": [1, -0.5]}
    table = pd.DataFrame(columns, ["stocks", "bonds"])
    model = assume(table, frequency=frequency, risk_free_rate=0.03)
    logs = log_total_returns(model, periods).sum(axis=0)
    simple = np.expm1(logs)
    if kind == "arithmetic":
        assert_mean(simple, returns)
    else:
        assert_mean(logs, np.log1p(returns))
    scores = (simple - simple.mean(axis=0)) / volatility
    assert_mean(scores**2, 1)
    assert_mean(scores.prod(axis=1), -0.5)


def test_a_published_pair_of_returns_agrees():
    table = pd.DataFrame({"arithmetic": 0.089, "volatility": 0.1763}, ["EAFE"])
    model = assume(table, risk_free_rate=0, frequency="annual")
    assert round(np.expm1(model.return_intercept[0]), 4) == 0.075


def test_the_repair_is_the_nearest_matrix_that_scipy_finds():
    stated = np.array([[1, 0.9, 0.9], [0.9, 1, 0.58], [0.9, 0.58, 1]])
    tiny = 1e-4  # so that the logs have the same correlations
    found = log_covariance(("a", "b", "c"), np.zeros(3), np.full(3, tiny), stated).matrix / tiny**2
    upper = np.triu_indices(3, 1)

    def smallest_eigenvalue(entries):
        matrix = np.eye(3)
        matrix[upper] = entries
        return np.linalg.eigvalsh(matrix, UPLO="U")[0]

    best = minimize(
        lambda entries: ((entries - stated[upper]) ** 2).sum(),
        stated[upper],
        constraints={"type": "ineq", "fun": lambda entries: smallest_eigenvalue(entries) - 1e-3},
        tol=1e-14,
    )
    assert found[upper] == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("model", [replace(TWO_ASSETS, initial_state=[-3.0]), CRASHES, INFLATION])
def test_a_view_sets_the_long_run_mean_and_nothing_else(model):
    viewed = view(model, compound=0.045)
    yearly = 4 * log_total_returns(viewed, 40, n_paths=2**13).mean(axis=0)
    assert_mean(yearly[:, 0], np.log(1.045))
    assert viewed.return_intercept[1:].tolist() == model.return_intercept[1:].tolist()
    assert replace(viewed, return_intercept=model.return_intercept) == model


def test_an_arithmetic_view_with_a_volatility_holds_with_jumps():
    jumps = Jumps(0.5, [-0.15], [[0.01]])
    viewed = view(independent(0.01, 0.006, jumps=jumps), arithmetic=0.07, volatility=0.22)
    simple = np.expm1(log_total_returns(viewed, 4).sum(axis=0))
    assert_mean(simple, 0.07)
    assert_mean((simple - 0.07) ** 2, 0.22**2)
    with pytest.raises(InputError, match="jumps alone"):
        view(viewed, compound=0.05, volatility=0.05)


def test_a_volatility_keeps_the_correlations_and_the_compound_return():
    viewed = view(TWO_ASSETS, volatility=0.25)
    before, after = (np.sqrt(model.covariance.diagonal()) for model in (TWO_ASSETS, viewed))
    assert viewed.covariance / np.outer(after, after) == pytest.approx(
        TWO_ASSETS.covariance / np.outer(before, before)
    )
    assert after[1:] == pytest.approx(before[1:]) and after[0] > before[0]
    assert viewed.return_intercept == pytest.approx(TWO_ASSETS.return_intercept)


def test_a_later_view_on_cash_keeps_earlier_views_and_other_premiums():
    first = view(INFLATION, compound=0.05)
    second = assume({"cash": 0.01}, model=first, returns="compound")
    state = INFLATION.long_run_state()
    cash = np.log1p(second.risk_free_rate) + 4 * (state[0] - state[1])
    assert cash == pytest.approx(np.log(1.01))
    assert log_means(second, state)[0] == pytest.approx(np.log(1.05))
    assert second.return_intercept[1] == pytest.approx(INFLATION.return_intercept[1])
    assert "a view on stocks from DataFrame 1, with a view on cash" in model_name(second)
    assert [one["on"] for one in provenance.summary(second)["views"]] == [["stocks"], ["cash"]]
    assert provenance.pivots(second, np.zeros(2)).tolist() == [state.tolist(), [0, 0]]


def test_the_posterior_takes_a_viewed_mean_as_known(fitted, tmp_path):
    viewed = view(view(fitted, arithmetic=0.2, volatility=0.3), compound=0.05)
    dynfolio.save_model(viewed, tmp_path / "viewed.yaml")
    viewed = dynfolio.load_model(tmp_path / "viewed.yaml")
    draws, plain = (posterior_of(m).draw(8, np.random.default_rng(0)) for m in (viewed, fitted))
    markets = [Coefficients(*draw).into(viewed) for draw in zip(*draws, strict=True)]
    means = [log_means(market, market.long_run_state())[0] for market in markets]
    assert means == pytest.approx([np.log(1.05)] * 8)
    assert draws.slopes == pytest.approx(plain.slopes)
    assert draws.intercepts[:, 1] == pytest.approx(plain.intercepts[:, 1])
    assert posterior_of(viewed).shrinkage == pytest.approx(posterior_of(fitted).shrinkage)
    with pytest.raises(InputError, match="edited after its fit"):
        posterior_of(replace(viewed, return_intercept=viewed.return_intercept + 0.01))


def test_states_with_no_long_run_or_a_distant_one_are_not_passed_in_silence(fitted):
    with pytest.raises(InputError, match="its states are explosive"):
        view(replace(PAPER, state_slope=[[1.01]], initial_state=[-3.5]), compound=0.05)
    with pytest.warns(DynfolioWarning, match="at the mean of their history"):
        viewed = view(replace(fitted, state_slope=1.01 * np.eye(2)), compound=0.05)
    assert log_means(viewed, np.array(fitted.source["state_mean"]))[0] == pytest.approx(
        np.log(1.05)
    )
    slow = replace(PAPER, state_slope=[[0.999]], state_intercept=[-0.005], initial_state=[-3.5])
    with pytest.warns(DynfolioWarning, match="the view is far off"):
        view(slow, compound=0.05)


def test_real_and_nominal_returns_are_not_mixed():
    real = replace(INFLATION, source={"terms": "real"})
    with pytest.warns(DynfolioWarning, match="taken as net of inflation"):
        unstated = view(real, compound=0.04)
    assert view(real, nominal_compound=0.065, real_compound=0.04) == unstated
    with pytest.raises(InputError, match="has nominal returns, but the model's are real"):
        view(real, nominal_compound=0.065)
