"""Write the two samples of one asset: a path of a model each, laid out like a user's export."""

from pathlib import Path

import numpy as np

import dynfolio

HERE = Path(__file__).parent


def write(name: str, model: dynfolio.Model, dates: list[str], head: str, digits: int) -> None:
    """Each row has the returns on stocks and cash, and the level whose log is the model's state."""
    problem = dynfolio.Problem(model, gamma=1, horizon=len(dates))
    paths = dynfolio.simulate(problem, n_paths=2, seed=0)
    cash = (1 + model.risk_free_rate) ** (1 / model.periods_per_year)
    stocks = cash * np.exp(paths.returns[:, 0, 0])
    levels = np.exp(paths.states[1:, 0, 0])
    rows = [
        f"{date},{stock - 1:.6f},{cash - 1:.6f},{level:.{digits}f}"
        for date, stock, level in zip(dates, stocks, levels, strict=True)
    ]
    (HERE / name).write_text("\n".join([head, *rows, ""]))


write(
    "simulated_quarterly.csv",
    dynfolio.load_model("paper"),
    dates=[f"{year}Q{quarter}" for year in range(1960, 2020) for quarter in range(1, 5)],
    head="SIMULATED data from the model of Cong and Oosterlee (2017). Not market history.\n"
    "quarter,stocks,rf,dividend_yield",
    digits=6,
)
write(
    "simulated_monthly.csv",
    dynfolio.load_model(HERE / "volatility.yaml"),
    dates=[f"{year}-{month:02}" for year in range(1985, 2025) for month in range(1, 13)],
    head="SIMULATED data from a made-up model. Not market history.\nmonth,stocks,rf,variance",
    digits=7,
)
