"""The investor's problem: maximise E[W ** (1 - gamma)] / (1 - gamma) for terminal wealth W.

Wealth grows by Rf (1 + x'R) a period, with R = exp(r) - 1. Values are kept as the log certainty
equivalent of growth over cash, h = log(E[growth ** power]) / power with power = 1 - gamma, since
utility itself spans dozens of orders of magnitude.

Where cash moves, h is net of its constant part alone. Moving cash and spending enter every
recursion through `Problem.continuation` and `Problem.value`. Trading costs also need the holdings,
so a `holdings.Ledger` then takes the place of `value`.
"""

import copy
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError, unknown
from dynfolio.core.investor.constraints import RUIN_WARNING, Constraints, Region
from dynfolio.core.investor.costs import Costs
from dynfolio.core.investor.spending import Schedule, Spending
from dynfolio.core.market.dynamics import Dynamics, compounded, one_period, with_summed_cash
from dynfolio.core.market.model import Model

DYNAMIC, BUY_AND_HOLD = STRATEGIES = ("dynamic", "buy-and-hold")

# Log utility is the limit power -> 0. Stopping this far short moves a CER by about 0.0001 bp,
# keeps ten digits in log(...) / power, and spares every formula a second branch.
_LEAST_POWER = 1e-6
_WILDEST_LOG_RETURN = 10.0
_ONE_DEVIATION = 0.8413447  # the normal quantile
_FAR_START = 6.0
_IMPATIENT, _HIGH_CASH_RATE = 0.5, 0.3


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, an investor and a starting point.

    `horizon` counts periods. `multiplier` scales the normal shocks. `initial_state` defaults to
    the model's, and then to the long-run mean. With no `spending`, only final wealth counts.
    With no `costs`, trading is free.
    """

    model: Model
    gamma: float
    horizon: int
    multiplier: float = 1.0
    initial_state: ArrayLike | None = None
    strategy: str = DYNAMIC
    constraints: Constraints = field(default_factory=Constraints)
    spending: Spending | None = None
    costs: Costs | None = None

    final_value: ClassVar[float] = 0.0  # h at the horizon

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError("model must be a Model, such as load_model(name_or_file) returns")
        if not isinstance(self.constraints, Constraints):
            raise InputError("constraints must be a Constraints(lower, upper, max_total)")
        clean = vars(self)
        clean["gamma"] = checks.positive("gamma", self.gamma)
        clean["horizon"] = checks.integer("horizon", self.horizon, 1, limits.HORIZON)
        clean["multiplier"] = checks.positive("multiplier", self.multiplier)
        if self.initial_state is not None:
            clean["initial_state"] = self.model.as_state(self.initial_state)
        if self.strategy not in STRATEGIES:
            raise unknown("strategy", self.strategy, STRATEGIES)
        self._refuse_absurd_returns()
        self._check_spending()
        if self.costs is not None:
            if not isinstance(self.costs, Costs):
                raise InputError("costs must be a Costs(rate, holdings, sell_at_horizon)")
            self.costs.check(self.region)
        for caution in self.cautions():
            warnings.warn(caution, DynfolioWarning, stacklevel=3)

    def cautions(self) -> Iterator[str]:
        """What is allowed, but should be known or may be a slip."""
        model, upper = self.model, self.constraints.upper
        if self.region.allows_ruin:
            yield RUIN_WARNING
        if upper is not None and (np.maximum(self.region.upper, 1) < upper).any():
            yield f"an upper bound of {np.max(upper):g} times wealth cannot bind: see max_total"
        if self.spending and self.spending.discount < _IMPATIENT:
            yield (
                f"a discount of {self.spending.discount:g} is very impatient: it is a factor per "
                "year, so a rate of 4% is 0.96"
            )
        if self.costs:
            yield from self.costs.cautions(self.region)
        if model.cash and abs(self.cash_rate) > _HIGH_CASH_RATE:
            yield (
                f"cash starts by earning {self.cash_rate:.0%} a year: its slopes give a log return "
                "per period, as a fraction"
            )
        if self.initial_state is not None and model.persistence < 0.9999:
            mean = model.long_run_state()
            spread = model.long_run_state(_ONE_DEVIATION, self.multiplier) - mean
            for name, z, m, sd in zip(model.states, self.start, mean, spread, strict=True):
                if abs(z - m) > _FAR_START * sd > 0:
                    yield (
                        f"{name} starts at {z:g}, which is {abs(z - m) / sd:.0f} standard "
                        f"deviations from its long-run mean, {m:.4g}"
                    )

    @cached_property
    def start(self) -> Floats:
        """The state at t = 0, shape (k,)."""
        for given in (self.initial_state, self.model.initial_state):
            if given is not None:
                return np.array(given, dtype=float)
        return self.model.long_run_state()

    @cached_property
    def region(self) -> Region:
        return self.constraints.region(self.model.assets)

    @cached_property
    def cost_rates(self) -> Floats:
        """The cost of trading each asset, shape (n,)."""
        return np.full(self.model.n_assets, self.costs.rate if self.costs else 0.0)

    @cached_property
    def holdings(self) -> Floats:
        """The shares of wealth held before the first trade, shape (n,)."""
        return np.full(self.model.n_assets, self.costs.holdings if self.costs else 0.0)

    def quietly(self, **changes: Any) -> "Problem":
        """A problem that differs from this one, and does not warn of what the user never asked."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DynfolioWarning)
            return replace(self, **changes)

    def with_costs_times(self, factor: float) -> "Problem":
        """The same problem with cheaper trading. It is not checked again, so it warns no more."""
        cheaper, rates = copy.copy(self), factor * self.cost_rates
        costs = replace(self.costs or Costs(), rate=rates.tolist())
        vars(cheaper).update(costs=costs, cost_rates=rates)
        return cheaper

    @cached_property
    def power(self) -> float:
        """The exponent 1 - gamma of the utility, kept away from zero."""
        return 1 - self.gamma if abs(1 - self.gamma) >= _LEAST_POWER else -_LEAST_POWER

    @property
    def decisions(self) -> int:
        """The number of dates at which the investor trades."""
        return self.horizon if self.strategy == DYNAMIC else 1

    @cached_property
    def period(self) -> Dynamics:
        """The law of one period."""
        return one_period(self.model, self.multiplier)

    @cached_property
    def dynamics(self) -> Dynamics:
        """The law from one decision to the next."""
        if self.sums_cash:
            law = with_summed_cash(self.period, self.model.cash_slopes, self.horizon)
        else:
            law = self.period if self.strategy == DYNAMIC else compounded(self.period, self.horizon)
        mean = np.abs(law.intercept + law.slope @ self.start)[: self.model.n_assets].max()
        if not mean < _WILDEST_LOG_RETURN:
            raise NumericalError(
                f"held for {self.horizon} periods, an asset's log return has mean {mean:.3g} in "
                "size, which is past what can be computed: check if the states are explosive"
            )
        return law

    @property
    def sums_cash(self) -> bool:
        """Whether, after the only decision, the first state holds what moving cash has earned."""
        return self.model.cash is not None and self.decisions == 1

    @cached_property
    def cash_slopes(self) -> Floats:
        """As the model's, but from one decision to the next."""
        if self.sums_cash:
            return np.outer([0, 1], np.eye(self.model.n_states)[0])
        return self.model.cash_slopes

    @property
    def cash_rate(self) -> float:
        """What cash is expected to earn in the first period, annualised from its log return."""
        model, law = self.model, self.period
        following = (law.intercept + law.slope @ self.start + law.shock_moments()[0])[
            model.n_assets :
        ]
        moving = model.moving_cash(np.array([self.start, following]))[0]
        return _annualised(model, float(moving) * model.periods_per_year)

    def expected_returns(self, state: Floats) -> Floats:
        """Each asset's mean return (n,) over cash in the period after a state, annualised."""
        law, n = self.period, self.model.n_assets
        logs = (law.intercept + law.slope @ state + law.means)[:, :n]
        gross = law.probabilities @ np.exp(logs + np.einsum("cii->ci", law.covariances)[:, :n] / 2)
        return gross**self.model.periods_per_year - 1

    @cached_property
    def schedule(self) -> Schedule | None:
        """How spending is valued at each date."""
        model = self.model
        setting = 1 - self.power, self.horizon, model.periods_per_year, model.risk_free_rate
        return self.spending.schedule(*setting) if self.spending else None

    def continuation(self, next_states: Floats, values: Floats) -> Floats:
        """Values h at the next date, plus the return on cash that its states (m, k) reveal."""
        return values + np.dot(next_states, self.cash_slopes[1]) if self.model.cash else values

    def invested(self, states: Floats, gains: Floats) -> Floats:
        """The value of a unit invested: one-period `gains`, plus the return on cash that is known.

        `gains` are log certainty equivalents of growth over cash times the `continuation`.
        """
        return gains + np.dot(states, self.cash_slopes[0]) if self.model.cash else gains

    def value(self, t: int, states: Floats, gains: Floats) -> Floats:
        """The value h of a unit of wealth at date t, when the best share of it is spent."""
        invested = self.invested(states, gains)
        return self.schedule.value(t, invested) if self.schedule else invested

    def saving_odds(self, t: int, states: Floats, gains: Floats) -> Floats:
        """The log odds of the share of wealth that is saved at date t."""
        if self.schedule is None:
            return np.full_like(gains, np.inf)
        return self.schedule.saving_odds(t, self.invested(states, gains))

    @cached_property
    def with_a_state(self) -> "Problem":
        """The same problem, with a state that predicts nothing if it had none."""
        if self.model.n_states:
            return self
        return replace(self, model=self.model.with_idle_state(), initial_state=None)

    @property
    def years(self) -> float:
        return self.horizon / self.model.periods_per_year

    def cer(self, log_equivalent: float) -> float:
        """The certainty equivalent rate, an annualised fraction, of a value h at t = 0."""
        if self.schedule:
            sure = self.schedule.sure_return(log_equivalent)
            return _annualised(self.model, sure * self.model.periods_per_year)
        return _annualised(self.model, log_equivalent / self.years)

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers."""
        return {
            "model": self.model.to_dict(),
            "gamma": self.gamma,
            "horizon": self.horizon,
            "multiplier": self.multiplier,
            "initial_state": self.start.tolist(),
            "strategy": self.strategy,
            "constraints": asdict(self.constraints),
            **({"spending": asdict(self.spending)} if self.spending else {}),
            **({"costs": asdict(self.costs)} if self.costs else {}),
        }

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        model, constraints = Model.from_dict(plain["model"]), Constraints(**plain["constraints"])
        arguments: dict[str, Any] = {**plain, "model": model, "constraints": constraints}
        if plain.get("spending"):
            arguments["spending"] = Spending(**plain["spending"])
        if plain.get("costs"):
            arguments["costs"] = Costs(**plain["costs"])
        return cls(**arguments)

    def _check_spending(self) -> None:
        if self.spending is None:
            return
        if not isinstance(self.spending, Spending):
            raise InputError("spending must be a Spending(discount, eis, bequest)")
        if self.strategy != DYNAMIC:
            raise InputError(
                "an investor who spends sells every period, so spending needs the dynamic strategy"
            )
        if self.horizon == 1 and self.spending.bequest == 0:
            raise InputError("with horizon 1 and bequest 0, all is spent at once and none invested")

    def _refuse_absurd_returns(self) -> None:
        """Past e^10 a period the kernels would overflow, and the input is surely in error."""
        model = self.model
        mean = np.abs(model.return_intercept + model.return_slope @ self.start).max()
        spread = self.multiplier * math.sqrt(model.covariance.diagonal()[: model.n_assets].max())
        if not mean + 4 * spread < _WILDEST_LOG_RETURN:
            raise InputError(
                f"a period's log return has mean {mean:.3g} in size and standard deviation "
                f"{spread:.3g}: check initial_state and multiplier, and that the model is in "
                "fractions, not percent"
            )


def _annualised(model: Model, log_excess: float) -> float:
    """The rate that earns `log_excess` a year over the model's constant one."""
    return (1 + model.risk_free_rate) * math.exp(min(log_excess, 700)) - 1
