"""What one job is to do. The plan makes these, and the workflow's scripts receive them."""

import json
from dataclasses import asdict
from typing import Any, NamedTuple, TypeVar, get_type_hints

from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.investor.costs import Costs
from dynfolio.core.investor.spending import Spending
from dynfolio.study.planning.design import Batch, Cell, Market, Solver


class Simulation(NamedTuple):
    market: Market
    n_paths: int
    periods: range
    batch: Batch


class Solving(NamedTuple):
    cell: Cell
    solver: Solver
    batch: Batch


class Benchmarking(NamedTuple):
    cell: Cell
    seed: int
    n_paths: int  # for where COS cannot serve


Task = Simulation | Solving | Benchmarking
Kind = TypeVar("Kind", Simulation, Solving, Benchmarking)


def to_json(task: Task) -> str:
    """For a script's command line."""
    return json.dumps(_plain(task))


def from_json(kind: type[Kind], text: str) -> Kind:
    return _rebuilt(kind, json.loads(text))


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return {name: _plain(part) for name, part in value._asdict().items()}
    if isinstance(value, Constraints | Spending | Costs):
        return asdict(value)
    return [value.start, value.stop] if isinstance(value, range) else value


def _rebuilt(kind: Any, plain: Any) -> Any:
    if hasattr(kind, "_fields"):
        return kind(*(_rebuilt(part, plain[name]) for name, part in get_type_hints(kind).items()))
    if kind is Constraints:
        return Constraints(**plain)
    if kind == Spending | None:
        return plain and Spending(**plain)
    if kind == Costs | None:
        return plain and Costs(**plain)
    if kind is range:
        return range(*plain)
    return tuple(map(tuple, plain)) if isinstance(plain, list) else plain
