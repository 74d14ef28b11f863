"""What is to be solved, as plain values: a problem, a back-test or a household's plan.

Flags, files and a study's sweeps all end here. Equal specifications are equal whatever was typed,
so the sections of a study that share one share its results. Jobs import this module, and so it
knows nothing of keys or files.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, Self

from dynfolio.core.labels import ByName
from dynfolio.market.base import Market
from dynfolio.market.starts import labelled_state
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.costs import Costs
from dynfolio.problem.money import money_from
from dynfolio.problem.problem import Problem
from dynfolio.problem.spending import Spending
from dynfolio.solvers.user.importing import load
from dynfolio.solvers.user.local_code import split_entry


class OwnCode(NamedTuple):
    """Where a user's method is."""

    file: str
    name: str  # of the function or class
    other_files: tuple[str, ...]  # that it reads


class MarketSpec(NamedTuple):
    """All that paths depend on."""

    model: str  # a key of `Study.models`
    multiplier: float
    start: str  # a label of `market.starts`

    def problem(self, model: Market, gamma: Any, horizon: int, **rest: Any) -> Problem:
        state = labelled_state(model, self.start, self.multiplier)
        return Problem(model, gamma, horizon, self.multiplier, state, **rest)


@dataclass(frozen=True)
class Specification:
    """The arguments of one call to the library.

    Each kind has a field for those that stored results have always been named by. Any other
    argument travels in `others`, so a new key needs no field.
    """

    others: tuple[tuple[str, Any], ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, **arguments: Any) -> Self:
        values = {name: _frozen(value) for name, value in sorted(arguments.items())}
        named = {each.name: values.pop(each.name) for each in fields(cls) if each.name in values}
        return cls(**named, others=tuple(values.items()))

    def arguments(self, *without: str) -> dict[str, Any]:
        """The inverse of `of`."""
        names = [each.name for each in fields(self) if each.name not in ("others", *without)]
        return {name: getattr(self, name) for name in names} | dict(self.others)


@dataclass(frozen=True)
class ProblemSpec(Specification):
    """The arguments of `Problem`. In a study it is one cell of an experiment."""

    market: MarketSpec
    gamma: float | None  # None with an objective, which is among the `others`
    horizon: int
    strategy: str
    constraints: Constraints
    spending: Spending | None = None
    costs: Costs | None = None

    def problem(self, model: Market) -> Problem:
        arguments = self.arguments("market")
        return self.market.problem(model, **arguments | money_from(arguments, model, _imported))

    @property
    def is_beyond_the_tilt(self) -> bool:
        """As its problem's, which may have to wait for a fit."""
        others = dict(self.others)
        flows = [each for each in others.get("flows", ()) if each]
        stated = [others.get(name) for name in ("objective", "payout", "relative_to", "liability")]
        return any([*stated, flows, self.constraints.menu])

    @property
    def own(self) -> OwnCode | None:
        """Where a user's utility is."""
        entry = dict(self.others).get("objective", {}).get("function")
        return OwnCode(*split_entry(entry), ()) if entry else None


@dataclass(frozen=True)
class BacktestSpec(Specification):
    """The arguments of `backtest`."""

    data: str  # a key of `Study.histories`
    gamma: float
    horizon: int
    costs: Costs | None
    shrink: bool
    debias: bool
    train: int | None
    rolling: bool
    constraints: Constraints
    benchmark: float | tuple[float, ...] | Mapping[str, float] | None
    method: str
    n_paths: int | None
    seed: int
    own: OwnCode | None = None  # it is in no result's name or settings, so that it may move


@dataclass(frozen=True)
class HouseholdSpec(Specification):
    """The arguments of `plan`."""

    model: str  # a key of `Study.models`
    household: Any  # a Household; naming its class would put its code in the digest of every job
    gamma: float
    discount: float
    eis: float | None
    bequest: float
    constraints: Constraints | None
    seed: int
    inflation: float | None
    initial_state: str | None  # a label of `market.starts`

    @property
    def settings(self) -> dict[str, Any]:
        """All but the model, in plain values."""
        plain = self.arguments("model") | {"household": self.household.to_dict()}
        plain["constraints"] = self.constraints and self.constraints.to_dict()
        return {key: value for key, value in plain.items() if value is not None}


def _imported(entry: str) -> Any:
    file, name = split_entry(entry)
    return load(Path(file), name)


def _frozen(value: Any) -> Any:
    """A specification is hashed, and so is all that it holds."""
    if isinstance(value, Mapping):
        return ByName({name: _frozen(part) for name, part in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
