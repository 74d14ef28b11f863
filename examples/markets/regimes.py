"""A made-up market that switches between calm and stormy quarters. The regime can be seen."""

import numpy as np

import dynfolio

# Calm, and then stormy: of the log return on stocks in a quarter
MEANS = np.array([0.024, -0.004])
DEVIATIONS = np.array([0.06, 0.13])
CHANCES_OF_A_SWITCH = np.array([0.08, 0.25])
CASH = 0.005


def step(t: int, states: np.ndarray, rng: np.random.Generator) -> tuple:
    regimes = states[:, 0].astype(int)
    log_returns = MEANS[regimes] + DEVIATIONS[regimes] * rng.standard_normal(len(states))
    switches = rng.random(len(states)) < CHANCES_OF_A_SWITCH[regimes]
    return np.expm1(log_returns)[:, None], CASH, np.where(switches, 1 - regimes, regimes)[:, None]


market = dynfolio.Simulator(step, start={"stormy": 0}, periods_per_year=4, assets=["stocks"])
