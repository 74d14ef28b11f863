"""What an investor wants: what an outcome is worth, what sure amount is as good, and in what words.

This is all that a score from plain paths, or a page, may ask of an objective. Whatever needs power
utility asks for it by type, through `Problem.power`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.features import Feature
from dynfolio.market.base import Market
from dynfolio.problem.spending import NoSpending, Schedule, Spending

# Log utility is the limit power -> 0. Stopping this far short moves a CER by about 0.0001 bp,
# keeps ten digits in log(...) / power, and spares every formula a second branch.
_LEAST_POWER = 1e-6
_STEEP_GAMMA = 1.5  # nearer 1, the upper bound of utility is too far away to measure from
_BRACKETS = 2.0 ** np.arange(-100, 101)  # past any amount of money, either way
_HALVINGS = 52  # the bits of a float


class Estimate(NamedTuple):
    value: float  # a log certainty equivalent, such as h at t = 0
    error: float  # its standard error


def power_utility(wealth: Floats, gamma: float) -> Floats:
    """From gamma 1 up, nothing is worth minus infinity."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.log(wealth) if gamma == 1 else wealth ** (1.0 - gamma) / (1 - gamma)


class Objective(ABC):
    """The investor maximises the expected utility of final wealth."""

    features: ClassVar[frozenset[Feature]] = frozenset({Feature.OTHER_OBJECTIVE})
    needs_wealth: ClassVar[bool] = False  # if not, wealth starts from 1 unless it is given

    @abstractmethod
    def utility(self, wealth: Floats) -> Floats:
        """What each final wealth is worth."""

    def sure_wealth(self, utility: float) -> float:
        """The least sure final wealth that has this utility, or NaN if there is none."""

        def is_enough(wealth: float) -> bool:
            return bool(self.utility(np.array([wealth]))[0] >= utility)

        # From the middle outwards, so that a user's function is not asked for absurd amounts.
        place = len(_BRACKETS) // 2
        while place > 1 and is_enough(_BRACKETS[place - 1]):
            place -= 1
        while not is_enough(_BRACKETS[place]):
            place += 1
            if place == len(_BRACKETS):
                return math.nan
        low, high = _BRACKETS[place - 1 : place + 1]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_enough(middle) else (middle, high)
        return float(high)

    def log_regret(self, wealth: Floats) -> Floats | None:
        """The log of how far a steep utility is below 0, its upper bound. This cannot overflow."""
        return None

    def for_sample(self, wealth: Floats) -> "Objective":
        """The utility whose mean over a sample (N,) of final wealth is what that is worth."""
        return self

    @property
    def reference_point(self) -> float | None:
        """Any target or floor. Utility bends there, and the chance of reaching it is reported."""
        return None

    @property
    @abstractmethod
    def label(self) -> str:
        """As it is named among other settings, such as "gamma 5"."""

    @property
    def in_words(self) -> str:
        """As it is named in a sentence, such as "a risk aversion of 5"."""
        return self.label

    def to_dict(self) -> dict[str, Any]:
        """Plain values that say which objective this is."""
        return {"kind": self.label}

    def schedule(self, market: Market, horizon: int) -> Schedule:
        """How spending is valued at each date. Without any, every share of it is zero."""
        return NoSpending(horizon)

    def check_scale(self, money: float) -> None:  # noqa: B027
        """Refuse keys that make no sense for a problem with so much money."""

    def cautions(self, market: Market) -> Iterator[str]:
        """What is allowed, but may be a slip."""
        yield from ()


@dataclass(frozen=True)
class PowerUtility(Objective):
    """W ** (1 - gamma) / (1 - gamma), whose relative risk aversion is gamma at any wealth."""

    gamma: float

    features: ClassVar[frozenset[Feature]] = frozenset()

    @property
    def power(self) -> float:
        """The exponent 1 - gamma, kept away from zero."""
        return 1 - self.gamma if abs(1 - self.gamma) >= _LEAST_POWER else -_LEAST_POWER

    def utility(self, wealth: Floats) -> Floats:
        return power_utility(wealth, self.gamma)

    def sure_wealth(self, utility: float) -> float:
        power = 1 - self.gamma
        return float((power * utility) ** (1 / power)) if power else math.exp(utility)

    def log_regret(self, wealth: Floats) -> Floats | None:
        if self.gamma < _STEEP_GAMMA:
            return None
        return self.power * np.log(wealth) - math.log(-self.power)

    @property
    def label(self) -> str:
        return f"gamma {self.gamma:g}"

    @property
    def in_words(self) -> str:
        return f"a risk aversion of {self.gamma:g}"

    def log_equivalent(self, log_wealth: Floats) -> Estimate:
        """The log of the sure wealth that is as good as a sample (N,) of final wealth.

        It is in logs throughout, since utility itself spans dozens of orders of magnitude.
        """
        power = self.power
        reference = float(log_wealth.max() if power > 0 else log_wealth.min())
        utilities = np.expm1(power * (log_wealth - reference))  # less 1, for a power near 0
        mean = utilities.mean()
        mean_error = utilities.std(ddof=1) / np.sqrt(len(utilities))
        error = mean_error / abs(power * (1 + mean))  # by the delta method
        return Estimate(reference + float(np.log1p(mean)) / power, float(error))


@dataclass(frozen=True)
class EpsteinZin(PowerUtility):
    """Power utility toward risk, for an investor who also spends: see `spending`.

    It is in general no average over paths, so it is valued date by date, by its `schedule`.
    """

    spending: Spending

    features: ClassVar[frozenset[Feature]] = frozenset({Feature.SPENDING})

    def schedule(self, market: Market, horizon: int) -> Schedule:
        gamma = 1 - self.power
        return self.spending.schedule(
            gamma, horizon, market.periods_per_year, market.risk_free_rate
        )

    def cautions(self, market: Market) -> Iterator[str]:
        return self.spending.cautions(market.periods_per_year)
