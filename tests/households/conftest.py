"""Made-up markets and households. The optima in optima.csv are theirs, from a slow grid solver."""

from pathlib import Path

import numpy as np
import pytest
from markets import PAPER

from dynfolio import Cash, Model, load_household
from dynfolio.problem.household.household import Flow, Household, IncomeRisk, Partner
from dynfolio.problem.household.mortality import Gompertz
from dynfolio.solvers.lifecycle.planning import plan

LONG_LIVED = Gompertz(88, 10)


@pytest.fixture(scope="session")
def models():
    annual = Model(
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
    with_bonds = Model(
        periods_per_year=1,
        risk_free_rate=0,
        assets=["stocks", "bonds"],
        states=["real_rate"],
        return_intercept=[0.035, 0.004],
        return_slope=[[-0.3], [0.1]],
        state_intercept=[0.002],
        state_slope=[[0.85]],
        covariance=[[0.0289, 0.002, -2e-4], [0.002, 0.0064, -5.5e-4], [-2e-4, -5.5e-4, 8e-5]],
        cash=Cash(slope=[0.6], next_slope=[0.4]),
    )
    premium = np.log(1.06 / 1.02) - 0.157**2 / 2
    independent = Model(1, 0.02, ["stocks"], return_intercept=[premium], covariance=[[0.157**2]])
    return {
        "annual": annual,
        "annual-bonds": with_bonds,
        "paper": PAPER,
        "iid": independent,
        "independent": Model(1, 0.015, ["stocks"], return_intercept=[0.03], covariance=[[0.0289]]),
    }


@pytest.fixture(scope="session")
def households():
    retiree = Household(
        age=55,
        until_age=100,
        wealth=600_000,
        income=[Flow("savings", 30_000, until_age=65), Flow("pension", 25_000, from_age=65)],
        needs=[Flow("essentials", 32_000, from_age=65), Flow("roof", amount=40_000, at_age=70)],
        spend_from_age=65,
        reserve_rate=0.015,
        mortality=LONG_LIVED,
    )
    saver = Household(35, 65, 50_000, [Flow("contributions", 12_000)], spend_from_age=65)
    worker = Household(
        age=25,
        until_age=95,
        wealth=10_000,
        income=[Flow("wage", 40_000, until_age=65, growth=0.01), Flow("pension", 36_000, 65)],
        income_risk=IncomeRisk(permanent=0.10, transitory=0.25, until_age=65),
        mortality=LONG_LIVED,
    )
    couple = Household(
        age=68,
        until_age=105,
        wealth=400_000,
        income=[Flow("pensions", 30_000)],
        needs=[Flow("mortgage", 12_000, until_age=75)],
        mortality="man",
        partner=Partner(64, "woman"),
    )
    return {"retiree": retiree, "saver": saver, "worker": worker, "couple": couple}


@pytest.fixture(scope="session")
def retiree_plan(models, households):
    return plan(models["annual-bonds"], households["retiree"])


@pytest.fixture(scope="session")
def clients():
    """Those whose plans turn on who is alive, on sure income, or on too little money."""
    files = Path(__file__).with_name("couples").glob("*.yaml")
    return {file.stem: load_household(file) for file in files}
