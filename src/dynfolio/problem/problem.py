"""The investor's problem: a market, an objective and a starting point.

Wealth grows by Rf (1 + x'R) a period, with R = exp(r) - 1. Values are kept as the log certainty
equivalent of growth over cash. For power utility that is h = log(E[growth ** power]) / power, with
power = 1 - gamma, since utility itself spans dozens of orders of magnitude.

Where cash moves, h is net of its constant part alone. Moving cash and spending enter every
recursion through `Problem.continuation` and `Problem.value`. Trading costs also need the holdings,
so a `ledger` then takes the place of `value`.
"""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, NumericalError, unknown
from dynfolio.core.features import BEYOND_THE_TILT, Feature
from dynfolio.core.labels import PerAsset
from dynfolio.market import cautions as market_cautions
from dynfolio.market.base import Market, Step
from dynfolio.market.compounding import compounded, with_summed_cash
from dynfolio.market.described import market_from_dict
from dynfolio.market.dynamics import Dynamics
from dynfolio.market.model import Model
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem import money
from dynfolio.problem.budget import (
    Budget,
    Smoothing,
)
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.costs import Costs, Trading
from dynfolio.problem.flows import by_period
from dynfolio.problem.liability import Liability
from dynfolio.problem.limits import cautions
from dynfolio.problem.limits.linear import Limit
from dynfolio.problem.objectives import EpsteinZin, Estimate, Objective, PowerUtility
from dynfolio.problem.spending import Schedule, Spending

DYNAMIC = "dynamic"
BUY_AND_HOLD = "buy-and-hold"
STRATEGIES = (DYNAMIC, BUY_AND_HOLD)

_MAX_LOG_RETURN = 10.0  # past e^10 in a period, the kernels overflow
_MAX_EXPONENT = 700  # e^709 is the largest float
_LEFT_OUT: Any = None

_is_quiet = ContextVar("is_quiet", default=False)  # a filter of warnings would bind every thread


@contextmanager
def quiet() -> Iterator[None]:
    """Problems that are made within give no warnings."""
    before = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(before)


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, an investor and a starting point.

    Parameters
    ----------
    model
        The market: a `Model`, `Scenarios`, a `Simulator` or what `bootstrap` gives.
    gamma
        Relative risk aversion, above 0. At 1, utility is the log of wealth.
    horizon
        The number of the model's periods until wealth is counted.
    multiplier
        Scales the normal shocks, and so their covariance by its square.
    initial_state
        The states at t = 0, shape (k,), or by name. The default is the model's, and then the
        long-run mean.
    strategy
        "dynamic" trades in every period, and "buy-and-hold" only at t = 0.
    constraints
        The weights that may be held. The default is long only, with no borrowing.
    spending
        With None, only final wealth counts.
    costs
        With None, trading is free.
    objective
        What the investor wants, such as `Goal(200)`. Left out, it is the one that `gamma` and
        `spending` state.
    wealth
        Today's money, before today's flow. Power utility without flows does not need it.
    flows
        Money that is paid in as a period begins, or out if it is negative: a number for each
        period, or a list of `Flow`.
    payout
        The share of wealth that is paid out in a year, after the flows.
    relative_to
        A mix such as `{"bonds": 1}`, with the rest in cash, or the name of a series of the
        scenarios. All money, flows and targets are then counted in units of its index, which
        starts at 1.
    liability
        What the fund owes. All money is then counted relative to what tracks it.
    smoothing
        A rule that steadies the payout.
    inflation
        A steady annual rate, which comes off a nominal market. All money is then in today's prices.

    Warns
    -----
    DynfolioWarning
        Of an input that is allowed but may be a slip, such as implausible long-run returns.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> problem.years
    5.0
    """

    model: Market
    gamma: float = _LEFT_OUT
    horizon: int = _LEFT_OUT
    multiplier: float = 1.0
    initial_state: ArrayLike | Mapping[str, float] | None = None
    strategy: str = DYNAMIC
    constraints: Constraints = field(default_factory=Constraints)
    spending: Spending | None = None
    costs: Costs | None = None
    objective: Objective = field(default=_LEFT_OUT, kw_only=True, repr=False)
    wealth: float | None = field(default=None, kw_only=True)
    flows: Any = field(default=(), kw_only=True)
    payout: float = field(default=0.0, kw_only=True)
    relative_to: PerAsset | str | None = field(default=None, kw_only=True)
    liability: Liability | None = field(default=None, kw_only=True)
    smoothing: Smoothing | None = field(default=None, kw_only=True)
    inflation: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._check_kinds()
        self._settle_objective()
        money.settle_unit(self)
        checks.keep(
            self,
            horizon=checks.integer("horizon", self.horizon, 1, limits.HORIZON),
            multiplier=checks.positive("multiplier", self.multiplier),
        )
        if self.initial_state is not None:
            checks.keep(self, initial_state=self.model.as_state(self.initial_state))
        if self.strategy not in STRATEGIES:
            raise unknown("strategy", self.strategy, STRATEGIES)
        if isinstance(self.model, Model):
            self._refuse_absurd_returns()
        self.model.check_serves(self.horizon, self.initial_state)
        money.settle_money(self)
        if not isinstance(self.model, Model):
            _ = self.scaled_market  # which refuses a multiplier, and reads any series
        self._refuse_mismatches()
        self._check_spending()
        _ = self.trading  # which matches the constraints and the costs to the assets
        if not _is_quiet.get():
            for caution in self.cautions():
                warnings.warn(caution, DynfolioWarning, stacklevel=3)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before there were objectives has only its gamma."""
        vars(self).update(state)
        if "objective" not in state:
            self._settle_objective()

    def cautions(self) -> Iterator[str]:
        """What is allowed, but should be known or may be a slip."""
        model = self.model
        yield from cautions.about(self.constraints, model.assets, self.region, self.linear_limits)
        yield from self.objective.cautions(model)
        yield from money.cautions(self)
        if self.costs:
            yield from self.costs.cautions(self.region)
        if isinstance(model, Model):
            yield from market_cautions.about_cash(self.cash_rate if model.cash else 0.0)
            given_start = None if self.initial_state is None else self.start
            yield from market_cautions.about(model, given_start, self.multiplier)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """All that it has beyond the paper's problem. A method must serve each."""
        has = {
            Feature.FLOWS: bool(self.budget.flows.any() or self.payout),
            Feature.RELATIVE: self.unit is not None,
            Feature.MENU: self.constraints.menu is not None,
            Feature.COSTS: self.costs is not None,
            Feature.SEVERAL_ASSETS: self.model.n_assets > 1,
            Feature.SEVERAL_STATES: self.model.n_states > 1,
            Feature.MOVING_CASH: self.model.cash is not None,
            Feature.LEVERAGE: self.region.allows_ruin,
            Feature.LIMITS: self.region.has_limits,
            Feature.BUY_AND_HOLD: self.strategy == BUY_AND_HOLD,
        }
        return self.model.features | self.objective.features | set(filter(has.get, has))

    @property
    def is_beyond_the_tilt(self) -> bool:
        """Whether it is solved on a grid of wealth by default, and scored on plain paths."""
        return not self.features.isdisjoint(BEYOND_THE_TILT)

    @property
    def is_scale_free(self) -> bool:
        """Whether the best weights are the same at any wealth."""
        return isinstance(self.objective, PowerUtility) and not self.budget.flows.any()

    @cached_property
    def budget(self) -> Budget:
        """Wealth, flows and payout, period by period. Wealth that is not given is 1."""
        return money.budget_of(self)

    @property
    def unit(self) -> Any:
        """The mix or series that money is counted in, or None."""
        return self.liability.tracks if self.liability else self.relative_to

    @cached_property
    def menu(self) -> Floats:
        """The weights (c, n) of the only portfolios that may be held. With no menu, c is 0."""
        return self.constraints.portfolios(self.model.assets)

    @property
    def gaussian(self) -> Model:
        """The market, for mathematics that needs its Gaussian law."""
        if not isinstance(self.model, Model):
            raise InputError(f"this needs a Gaussian model, and not a {type(self.model).__name__}")
        return self.model

    @cached_property
    def power(self) -> float:
        """The exponent 1 - gamma, kept away from zero, for mathematics that needs power utility."""
        return self._power_utility.power

    @property
    def _power_utility(self) -> PowerUtility:
        if not isinstance(self.objective, PowerUtility):
            raise InputError(f"this needs power utility, and not {self.objective.label}")
        return self.objective

    @cached_property
    def scaled_market(self) -> Market:
        """The market, with its shocks scaled by the multiplier and in the unit of any series."""
        market = self.model if self.multiplier == 1 else self.model.scaled(self.multiplier)
        return market.counted_in(self.unit_series) if self.unit_series else market

    @property
    def unit_series(self) -> str | None:
        """The series of the market that is the `unit`, if that is one and not a mix."""
        named = self.unit
        if isinstance(named, Mapping) and list(named.values()) == [1]:
            (named,) = named
        return named if isinstance(named, str) and named in self.model.series else None

    def stepper(self, generator: np.random.Generator) -> Step:
        """What draws one set of this problem's paths, date by date."""
        return self.scaled_market.stepper(generator, self.horizon)

    @cached_property
    def start(self) -> Floats:
        """The state at t = 0, shape (k,)."""
        if self.initial_state is None:
            return self.model.default_start()
        return np.array(self.initial_state, dtype=float)

    @cached_property
    def region(self) -> Region:
        """The constraints, as arrays in the order of the model's assets."""
        return self.constraints.region(self.model.assets)

    @cached_property
    def linear_limits(self) -> list[Limit]:
        """The limits on sums of weights, one by one as they were stated."""
        return self.constraints.limits_on(self.model.assets)

    @cached_property
    def trading(self) -> Trading:
        """The costs, as arrays in the same order. Where trading is free, every rate is zero."""
        return Trading.of(self.costs, self.model.assets, self.region)

    @cached_property
    def schedule(self) -> Schedule:
        """How spending is valued at each date. Without any, every share of it is zero."""
        return self.objective.schedule(self.model, self.horizon)

    @property
    def cost_rates(self) -> Floats:
        """The cost of trading each asset, shape (n,)."""
        return self.trading.rates

    @property
    def holdings(self) -> Floats:
        """The shares of wealth held before the first trade, shape (n,)."""
        return self.trading.holdings

    def quietly(self, **changes: Any) -> "Problem":
        """A problem that differs from this one, and does not warn of what the user never asked."""
        with quiet():
            return replace(self, **changes)

    def shortened(self, horizon: int) -> "Problem":
        """The same problem over at most so many periods."""
        horizon = min(horizon, self.horizon)
        flows = by_period(self.flows, horizon, self.model.periods_per_year)
        return self.quietly(horizon=horizon, flows=self.flows and flows)

    def with_costs_times(self, factor: float) -> "Problem":
        """The same problem, with every cost rate multiplied by `factor`."""
        rates = factor * self.cost_rates
        return self.quietly(costs=Costs(rates, self.holdings, self.trading.sells_at_horizon))

    @cached_property
    def dynamic(self) -> "Problem":
        """The same problem, for an investor who trades in every period."""
        return self if self.strategy == DYNAMIC else self.quietly(strategy=DYNAMIC)

    @cached_property
    def with_a_state(self) -> "Problem":
        """The same problem, with a state that predicts nothing if it had none."""
        if self.model.n_states:
            return self
        return self.quietly(model=self.gaussian.with_idle_state(), initial_state=None)

    @property
    def decisions(self) -> int:
        """The number of dates at which the investor trades."""
        return self.horizon if self.strategy == DYNAMIC else 1

    @property
    def years(self) -> float:
        """The horizon in years."""
        return self.horizon / self.model.periods_per_year

    @cached_property
    def period(self) -> Dynamics:
        """The law of one period."""
        return self.gaussian.law(self.multiplier)

    @cached_property
    def dynamics(self) -> Dynamics:
        """The law from one decision to the next."""
        if self.sums_cash:
            law = with_summed_cash(self.period, self.model.cash_slopes, self.horizon, self.start)
        elif self.strategy == DYNAMIC:
            law = self.period
        else:
            law = compounded(self.period, self.horizon, self.start)
        mean = np.abs(law.centre(self.start)[: self.model.n_assets]).max()
        if not mean < _MAX_LOG_RETURN:
            raise NumericalError(
                f"held for {self.horizon} periods, an asset's log return has mean {mean:.3g} in "
                "size, which is past what can be computed: check if the states are explosive"
            )
        return law

    @property
    def has_exact_law(self) -> bool:
        """Whether `dynamics` is exact. A sum of returns whose volatility moves is approximated."""
        return self.gaussian.volatility is None or self.decisions == self.horizon

    @property
    def sums_cash(self) -> bool:
        """Whether, after the only decision, the first state holds what moving cash has earned."""
        return self.model.cash is not None and self.decisions == 1

    def after_decision(self, states: Floats, next_states: Floats) -> Floats:
        """The states (m, k) that one period leads to, as `cash_slopes` reads them."""
        if not self.sums_cash:
            return next_states
        (earned,) = self.model.moving_cash(np.array([states, next_states]))
        return np.column_stack([earned, next_states[:, 1:]])

    @cached_property
    def cash_slopes(self) -> Floats:
        """As the model's, but from one decision to the next."""
        if self.sums_cash:
            return np.outer([0, 1], np.eye(self.model.n_states)[0])
        return self.model.cash_slopes

    @property
    def cash_rate(self) -> float:
        """What cash is expected to earn in the first period, annualised from its log return."""
        next_states = self.period.mean(self.start)[self.model.n_assets :]
        (moving,) = self.model.moving_cash(np.array([self.start, next_states]))
        return _annualised(self.model, float(moving))

    def expected_returns(self, state: ArrayLike | Mapping[str, float]) -> Floats:
        """Each asset's mean return (n,) over cash in the period after a state (k,), annualised."""
        state = self.model.as_state(state)
        law = self.period.frozen(state)
        log_means = law.centre(state) + law.means
        variances = np.einsum("cii->ci", law.covariances)
        n = self.model.n_assets
        gross = law.probabilities @ np.exp(log_means[:, :n] + variances[:, :n] / 2)
        return gross**self.model.periods_per_year - 1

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
        return self.schedule.value(t, self.invested(states, gains))

    def saving_odds(self, t: int, states: Floats, gains: Floats) -> Floats:
        """The log odds of the share of wealth that is saved at date t."""
        return self.schedule.saving_odds(t, self.invested(states, gains))

    def value_of(self, log_growth: Floats) -> Estimate:
        """The value h at t = 0 of a sample (N,) of log growth over cash's constant part."""
        cash = self.model.constant_cash * self.horizon
        value, error = self._power_utility.log_equivalent(cash + log_growth)
        return Estimate(value - cash, error)

    def cer(self, log_equivalent: float) -> float:
        """The certainty equivalent rate, an annualised fraction, of a value h at t = 0."""
        return _annualised(self.model, self.schedule.sure_return(log_equivalent))

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, in the order of the model's assets and states."""
        assets = self.model.assets
        plain = {
            "model": self.model.to_dict(),
            "gamma": self.gamma,
            "horizon": self.horizon,
            "multiplier": self.multiplier,
            "initial_state": self.start.tolist(),
            "strategy": self.strategy,
            "constraints": self.constraints.for_assets(assets).to_dict(),
        }
        if self.spending:
            plain["spending"] = asdict(self.spending)
        if self.costs:
            plain["costs"] = asdict(self.costs.for_assets(assets))
        if not isinstance(self.objective, PowerUtility):
            plain["objective"] = self.objective.to_dict()
        plain |= money.plain_money(self)
        # Any other argument is kept as it is, so that a new one cannot be lost.
        others = (each for each in fields(self) if each.name not in {*plain, "objective"})
        changed = (each.name for each in others if getattr(self, each.name) != each.default)
        return plain | {name: getattr(self, name) for name in changed}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        arguments = dict(plain)
        arguments["model"] = market_from_dict(plain["model"])
        arguments["constraints"] = Constraints(**plain["constraints"])
        if plain.get("spending"):
            arguments["spending"] = Spending(**plain["spending"])
        if plain.get("costs"):
            arguments["costs"] = Costs(**plain["costs"])
        return cls(**arguments | money.money_from(plain, arguments["model"]))

    def _check_kinds(self) -> None:
        if not isinstance(self.model, Market):
            raise InputError(
                "model must be a Model, such as load_model(name_or_file) returns, or another market"
            )
        if not isinstance(self.constraints, Constraints):
            raise InputError("constraints must be a Constraints(lower, upper, max_total)")
        if not isinstance(self.spending, Spending | None):
            raise InputError("spending must be a Spending(discount, eis, bequest)")
        if not isinstance(self.costs, Costs | None):
            raise InputError("costs must be a Costs(rate, holdings, sell_at_horizon)")

    def _settle_objective(self) -> None:
        """A copy with another gamma or other spending still has the old objective, so they rule."""
        given = self.objective
        if self.gamma is None and isinstance(given, PowerUtility):
            spending = given.spending if isinstance(given, EpsteinZin) else self.spending
            checks.keep(self, gamma=given.gamma, spending=spending)
        if given is None or isinstance(given, PowerUtility):
            gamma = checks.positive("gamma", self.gamma)
            objective = EpsteinZin(gamma, self.spending) if self.spending else PowerUtility(gamma)
            checks.keep(self, gamma=gamma, objective=objective)
        elif not isinstance(given, Objective):
            raise InputError(f"objective must be an Objective, not {type(given).__name__}")
        elif self.gamma is not None or self.spending is not None:
            raise InputError(f"gamma and spending state power utility, so not with {given.label}")

    def _refuse_mismatches(self) -> None:
        if self.constraints.menu:
            _ = self.menu  # which matches its portfolios to the assets
        for feature in (Feature.FLOWS, Feature.RELATIVE, Feature.MENU):
            if feature in self.features and self.spending:
                raise InputError(f"Spending cannot be combined with {feature.value}")
            if feature in self.features and self.strategy != DYNAMIC:
                raise InputError(f"{self.strategy} cannot be combined with {feature.value}")

    def _check_spending(self) -> None:
        if self.spending is None:
            return
        if self.strategy != DYNAMIC:
            raise InputError(
                "an investor who spends sells every period, so spending needs the dynamic strategy"
            )
        if self.horizon == 1 and self.spending.bequest == 0:
            raise InputError("with horizon 1 and bequest 0, all is spent at once and none invested")

    def _refuse_absurd_returns(self) -> None:
        model = self.gaussian
        mean = np.abs(model.return_intercept + model.return_slope @ self.start).max()
        spread = self.multiplier * math.sqrt(model.covariance.diagonal()[: model.n_assets].max())
        if not mean + 4 * spread < _MAX_LOG_RETURN:
            raise InputError(
                f"a period's log return has mean {mean:.3g} in size and standard deviation "
                f"{spread:.3g}: check initial_state and multiplier, and that the model is in "
                "fractions, not percent"
            )


def _annualised(model: Market, log_excess: float) -> float:
    """The yearly rate that earns `log_excess` a period over the model's constant one."""
    growth = math.exp(min(log_excess * model.periods_per_year, _MAX_EXPONENT))
    return (1 + model.risk_free_rate) * growth - 1
