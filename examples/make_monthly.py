"""Write simulated_monthly.csv: one path of volatility.yaml, with each month's variance."""

from pathlib import Path

import numpy as np

import dynfolio

MONTHS, FIRST_YEAR = 480, 1985

model = dynfolio.load_model(Path(__file__).with_name("volatility.yaml"))
paths = dynfolio.simulate(dynfolio.Problem(model, gamma=1, horizon=MONTHS), n_paths=2, seed=0)
cash = (1 + model.risk_free_rate) ** (1 / model.periods_per_year)
stocks = cash * np.exp(paths.returns[:, 0, 0])
variances = np.exp(paths.states[1:, 0, 0])

lines = ["SIMULATED data from a made-up model. Not market history."]
lines += ["month,stocks,rf,variance"]
lines += [
    f"{FIRST_YEAR + t // 12}-{t % 12 + 1:02},{stocks[t] - 1:.6f},{cash - 1:.6f},{variances[t]:.7f}"
    for t in range(MONTHS)
]
Path(__file__).with_name("simulated_monthly.csv").write_text("\n".join([*lines, ""]))
