"""The markets that the benchmarks share."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dynfolio import Jumps, Model, Problem, Volatility, load_model, simulate

ROOT = Path(__file__).parents[1]
INDUSTRIES = ROOT / "benchmarks/industries.yaml"


def made_up_model(n_assets: int, n_states: int) -> Model:
    """Correlated assets, with every one predictable from every state."""
    random = np.random.default_rng(0)
    n_shocks = n_assets + n_states
    loadings = 0.012 * random.standard_normal((n_shocks, n_shocks))
    # One common shock lifts the returns and lowers the states, as with the dividend yield.
    loadings[:, 0] = [0.05] * n_assets + [-0.03] * n_states
    return Model(
        periods_per_year=4,
        risk_free_rate=0.03,
        assets=[f"asset{i}" for i in range(n_assets)],
        states=[f"state{j}" for j in range(n_states)],
        return_intercept=np.full(n_assets, 0.01),
        return_slope=0.02 * random.standard_normal((n_assets, n_states)),
        state_intercept=np.zeros(n_states),
        state_slope=np.diag(np.linspace(0.95, 0.6, n_states)),
        covariance=loadings @ loadings.T,
    )


def with_volatility(model: Model) -> Model:
    """Shocks grow by about 40 % when the last state is a standard deviation above its mean."""
    slope = np.zeros((len(model.covariance), model.n_states))
    slope[:, -1] = 0.35 / np.sqrt(model.long_run_covariance()[-1, -1])
    slope[-1, -1] /= 5  # the size of that state's own shock moves little, as in fitted models
    return replace(model, volatility=Volatility(slope, model.long_run_state()))


def industry_history(n_periods: int, n_predictors: int) -> tuple[pd.DataFrame, dict[str, str]]:
    """Quarters simulated from the ten industries, and the options that read them."""
    model = load_model(INDUSTRIES)
    paths = simulate(Problem(model, 1, n_periods), 2)
    cash = (1 + model.risk_free_rate) ** (1 / model.periods_per_year)
    predictors = [f"predictor{place}" for place in range(n_predictors)]
    table = pd.DataFrame(cash * np.exp(paths.returns[:, 0]) - 1, columns=list(model.assets))
    table[predictors] = paths.states[1:, 0, :n_predictors]
    table["bills"] = cash - 1
    table.index = pd.period_range("1950Q1", periods=n_periods, freq="Q", name="quarter")
    reading = {"assets": ",".join(model.assets), "predictors": ",".join(predictors)}
    return table, reading | {"risk_free": "bills", "risk_free_basis": "period"}


def with_jumps(model: Model) -> Model:
    """Twice a year, all assets fall by about 5 % and the first state rises."""
    exposure = np.zeros(len(model.covariance))
    exposure[: model.n_assets] = -np.linspace(0.7, 1.3, model.n_assets)
    exposure[model.n_assets] = 0.8
    covariance = 0.04**2 * np.outer(exposure, exposure) + 0.01**2 * np.diag(exposure**2)
    expected_fall = 2 / model.periods_per_year * 0.05 * exposure
    return replace(
        model,
        return_intercept=model.return_intercept - expected_fall[: model.n_assets],
        state_intercept=model.state_intercept - expected_fall[model.n_assets :],
        jumps=Jumps(2, 0.05 * exposure, covariance),
    )
