"""Write simulated_markets.csv: stocks, bonds, bills and prices, from a model that is made up."""

from pathlib import Path

import numpy as np

import dynfolio

QUARTERS, FIRST_YEAR = 240, 1965

# Stocks, bonds, and then the states: the log dividend yield, the bill yield and log inflation.
spreads = np.array([0.08, 0.04, 0.08, 0.005, 0.005])
correlations = np.array(
    [
        [1.0, 0.15, -0.95, -0.1, -0.15],
        [0.15, 1.0, -0.15, -0.65, -0.25],
        [-0.95, -0.15, 1.0, 0.1, 0.15],
        [-0.1, -0.65, 0.1, 1.0, 0.2],
        [-0.15, -0.25, 0.15, 0.2, 1.0],
    ]
)
mean_returns, mean_states = np.array([0.012, 0.003]), np.array([-3.5, 0.045, 0.008])
return_slope = np.array([[0.03, -0.2, 0.0], [0.0, 0.05, 0.0]])
state_slope = np.array([[0.96, 0.0, 0.0], [0.0, 0.95, 0.0], [0.0, 0.07, 0.5]])
model = dynfolio.Model(
    periods_per_year=4,
    risk_free_rate=0,
    assets=["stocks", "bonds"],
    states=["log_dividend_yield", "bill_yield", "inflation"],
    return_intercept=mean_returns - return_slope @ mean_states,
    return_slope=return_slope,
    state_intercept=mean_states - state_slope @ mean_states,
    state_slope=state_slope,
    covariance=correlations * np.outer(spreads, spreads),
)
paths = dynfolio.simulate(dynfolio.Problem(model, gamma=1, horizon=QUARTERS), n_paths=2, seed=0)
log_yields, bill_yields, inflation = paths.states[:, 0].T
bills = bill_yields[:-1] / 4
risky = (1 + bills[:, None]) * np.exp(paths.returns[:, 0]) - 1
prices = 100 * np.exp(inflation[1:].cumsum())
table = np.column_stack([risky, bills, prices, np.exp(log_yields[1:]), bill_yields[1:]])

lines = ["SIMULATED data from a made-up model. Not market history."]
lines += ["quarter,stocks,bonds,bills,cpi,dividend_yield,bill_yield"]
lines += [
    ",".join([f"{FIRST_YEAR + t // 4}Q{t % 4 + 1}", *(f"{value:.6f}" for value in row)])
    for t, row in enumerate(table)
]
Path(__file__).with_name("simulated_markets.csv").write_text("\n".join([*lines, ""]))
