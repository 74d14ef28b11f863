"""Write simulated_quarterly.csv: one path of the paper's model, laid out like a user's export."""

from pathlib import Path

import numpy as np

import dynfolio

QUARTERS, FIRST_YEAR = 240, 1960

model = dynfolio.load_model("paper")
paths = dynfolio.simulate(dynfolio.Problem(model, gamma=1, horizon=QUARTERS), n_paths=2, seed=0)
cash = (1 + model.risk_free_rate) ** (1 / model.periods_per_year)
stocks = cash * np.exp(paths.returns[:, 0, 0])
yields = np.exp(paths.states[1:, 0, 0])

lines = ["SIMULATED data from the model of Cong and Oosterlee (2017). Not market history."]
lines += ["quarter,stocks,rf,dividend_yield"]
lines += [
    f"{FIRST_YEAR + t // 4}Q{t % 4 + 1},{stocks[t] - 1:.6f},{cash - 1:.6f},{yields[t]:.6f}"
    for t in range(QUARTERS)
]
Path(__file__).with_name("simulated_quarterly.csv").write_text("\n".join([*lines, ""]))
