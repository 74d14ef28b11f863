"""The investor's problem: maximise E[W ** (1 - gamma)] / (1 - gamma) for terminal wealth W.

Wealth grows by Rf (1 + x'R) a period, with R = exp(r) - 1. Values are kept as the log certainty
equivalent of growth over cash, h = log(E[growth ** power]) / power with power = 1 - gamma, since
utility itself spans dozens of orders of magnitude.
"""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.constraints import RUIN_WARNING, Constraints, Region
from dynfolio.core.dynamics import Dynamics, compounded, one_period
from dynfolio.core.errors import DynfolioWarning, InputError, unknown
from dynfolio.core.model import Model

DYNAMIC, BUY_AND_HOLD = STRATEGIES = ("dynamic", "buy-and-hold")

# Log utility is the limit power -> 0. Stopping this far short moves a CER by about 0.0001 bp,
# keeps ten digits in log(...) / power, and spares every formula a second branch.
_LEAST_POWER = 1e-6
_WILDEST_LOG_RETURN = 10.0
_ONE_DEVIATION = 0.8413447  # the normal quantile
_FAR_START = 6.0


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, an investor and a starting point.

    `horizon` counts periods. `multiplier` scales the normal shocks. `initial_state` defaults to
    the model's, and then to the long-run mean.
    """

    model: Model
    gamma: float
    horizon: int
    multiplier: float = 1.0
    initial_state: ArrayLike | None = None
    strategy: str = DYNAMIC
    constraints: Constraints = field(default_factory=Constraints)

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
        for caution in self.cautions():
            warnings.warn(caution, DynfolioWarning, stacklevel=3)

    def cautions(self) -> Iterator[str]:
        """What is allowed, but should be known or may be a slip."""
        model, upper = self.model, self.constraints.upper
        if self.region.allows_ruin:
            yield RUIN_WARNING
        if upper is not None and (np.maximum(self.region.upper, 1) < upper).any():
            yield f"an upper bound of {np.max(upper):g} times wealth cannot bind: see max_total"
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
        return self.period if self.strategy == DYNAMIC else compounded(self.period, self.horizon)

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
        return (1 + self.model.risk_free_rate) * math.exp(min(log_equivalent / self.years, 700)) - 1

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
        }

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        model, constraints = Model.from_dict(plain["model"]), Constraints(**plain["constraints"])
        arguments: dict[str, Any] = {**plain, "model": model, "constraints": constraints}
        return cls(**arguments)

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
