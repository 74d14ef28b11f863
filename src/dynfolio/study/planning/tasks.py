"""What one job is to do. These are the tasks of an experiment."""

import dataclasses
import json
from types import UnionType
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

from dynfolio.spec.design import Batch, Solver
from dynfolio.spec.identity import is_record, telling_fields
from dynfolio.spec.specification import MarketSpec, ProblemSpec


class Simulation(NamedTuple):
    """Draw a block of periods of the paths, for a batch of runs."""

    market: MarketSpec
    n_paths: int
    periods: range
    batch: Batch


class Solving(NamedTuple):
    """Solve a cell with one method, for a batch of runs."""

    cell: ProblemSpec
    solver: Solver
    batch: Batch


class Benchmarking(NamedTuple):
    """Find the policy that a cell's losses are measured from."""

    cell: ProblemSpec
    seed: int
    n_paths: int  # for where COS cannot serve
    asked: str | None = None  # one of `design.BENCHMARKS`


Task = Simulation | Solving | Benchmarking
Kind = TypeVar("Kind", Simulation, Solving, Benchmarking)


def to_json(task: Task) -> str:
    """The task as text, for the digest of its settings and for a released workflow's scripts."""
    return json.dumps(_plain(task))


def from_json(kind: type[Kind], text: str) -> Kind:
    """The inverse of `to_json`."""
    return _rebuilt(kind, json.loads(text))


def _plain(value: Any) -> Any:
    if is_record(value):
        return {name: _plain(part) for name, part in telling_fields(value).items()}
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if isinstance(value, range):
        return [value.start, value.stop]
    return value


def _rebuilt(kind: Any, plain: Any) -> Any:
    if plain is None:
        return None
    if isinstance(kind, UnionType):  # such as `Costs | None`
        kind = get_args(kind)[0]
    if kind is range:
        return range(*plain)
    if kind is not ProblemSpec and isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(**plain)  # it cleans its own fields
    if is_record(kind):
        hints = get_type_hints(kind)
        return kind(**{name: _rebuilt(hints[name], part) for name, part in plain.items()})
    if isinstance(plain, list):
        return tuple(_rebuilt(None, part) for part in plain)
    return plain
