"""An investor who spends, with Epstein-Zin preferences.

At each date t < T the investor spends a share c of wealth and invests the rest. With d the discount
per period, B the bequest, psi the elasticity of intertemporal substitution and rho = 1 - 1 / psi,

    S_T = B,        S_t = 1 + d S_(t+1),    b_t = 1 - 1 / S_t
    V_T = W_T / B,  V_t = [(1 - b_t) C ** rho + b_t CE_t(V_(t+1)) ** rho] ** (1 / rho)

V is proportional to wealth. The value h is its log, less that of an investor who earns the constant
risk-free rate and so spends known shares s_t. If a unit invested has the value a, then

    exp((psi - 1) h) = s_t + (1 - s_t) exp((psi - 1) a),        c = s_t exp(-(psi - 1) h)

So spending adds one scalar map to each date of a recursion, and h is still 0 at the horizon.
`Spending` is what a user states. Every problem has a `Schedule`, which holds that map: `NoSpending`
is the case in which every s_t is 0, and so h = a.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError

_IMPATIENT = 0.5  # a discount below this was probably meant as a rate
_LONGEST_BEQUEST = 100  # years of spending; more was probably meant as money
_WILDEST_RATE = 50.0  # in logs per period: a bracket that holds any sure return that means anything
_LEAST_SHARE = 1e-300  # the log of what is spent must be finite
_MOST_SHARE = 1 - 1e-12  # and so must that of what is saved
_SETTLED_SHARE = 1e-7  # the value is flat at the best share, so this errs by about its square
_LEAST_MARGINAL = 1e-3  # of saving one more unit, whose log must be finite at ruinous costs

# From the shares spent, to the value of a unit invested and its derivative in the log holdings.
Worth = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Spending:
    """The preferences of an investor who spends a share of wealth in every period.

    Parameters
    ----------
    discount
        A factor per year, so a rate of 4 % is 0.96.
    eis
        The elasticity of intertemporal substitution. With None it is 1 / gamma, which is CRRA
        utility.
    bequest
        How many periods of spending the wealth at the horizon counts as. It is not money.

    Examples
    --------
    >>> import dynfolio
    >>> spending = dynfolio.Spending(discount=0.96, bequest=1)
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), 5, 20, spending=spending)
    >>> round(dynfolio.solve(problem).spending, 3)  # the share of wealth, this quarter
    0.056
    """

    discount: float = 0.96
    eis: float | None = None
    bequest: float = 1.0

    def __post_init__(self) -> None:
        checks.keep(self, discount=_discount(self.discount))
        if self.eis is not None:
            eis = checks.positive("eis", self.eis)
            if not 1 / limits.EIS <= eis <= limits.EIS:
                raise InputError(f"eis must be from {1 / limits.EIS} to {limits.EIS}, not {eis:g}")
            checks.keep(self, eis=eis)
        checks.keep(self, bequest=checks.number("bequest", self.bequest))
        if self.bequest < 0:
            raise InputError(
                f"bequest counts periods of spending, so it cannot be {self.bequest:g}"
            )

    def cautions(self, periods_per_year: float) -> Iterator[str]:
        """What is allowed, but may be a slip."""
        if self.discount < _IMPATIENT:
            yield (
                f"a discount of {self.discount:g} is very impatient: it is a factor per year, so a "
                "rate of 4% is 0.96"
            )
        years = self.bequest / periods_per_year
        if years > _LONGEST_BEQUEST:
            yield (
                f"bequest counts periods of spending, not money, so {self.bequest:,.0f} leaves "
                f"{years:,.0f} years of spending: to leave five years' worth, give "
                f"{5 * periods_per_year:g}"
            )

    def schedule(
        self, gamma: float, horizon: int, periods_per_year: float, risk_free_rate: float
    ) -> "Schedule":
        """These preferences over `horizon` periods, where cash earns `risk_free_rate` a year."""
        eis = self.eis or 1 / gamma
        growth = eis * math.log(self.discount) + (eis - 1) * math.log1p(risk_free_rate)
        # The log odds of saving: 1 / s_t = 1 + exp(growth per period) / s_(t+1), and 1 / s_T = B.
        odds = np.empty(horizon)
        later = math.log(self.bequest) if self.bequest else -math.inf
        for t in reversed(range(horizon)):
            odds[t] = growth / periods_per_year + later
            later = np.logaddexp(0, odds[t])
        return Schedule(eis, odds)


def _discount(value: object) -> float:
    discount = checks.positive("discount", value)
    if discount <= 1:
        return discount
    fault = f"discount is a factor per year, at most 1, not {discount:g}"
    if discount > 100:
        raise InputError(fault)
    meant = (
        discount / 100 if discount > 50 else 1 - discount / 100
    )  # a factor or a rate, in percent
    raise InputError(f"{fault}: did you mean {meant:g}?")


@dataclass(frozen=True, eq=False)
class Schedule:
    """Preferences over one horizon."""

    eis: float
    odds: Floats  # (T,): log((1 - s_t) / s_t)

    def value(self, t: int, invested: Floats) -> Floats:
        """The value h of a unit of wealth, from that of a unit invested."""
        return aggregate(self.odds[t], invested, self.eis - 1)

    def saving_odds(self, t: int, invested: Floats) -> Floats:
        """log((1 - c) / c), for the best share c to spend."""
        return self.odds[t] + (self.eis - 1) * invested

    def share(self, t: int, invested: Floats) -> Floats:
        """The best share of wealth to spend."""
        return share_from(-self.saving_odds(t, invested))

    def spends_all(self, t: int) -> bool:
        """Whether nothing is to be left after date t."""
        return bool(self.odds[t] == -math.inf)

    def value_of(self, t: int, spent: Floats, invested: Floats) -> tuple[Floats, Floats]:
        """The value h of spending any share, and the log odds of the part of it owed to saving."""
        rho = 1 - 1 / self.eis
        later = np.log1p(-spent) - np.log(spent) - self.odds[t] + invested
        now = np.log(spent) + np.logaddexp(0, self.odds[t])
        return now + aggregate(self.odds[t], later, rho), self.odds[t] + rho * later

    def best_share(self, t: int, worth: Worth, first: Floats, steps: int) -> Floats:
        """The best share to spend, where spending changes what a unit invested is worth.

        What is saved is worth a concave function of the amount, so the best share for a tangent to
        that lies on the far side of the answer. Each step therefore narrows a bracket.
        """
        spent = first.clip(_LEAST_SHARE, _MOST_SHARE)
        low = np.zeros_like(first)
        high = np.ones_like(first)
        for _ in range(steps):
            invested, elasticity = worth(spent)
            marginal = (1 - elasticity).clip(_LEAST_MARGINAL)
            wealth = 1 + elasticity * (1 - spent) / marginal
            aim = wealth * self.share(t, invested + np.log(marginal))
            is_settled = np.abs(aim - spent) < _SETTLED_SHARE
            if is_settled.all():
                break
            low = np.where(aim > spent, spent, low)
            high = np.where(aim < spent, spent, high)
            is_inside = (low < aim) & (aim < high)
            spent = np.where(is_inside | is_settled, aim, (low + high) / 2)
            spent = spent.clip(_LEAST_SHARE, _MOST_SHARE)
        return spent

    def total(self, errors: Floats, odds: Sequence[Floats], exponent: float) -> Floats:
        """What errors (T, N) in each date's value add up to at t = 0, on each of N paths.

        An error counts only for the wealth that is saved until then, by the saving `odds`.
        """
        total = np.zeros(errors.shape[1])
        for t in reversed(range(len(errors))):
            total = aggregate(odds[t], errors[t] + total, exponent)
        return total

    def sure_return(self, value: float) -> float:
        """The sure log return per period, over the risk-free rate, that has this value at t = 0."""
        from scipy.optimize import brentq  # slow to import, and only spending needs it

        # Unrolled, the recursion is a mean of the return times each date, weighted by what the
        # riskless investor spends then.
        log_saved = np.r_[0, np.cumsum(-np.logaddexp(0, -self.odds))]
        log_weights = log_saved - np.r_[np.logaddexp(0, self.odds), 0]
        dates = np.arange(len(log_saved))
        exponent = self.eis - 1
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


class NoSpending(Schedule):
    """The investor saves everything, so the general formulas collapse to these."""

    def __init__(self, horizon: int) -> None:
        super().__init__(eis=1.0, odds=np.full(horizon, np.inf))

    def value(self, t: int, invested: Floats) -> Floats:
        return invested

    def saving_odds(self, t: int, invested: Floats) -> Floats:
        return np.broadcast_to(np.inf, invested.shape)

    def share(self, t: int, invested: Floats) -> Floats:
        return np.zeros_like(invested)

    def value_of(self, t: int, spent: Floats, invested: Floats) -> tuple[Floats, Floats]:
        return invested, self.saving_odds(t, invested)

    def best_share(self, t: int, worth: Worth, first: Floats, steps: int) -> Floats:
        return np.zeros_like(first)

    def total(self, errors: Floats, odds: Sequence[Floats], exponent: float) -> Floats:
        return errors.sum(axis=0)

    def sure_return(self, value: float) -> float:
        return value / len(self.odds)


def share_from(odds: ArrayLike) -> Floats:
    """The share s for which log(s / (1 - s)) is `odds`."""
    return np.exp(-np.logaddexp(0, np.negative(odds)))


def aggregate(odds: ArrayLike, values: ArrayLike, exponent: float) -> Floats:
    """log(c + (1 - c) exp(exponent values)) / exponent, where `odds` is log((1 - c) / c)."""
    log_spent = -np.logaddexp(0, odds)
    log_saved = -np.logaddexp(0, np.negative(odds))
    if exponent == 0:
        return np.multiply(np.exp(log_saved), values)
    scaled = np.multiply(exponent, values)
    near = np.log1p(np.exp(log_saved) * np.expm1(scaled.clip(-1, 1)))  # keeps digits near eis = 1
    far = np.logaddexp(log_spent, log_saved + scaled)
    return np.where(np.abs(scaled) < 1, near, far) / exponent
