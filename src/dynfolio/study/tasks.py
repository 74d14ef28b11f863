"""What one job is to do. The plan makes these, and the workflow's scripts receive them."""

from typing import NamedTuple

from dynfolio.study.design import Batch, Cell, Market, Solver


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
