"""Models for the tests. All but the paper's are made up."""

from dataclasses import replace

import numpy as np

from dynfolio import Cash, Jumps, Model, Volatility, load_model

PAPER = load_model("paper")
CRASHES = replace(
    PAPER,
    return_intercept=[0.232],
    state_intercept=[-0.159],
    jumps=Jumps(0.1, [-0.20, 0.16], [[0.0064, -0.005], [-0.005, 0.005]]),
)
TWO_ASSETS = replace(
    PAPER,
    assets=["stocks", "bonds"],
    return_intercept=[0.227, 0.022],
    return_slope=[[0.060], [0.005]],
    covariance=[[0.006, 0.0006, -0.0051], [0.0006, 0.0012, -0.0005], [-0.0051, -0.0005, 0.0049]],
)
TWO_STATES = replace(
    PAPER,
    risk_free_rate=0.04,
    states=["log_dividend_yield", "term_spread"],
    return_intercept=[0.221],
    return_slope=[[0.060, 0.5]],
    state_intercept=[-0.152, 0.003],
    state_slope=[[0.958, -0.2], [0.0, 0.8]],
    covariance=[[0.006, -0.0051, 5e-5], [-0.0051, 0.0049, -4e-5], [5e-5, -4e-5, 5e-5]],
)
UNPREDICTABLE = replace(PAPER, return_intercept=[0.008], return_slope=[[0.0]])
RATES = Model(
    periods_per_year=4,
    risk_free_rate=0,
    assets=["stocks", "bonds"],
    states=["short_rate"],
    return_intercept=[0.012, 0.001],
    return_slope=[[-0.3], [0.05]],
    state_intercept=[0.0005],
    state_slope=[[0.95]],
    covariance=[[0.0064, 0.0005, -2e-5], [0.0005, 0.0016, -7e-5], [-2e-5, -7e-5, 5e-6]],
    cash=Cash(slope=[1]),
)
INFLATION = replace(
    RATES,
    states=["short_rate", "inflation"],
    return_intercept=[0.014, 0.002],
    return_slope=[[0.0, -0.7], [0.2, -0.25]],
    state_intercept=[0.0004, 0.002],
    state_slope=[[0.92, 0.06], [0.15, 0.55]],
    covariance=[
        [0.0064, 0.0005, -2e-5, -8e-5],
        [0.0005, 0.0016, -6e-5, -7e-5],
        [-2e-5, -6e-5, 5e-6, 3e-6],
        [-8e-5, -7e-5, 3e-6, 4e-5],
    ],
    cash=Cash(slope=[1, 0], next_slope=[0, -1]),
)
BONDS = replace(
    RATES,
    assets=["bonds"],
    return_intercept=[0.002],
    return_slope=[[0.05]],
    covariance=RATES.covariance[1:, 1:],
)
VOLATILITY = Model(
    periods_per_year=12,
    risk_free_rate=0.03,
    assets=["stocks"],
    states=["log_variance"],
    return_intercept=[0.005],
    return_slope=[[0]],
    state_intercept=[-1.65],
    state_slope=[[0.75]],
    covariance=[[0.0018, -0.0095], [-0.0095, 0.50]],
    volatility=Volatility([[0.35], [0]], [-6.6]),
)
VOLATILITY_AND_YIELD = Model(
    periods_per_year=4,
    risk_free_rate=0.03,
    assets=["stocks"],
    states=["log_dividend_yield", "log_variance"],
    return_intercept=[0.152],
    return_slope=[[0.04, 0]],
    state_intercept=[-0.14, -1.65],
    state_slope=[[0.96, 0], [0, 0.7]],
    covariance=[[0.0056, -0.0052, -0.021], [-0.0052, 0.0056, 0.020], [-0.021, 0.020, 0.45]],
    volatility=Volatility([[0, 0.33], [0, 0.33], [0, 0]], [-3.5, -5.5]),
)
# One state predicts returns and scales every shock, its own and the jumps included.
STORMY = replace(CRASHES, volatility=Volatility([[1.2], [0.8]], [-3.6], [0.5, 2.5]))
ANNUAL = Model(
    periods_per_year=1,
    risk_free_rate=0.015,
    assets=["stocks"],
    states=["log_dividend_yield"],
    return_intercept=[0.32],
    return_slope=[[0.08]],
    state_intercept=[-0.35],
    state_slope=[[0.90]],
    covariance=[[0.0289, -0.0220], [-0.0220, 0.0256]],
)
INDEPENDENT = Model(1, 0.015, ["stocks"], return_intercept=[0.03], covariance=[[0.0289]])
BY_NAME = {
    "annual": ANNUAL,
    "independent": INDEPENDENT,
    "volatility": VOLATILITY,
    "volatility-and-yield": VOLATILITY_AND_YIELD,
    "paper": PAPER,
    "crashes": CRASHES,
    "two-assets": TWO_ASSETS,
    "two-states": TWO_STATES,
    "rates": RATES,
    "inflation": INFLATION,
}

BP = 1e-4
PAPER_METHODS = ["bgss", "vbb", "sgbm", "sgbm-lt", "sgbm-vfi", "sgbm-lt-vfi"]


def restated(model: Model, matrix, shift=0.0) -> Model:
    """The same market, with matrix @ z + shift as its states."""
    n, k = model.n_assets, model.n_states
    matrix, shift = np.reshape(matrix, (k, k)), np.broadcast_to(shift, k)
    inverse, joint = np.linalg.inv(matrix), np.eye(n + k)
    joint[n:, n:] = matrix
    slope = matrix @ model.state_slope @ inverse
    jumps, moved = model.jumps, model.cash_slopes.sum(axis=0) @ inverse @ shift
    return replace(
        model,
        return_intercept=model.return_intercept - model.return_slope @ inverse @ shift,
        return_slope=model.return_slope @ inverse,
        state_intercept=matrix @ model.state_intercept + shift - slope @ shift,
        state_slope=slope,
        covariance=joint @ model.covariance @ joint.T,
        jumps=jumps
        and Jumps(jumps.per_year, joint @ jumps.mean, joint @ jumps.covariance @ joint.T),
        cash=model.cash and Cash(*model.cash_slopes @ inverse),
        risk_free_rate=(1 + model.risk_free_rate) / np.exp(model.periods_per_year * moved) - 1,
    )


def independent(mean, variance, periods_per_year=4, risk_free_rate=0.04, jumps=None) -> Model:
    """One asset and no state."""
    stateless = np.zeros((1, 0)), [], np.zeros((0, 0))
    return Model(
        periods_per_year,
        risk_free_rate,
        ["stocks"],
        [],
        [mean],
        *stateless,
        [[variance]],
        jumps=jumps,
    )


def random_assets(random: np.random.Generator, n: int, k: int) -> Model:
    """Correlated assets that every state predicts."""
    loadings = 0.02 * random.standard_normal((n + k, n + k + 2))
    loadings[:, 0] = np.r_[random.uniform(0, 0.07, n), -random.uniform(0, 0.05, k)]
    names = [f"asset{i}" for i in range(n)], [f"state{j}" for j in range(k)]
    returns = random.uniform(0.002, 0.018, n), 0.04 * random.standard_normal((n, k))
    states = np.zeros(k), np.diag(random.uniform(0.5, 0.97, k))
    return Model(4, 0.03, *names, *returns, *states, loadings @ loadings.T)


def random_market(random: np.random.Generator, jumps: bool = False) -> Model:
    """One asset and one state."""
    risk, noise = random.uniform(0.04, 0.12), random.uniform(0.03, 0.1)
    persistence, shared = random.uniform(0.7, 0.98), random.uniform(-0.95, 0.5) * risk * noise
    slope = random.uniform(0.02, 0.25) * risk / noise * np.sqrt(1 - persistence**2)
    return replace(
        PAPER,
        return_intercept=[random.uniform(0, 0.02)],
        return_slope=[[slope]],
        state_intercept=[0],
        state_slope=[[persistence]],
        covariance=[[risk**2, shared], [shared, noise**2]],
        jumps=Jumps(0.2, [-0.15, 0.1], np.diag([0.004, 0.002])) if jumps else None,
    )
