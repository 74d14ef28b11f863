"""What every method is: frozen settings that can fit rules, and apply one at any state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dynfolio.core import limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.features import Feature
from dynfolio.numerics.parallel import ParallelMap
from dynfolio.problem.paths import InSample, Paths
from dynfolio.problem.policy import Action, Policy, State, checked_arguments
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import DEFAULT_PATHS
from dynfolio.solvers.registry import default_method, method_class

NO_SPENDING = f"it does not serve {Feature.SPENDING.value}"
NO_COSTS = f"it does not serve {Feature.COSTS.value}"
NO_SHARE_TO_SPEND = "this policy's problem has no spending"

# What a method serves if it does not say. Users' subclasses rely on it, so it must never grow.
_SERVED_BY_DEFAULT = frozenset(
    {
        Feature.SEVERAL_ASSETS,
        Feature.SEVERAL_STATES,
        Feature.JUMPS,
        Feature.MOVING_CASH,
        Feature.LEVERAGE,
        Feature.BUY_AND_HOLD,
    }
)
_SWITCHES = {"serves_spending": Feature.SPENDING, "serves_costs": Feature.COSTS}


class Gap(NamedTuple):
    bp: float  # infinite where there is no bound
    reason: str | None = None  # why there is none
    least_cer: float = -math.inf  # the policy's, if the paths behind the gap missed no disaster


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The fields of a subclass are its settings."""

    name: ClassVar[str]
    rule_type: ClassVar[type]  # a named tuple of arrays, numbers and such tuples, for saving
    policy_type: ClassVar[type | None] = None  # what applies those rules, if not the usual class
    # A problem with any other feature is refused. Spending needs `gains`, and costs need `trade`.
    serves: ClassVar[frozenset[Feature]] = _SERVED_BY_DEFAULT
    serves_spending: ClassVar[bool] = False  # these two follow `serves`, or a subclass may set them
    serves_costs: ClassVar[bool] = False
    finds_optimum: ClassVar[bool] = False  # if so, only a failure can leave it far behind cash

    def __init_subclass__(cls) -> None:
        for switch, feature in _SWITCHES.items():
            if switch not in cls.__dict__:
                setattr(cls, switch, feature in cls.serves)
            elif cls.__dict__[switch]:
                cls.serves = cls.serves | {feature}
            else:
                cls.serves = cls.serves - {feature}

    def check_features(self, problem: Problem) -> None:
        """Refuse a problem with any feature that this method does not list."""
        for feature in Feature:
            if feature in problem.features and feature not in self.serves:
                raise self.refusal(f"it does not serve {feature.value}", _instead(problem, self))

    @abstractmethod
    def decide(self, problem: Problem, rule: Any, states: Floats) -> Floats:
        """The weights (m, n) that one date's rule gives at states (m, k)."""

    def gains(self, problem: Problem, rule: Any, states: Floats) -> Floats:
        """The one-period values (m,) of those weights, from which spending follows."""
        raise self.refusal(NO_SPENDING)

    def trade(self, problem: Problem, t: int, rule: Any, states: Floats, holdings: Floats) -> Any:
        """With trading costs: the `weights` (m, n) to trade to, and the shares `spent` (m,)."""
        raise self.refusal(NO_COSTS)

    def gap(self, policy: "FittedPolicy", *, residuals: Any = None) -> Gap:
        """How much any policy could gain over this method's, as far as its own rules prove.

        `residuals` are those of its rules on fresh paths, if a score has found them.
        """
        return Gap(math.inf, f"{self.name} gives no bound of its own")

    def rough(self, problem: Problem) -> "Method":
        """A method that applies the same rules sooner, and loses too little to show in a score."""
        return self

    def refusal(self, reason: str, instead: str | None = None) -> InputError:
        """The error for a problem that this method cannot serve, and what to use instead."""
        remedy = f"use {instead or 'sgbm-tilt'}"
        return InputError(f"{self.name} cannot solve this problem: {reason}; {remedy}")


def _instead(problem: Problem, refusing: Method) -> str:
    default = method_class(default_method(problem.is_beyond_the_tilt))
    can_serve = default.name != refusing.name and problem.features <= default.serves
    return default.name if can_serve else "a function of your own"


@dataclass(frozen=True, eq=False, repr=False)
class FittedPolicy(Policy):
    """What a method found: `policy(t, states)` takes states (m, k) to weights (m, n).

    The states may also be a DataFrame, or a mapping of columns, by name. Trading is free, so any
    `holdings` make no difference.
    """

    problem: Problem
    method: Method
    rules: Sequence[Any]  # one for each decision
    # How the paths that it was fitted to differ from the model, if they do.
    disagreement: str | None = field(default=None, kw_only=True)

    def decide(self, t: int, state: State) -> Action:
        """The weights by this date's rule, and the best spending for them."""
        problem = self.problem
        date, states = checked_arguments(problem, t, state.market)

        def spend() -> Floats:
            gains = self._gains(date, states)
            return problem.schedule.share(date, problem.invested(states, gains))

        weights = self._weights(date, state._replace(market=states))
        return Action(weights, spend if problem.spending else None)

    def spending(self, t: int, states: Any, holdings: Any = None) -> Floats:
        """The shares of wealth (m,) to spend at states (m, k). The weights apply to the rest."""
        if self.problem.spending is None:
            raise InputError(NO_SHARE_TO_SPEND)
        return self.decide(t, State(states, holdings)).spending

    def ignoring_costs(self) -> "FittedPolicy":
        """The policy that is the best if trading is free."""
        return self

    def in_bulk(self) -> "FittedPolicy":
        """What is followed along thousands of paths in its place: see `Method.rough`."""
        return replace(self, method=self.method.rough(self.problem))

    def _weights(self, t: int, state: State) -> Floats:
        return self._apply(self.method.decide, t, state.market)

    def _gains(self, t: int, states: Floats) -> Floats:
        return self._apply(self.method.gains, t, states)

    def _apply(
        self, step: Callable[[Problem, Any, Floats], Floats], t: int, states: Floats
    ) -> Floats:
        if isinstance(self.method, GridMethod) and not self.problem.model.n_states:
            return step(self.problem.with_a_state, self.rules[t], np.zeros((len(states), 1)))
        return step(self.problem, self.rules[t], states)

    def __repr__(self) -> str:
        return f"<{self.method.name} policy over {len(self.rules)} dates>"


class Fit(NamedTuple):
    policy: FittedPolicy
    diagnostics: Mapping[str, float]
    in_sample: InSample | None = None  # if the recursion came by it on the way


@dataclass(frozen=True, kw_only=True)
class SimulationMethod(Method):
    """A method that learns from paths."""

    def default_paths(self, problem: Problem) -> int:
        return DEFAULT_PATHS

    def taken_from_model(self, problem: Problem) -> str | None:
        """What it takes from the model and not from its paths, in words for a warning."""
        return None

    @abstractmethod
    def check(self, problem: Problem, n_paths: int) -> None:
        """Refuse, before any work, what this method cannot serve."""

    @abstractmethod
    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        """Run the recursion on paths that have one step for each decision."""

    def refined(self, fit: Fit, paths: Paths, parallel_map: ParallelMap) -> tuple[Fit, Paths]:
        """The fit on `paths`, or one on more of them if the settings ask for more accuracy."""
        return fit, paths

    def check_regression(self, n_paths: int, bundles: int, basis: int, targets: int) -> None:
        """Refuse regressions that have too few points, or would not fit in memory."""
        if n_paths < 2 * basis * bundles:
            raise InputError(
                f"too few paths: {self.name} fits {basis} coefficients in each of {bundles} "
                f"bundle(s), so it needs at least {2 * basis * bundles} paths, not {n_paths}; "
                "raise n_paths or lower bundles"
            )
        if bundles * basis * (basis + targets) > limits.WORK_VALUES // 8:
            raise InputError(
                f"{self.name} would regress {targets} targets on {basis} functions in each of "
                f"{bundles} bundle(s), which is too large; lower bundles, or use sgbm-tilt"
            )


@dataclass(frozen=True, kw_only=True)
class GridMethod(Method):
    """A deterministic method, on a grid over one state."""

    serves: ClassVar[frozenset[Feature]] = _SERVED_BY_DEFAULT - {
        Feature.SEVERAL_ASSETS,
        Feature.SEVERAL_STATES,
    }

    def check(self, problem: Problem) -> None:
        """Refuse, before any work, what this method cannot serve."""
        self.check_features(problem)

    @abstractmethod
    def fit(self, problem: Problem) -> Fit:
        """Run the recursion."""
