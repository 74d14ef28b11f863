"""The life-cycle problem of HARK's `PortfolioConsumerType`, solved by HARK (econ-ark).

One asset has independent lognormal returns, and income has permanent and transitory shocks. HARK's
default nodes are equiprobable, which understates risk, so Gauss-Hermite nodes replace them.
"""

import numpy as np
from HARK.ConsumptionSaving.ConsPortfolioModel import PortfolioConsumerType
from HARK.distributions import DiscreteDistribution, DiscreteDistributionLabeled, IndexDistribution
from numpy.polynomial.hermite_e import hermegauss

GAMMA = 6
DISCOUNT = 0.96
DATES = 40
CASH_RATE = 0.02
MEAN_RETURN = 1.06
VOLATILITY = 0.157
PERMANENT = 0.10
TRANSITORY = 0.25
CASH_ON_HAND = (1.0, 10.0)  # in years of income


def _lognormal(deviation: float, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Factors with a mean of one, and their chances."""
    points, weights = hermegauss(nodes)
    return np.exp(deviation * points - deviation**2 / 2), weights / weights.sum()


def solve_with_hark(points: int, shares: int, nodes: int) -> np.ndarray:
    """Today's spending and weight (2, 2), in a row for each of `CASH_ON_HAND`."""
    lasting, chances = _lognormal(PERMANENT, nodes)
    passing, _ = _lognormal(TRANSITORY, nodes)
    returns, _ = _lognormal(VOLATILITY, nodes)
    income = DiscreteDistributionLabeled(
        np.outer(chances, chances).ravel(),
        np.array([lasting.repeat(nodes), np.tile(passing, nodes)]),
        var_names=["PermShk", "TranShk"],
    )
    constructors = PortfolioConsumerType.default_["params"]["constructors"] | {
        "IncShkDstn": lambda: IndexDistribution(distributions=[income]),
        "RiskyDstn": lambda: DiscreteDistribution(chances, MEAN_RETURN * returns),
    }
    agent = PortfolioConsumerType(
        constructors=constructors,
        cycles=DATES - 1,  # of one period, and then the terminal one
        CRRA=GAMMA,
        DiscFac=DISCOUNT,
        Rfree=[1 + CASH_RATE],
        LivPrb=[1.0],
        PermGroFac=[1.0],
        aXtraCount=points,
        ShareCount=shares,
        quiet=True,
    )
    agent.solve()
    today = agent.solution[0]
    cash = np.array(CASH_ON_HAND)
    return np.c_[today.cFuncAdj(cash), today.ShareFuncAdj(cash)]
