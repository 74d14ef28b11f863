"""An investor who spends, with Epstein-Zin preferences.

At each date t < T the investor spends a share c of wealth and invests the rest. With d the discount
per period, B the bequest, psi the elasticity of intertemporal substitution and rho = 1 - 1 / psi,

    S_T = B,        S_t = 1 + d S_(t+1),    b_t = 1 - 1 / S_t
    V_T = W_T / B,  V_t = [(1 - b_t) C ** rho + b_t CE_t(V_(t+1)) ** rho] ** (1 / rho)

V is proportional to wealth. The value h is its log, less that of an investor who earns the constant
risk-free rate and so spends known shares s_t. If a unit invested has the value a, then

    exp((psi - 1) h) = s_t + (1 - s_t) exp((psi - 1) a),        c = s_t exp(-(psi - 1) h)

So spending adds one scalar map to each date of a recursion, and h is still 0 at the horizon.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError

_WILDEST_RATE = 50.0  # in logs, per period
_SHARES, _SETTLED_SHARE = (1e-300, 1 - 1e-12), 1e-7


@dataclass(frozen=True)
class Spending:
    """`discount` is a factor per year. With no `eis` it is 1 / gamma, which is CRRA utility.

    What is left at the horizon counts as `bequest` equal periods of spending.
    """

    discount: float = 0.96
    eis: float | None = None
    bequest: float = 1.0

    def __post_init__(self) -> None:
        clean = vars(self)
        discount = clean["discount"] = checks.positive("discount", self.discount)
        if discount > 1:
            factor = discount / 100 if discount > 50 else 1 - discount / 100
            hint = f": did you mean {factor:g}?" if discount <= 100 else ""
            raise InputError(f"discount is a factor per year, at most 1, not {discount:g}{hint}")
        if self.eis is not None:
            eis = clean["eis"] = checks.positive("eis", self.eis)
            if not 1 / limits.EIS <= eis <= limits.EIS:
                raise InputError(f"eis must be from {1 / limits.EIS} to {limits.EIS}, not {eis:g}")
        bequest = clean["bequest"] = checks.number("bequest", self.bequest)
        if bequest < 0:
            raise InputError(f"bequest counts periods of spending, so it cannot be {bequest:g}")

    def schedule(
        self, gamma: float, horizon: int, periods_per_year: float, risk_free_rate: float
    ) -> "Schedule":
        eis = self.eis or 1 / gamma
        growth = eis * math.log(self.discount) + (eis - 1) * math.log1p(risk_free_rate)
        # The log odds of saving: 1 / s_t = 1 + exp(growth per period) / s_(t+1), and 1 / s_T = B.
        odds, later = np.empty(horizon), math.log(self.bequest) if self.bequest else -math.inf
        for t in reversed(range(horizon)):
            odds[t] = growth / periods_per_year + later
            later = np.logaddexp(0, odds[t])
        return Schedule(eis, odds)


class Schedule(NamedTuple):
    """Preferences over one horizon."""

    eis: float
    odds: Floats  # (T,): log((1 - s_t) / s_t)

    def value(self, t: int, invested: ArrayLike) -> Floats:
        """The value h of a unit of wealth, from that of a unit invested."""
        return aggregate(self.odds[t], invested, self.eis - 1)

    def saving_odds(self, t: int, invested: Floats) -> Floats:
        """log((1 - c) / c), for the best share c to spend."""
        return self.odds[t] + (self.eis - 1) * invested

    def share(self, t: int, invested: Floats) -> Floats:
        """The best share of wealth to spend."""
        return np.exp(-np.logaddexp(0, self.saving_odds(t, invested)))

    def spends_all(self, t: int) -> bool:
        """Whether nothing is to be left after date t."""
        return bool(self.odds[t] == -math.inf)

    def value_of(self, t: int, spent: Floats, invested: Floats) -> tuple[Floats, Floats]:
        """The value h of spending any share, and the log odds of the part of it owed to saving."""
        rho = 1 - 1 / self.eis
        later = np.log1p(-spent) - np.log(spent) - self.odds[t] + invested
        now = np.log(spent) + np.logaddexp(0, self.odds[t])
        return now + aggregate(self.odds[t], later, rho), self.odds[t] + rho * later

    def best_share(
        self, t: int, worth: Callable[[Floats], tuple[Floats, Floats]], first: Floats, steps: int
    ) -> Floats:
        """The best share to spend, where spending changes what a unit invested is worth.

        `worth(spent)` gives that value, and its derivative in the log of the holdings. What is
        saved is worth a concave function of the amount, so the best share for a tangent to that
        lies on the far side of the answer.
        """
        spent, low, high = first.clip(*_SHARES), np.zeros_like(first), np.ones_like(first)
        for _ in range(steps):
            invested, elasticity = worth(spent)
            marginal = (1 - elasticity).clip(1e-3)
            wealth = 1 + elasticity * (1 - spent) / marginal
            aim = wealth * self.share(t, invested + np.log(marginal))
            if np.abs(aim - spent).max(initial=0) < _SETTLED_SHARE:
                break
            low, high = np.where(aim > spent, spent, low), np.where(aim < spent, spent, high)
            inside = (low < aim) & (aim < high) | (np.abs(aim - spent) < _SETTLED_SHARE)
            spent = np.where(inside, aim, (low + high) / 2).clip(*_SHARES)
        return spent

    def sure_return(self, value: float) -> float:
        """The sure log return per period, over the risk-free rate, that has this value at t = 0."""
        from scipy.optimize import brentq  # slow to import, and only spending needs it

        # Unrolled, the recursion is a mean of the return times each date, weighted by what the
        # riskless investor spends then.
        saved = np.r_[0, np.cumsum(-np.logaddexp(0, -self.odds))]
        log_weights = saved - np.r_[np.logaddexp(0, self.odds), 0]
        dates, exponent = np.arange(len(saved)), self.eis - 1
        if exponent == 0:
            return value / float(np.exp(log_weights) @ dates)

        def excess(rate: float) -> float:
            exponents = exponent * rate * dates
            if np.abs(exponents).max() < 1:
                return math.log1p(np.exp(log_weights) @ np.expm1(exponents)) / exponent - value
            return float(np.logaddexp.reduce(log_weights + exponents)) / exponent - value

        if not excess(-_WILDEST_RATE) < 0 < excess(_WILDEST_RATE):
            return value * math.inf
        return float(brentq(excess, -_WILDEST_RATE, _WILDEST_RATE, xtol=1e-15))


def aggregate(odds: ArrayLike, values: ArrayLike, exponent: float) -> Floats:
    """log(c + (1 - c) exp(exponent values)) / exponent, where `odds` is log((1 - c) / c)."""
    spent, saved = -np.logaddexp(0, odds), -np.logaddexp(0, np.negative(odds))
    if exponent == 0:
        return np.multiply(np.exp(saved), values)
    scaled = np.multiply(exponent, values)
    near = np.log1p(np.exp(saved) * np.expm1(scaled.clip(-1, 1)))  # keeps its digits near eis = 1
    return np.where(np.abs(scaled) < 1, near, np.logaddexp(spent, saved + scaled)) / exponent
