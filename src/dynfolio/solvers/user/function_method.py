"""A plain function, `solve(problem, paths, **settings)`, as a method like any other."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, unknown
from dynfolio.core.features import Feature
from dynfolio.numerics.parallel import ParallelMap
from dynfolio.problem.adapters import as_policy, checked_policy
from dynfolio.problem.paths import Paths
from dynfolio.problem.policy import PolicyLike, State, checked_holdings
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import Stream, seeded_generator
from dynfolio.solvers.base import Fit, FittedPolicy, SimulationMethod
from dynfolio.solvers.baselines import ignoring_costs
from dynfolio.solvers.common.return_rule import return_rule
from dynfolio.solvers.tilt.bellman import BellmanOperator
from dynfolio.solvers.tilt.value_fit import bundles_for, fit_value_function
from dynfolio.solvers.user.errors import blaming_method, is_defined_by_user
from dynfolio.solvers.user.importing import is_users

GENERATOR = "rng"  # a function with an argument of this name gets a seeded generator

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@dataclass(frozen=True, kw_only=True)
class FunctionMethod(SimulationMethod):
    """`seed` and `run` are those of its generator. With no seed, `solve` gives it its own."""

    function: Callable[..., PolicyLike]
    name: str  # type: ignore[misc]  # each has its own
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)
    seed: int | None = None
    run: int = 0

    serves: ClassVar[frozenset[Feature]] = frozenset(Feature)  # its weights are checked instead

    def __post_init__(self) -> None:
        known = self._keywords()
        takes_any = any(each.kind == each.VAR_KEYWORD for each in self._parameters())
        for setting in self.settings:
            if setting == GENERATOR or (setting not in known and not takes_any):
                raise InputError(
                    f"{setting} does not apply to {self.name}: {unknown('setting', setting, known)}"
                )
        for setting, parameter in known.items():
            if parameter.default is parameter.empty and setting not in self.settings:
                raise InputError(f"{self.name} needs the setting {setting}, which has no default")
        try:
            inspect.signature(self.function).bind(None, None, **self._arguments())
        except TypeError as error:
            raise InputError(f"{self.name} must take (problem, paths) first: {error}") from None

    def check(self, problem: Problem, n_paths: int) -> None:
        if problem.spending and problem.costs:
            raise self.refusal("it does not serve spending and trading costs together")

    def taken_from_model(self, problem: Problem) -> str | None:
        if not is_users(self.function):  # a rival, entered as a method
            return "every return and expectation"
        return "the best spending for its weights" if problem.spending else None

    def fit(self, problem: Problem, paths: Paths, parallel_map: ParallelMap) -> Fit:
        # A copy, since the score and other methods use these paths afterwards.
        own_paths = copy.deepcopy(paths)
        with blaming_method(self.function):
            policy = self.function(problem, own_paths, **self._arguments())
            policy = getattr(policy, "policy", policy)  # a `Solution` will do
            if not callable(policy):
                raise InputError(
                    f"it must return a policy, which is a function of t and the states, and not "
                    f"{type(policy).__name__}"
                )
        return Fit(OwnPolicy(problem, self, range(problem.decisions), policy, paths), {})

    def decide(self, problem: Problem, rule: Any, states: Floats) -> Floats:
        raise TypeError("a function's policy decides for itself")

    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values())

    def _keywords(self) -> dict[str, inspect.Parameter]:
        """Those that settings may set."""
        later = self._parameters()[2:]
        return {
            each.name: each for each in later if each.kind in _BY_NAME and each.name != GENERATOR
        }

    def _arguments(self) -> dict[str, Any]:
        arguments = dict(self.settings)
        for name, parameter in self._keywords().items():
            if isinstance(parameter.default, float) and type(arguments.get(name)) is int:
                arguments[name] = float(arguments[name])  # a file's 1.0 arrives as 1
        if any(each.name == GENERATOR for each in self._parameters()):
            arguments[GENERATOR] = seeded_generator(self.seed or 0, self.run, Stream.OWN_METHOD)
        return arguments


@dataclass(frozen=True, eq=False, repr=False)
class OwnPolicy(FittedPolicy):
    """What a function returned, with its weights checked at every call."""

    policy: PolicyLike
    paths: Paths

    def _weights(self, t: int, state: State) -> Floats:
        problem = self.problem
        states, holdings, wealth, *_ = state
        held = None
        if problem.costs and holdings is not None:
            held = checked_holdings(problem, holdings, len(states))
        assert isinstance(self.method, FunctionMethod)
        try:
            # The scores probe states far from any path, where a method may well overflow.
            with np.errstate(all="ignore"):
                return checked_policy(problem, self.policy)(t, states, held, wealth)
        except (Exception, SystemExit):
            culprit = self.policy if is_defined_by_user(self.policy) else self.method.function
            with blaming_method(culprit):
                raise

    @property
    def uses_wealth(self) -> bool:
        return as_policy(self.policy, self.problem.wealth is not None).uses_wealth

    def ignoring_costs(self) -> FittedPolicy:
        """The best policy if trading is free, against which costs are measured."""
        return self._cost_free if self.problem.costs else self

    @cached_property
    def _cost_free(self) -> FittedPolicy:
        return ignoring_costs(self.problem)

    def _gains(self, t: int, states: Floats) -> Floats:
        """Those of its own weights, so that it spends as the scores take it to."""
        bellman, continuations = self._own_value
        ahead = continuations[t]
        return bellman(ahead, states, ahead.members(states), self(t, states))[1]

    @cached_property
    def _own_value(self) -> tuple[BellmanOperator, list[Any]]:
        bellman = BellmanOperator(self.problem, return_rule(self.problem))
        bundles = bundles_for(self.problem, self.paths.n_paths)
        return bellman, fit_value_function(bellman, self.paths, bundles, self).continuations
