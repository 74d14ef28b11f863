"""A made-up monthly market whose variance follows GARCH(1, 1), with Student's t shocks."""

import numpy as np

import dynfolio

MEAN = 0.007  # of the log return on stocks
USUAL_VARIANCE = 0.0019
REACTION, PERSISTENCE = 0.12, 0.83
FREEDOM = 7
WORST_SHOCK = 8  # deviations. With no limit, e to the power of Student's t has no mean.
CASH = 0.002


def step(t: int, states: np.ndarray, rng: np.random.Generator) -> tuple:
    variances = np.exp(states[:, 0])
    standard = rng.standard_t(FREEDOM, len(states)) * np.sqrt(1 - 2 / FREEDOM)
    shocks = np.sqrt(variances) * standard.clip(-WORST_SHOCK, WORST_SHOCK)
    constant = (1 - REACTION - PERSISTENCE) * USUAL_VARIANCE
    following = constant + REACTION * shocks**2 + PERSISTENCE * variances
    return np.expm1(MEAN + shocks)[:, None], CASH, np.log(following)[:, None]


def market() -> dynfolio.Simulator:
    start = {"log_variance": np.log(USUAL_VARIANCE)}
    return dynfolio.Simulator(step, start, periods_per_year=12, assets=["stocks"])
