"""Seeded simulation of the market."""

import enum
import hashlib
import math

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import Paths, checked_path_count, market_digest
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.linear import add_scaled, fill, root

DEFAULT_PATHS = 2**14


class Stream(enum.IntEnum):
    """Independent streams of one seed, so that no policy is scored on what it was fitted to."""

    FITTING = 0
    PILOT = 1
    SCORING = 2
    BOUNDING = 3
    TRADING = 4
    POSTERIOR = 5
    BOOTSTRAP = 6


def seeded_generator(seed: int, run: int, stream: Stream) -> np.random.Generator:
    key = int(stream), checks.integer("run", run, 0, limits.RUNS)
    entropy = checks.integer("seed", seed, 0, limits.SEED**2)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))


def simulate(
    problem: Problem,
    n_paths: int = DEFAULT_PATHS,
    seed: int = 0,
    run: int = 0,
    stream: Stream = Stream.FITTING,
) -> Paths:
    """Draw paths over the problem's horizon. Each `run` of a seed is independent of the others.

    The draws go date by date, so a longer horizon extends the same paths.
    """
    count, source = checked_path_count(problem, n_paths), seeded_generator(seed, run, stream)
    model, law = problem.model, problem.period
    returns = np.empty((problem.horizon, count, model.n_assets))
    states = np.empty((problem.horizon + 1, count, model.n_states))
    states[0] = problem.start
    loading, jumps = root(law.covariances[0]), model.jumps
    jump_loading = root(jumps.covariance) if jumps else loading
    values = np.empty((len(law.intercept), count))
    for t in range(problem.horizon):
        _draw(source, law.intercept, law.slope, loading, states[t], values)
        if jumps and model.jump_rate > 0:
            _add_jumps(source, model.jump_rate, jumps.mean.copy(), jump_loading, values)
        returns[t].T[:], states[t + 1].T[:] = values[: model.n_assets], values[model.n_assets :]
    if not np.abs(states[-1]).max(initial=0) < 1e100:
        raise NumericalError(f"the states explode within {problem.horizon} periods")
    return Paths(returns, states, market_digest(problem))


def seed_from(paths: Paths) -> int:
    """A seed for further draws, which differs as the paths do."""
    return int.from_bytes(hashlib.sha256(paths.returns[0].tobytes()).digest()[:8])


def extended(problem: Problem, paths: Paths, n_paths: int) -> Paths:
    """`paths` and then fresh ones, up to `n_paths`. The former seed the latter."""
    more, end = simulate(problem, n_paths - paths.n_paths, seed_from(paths)), problem.horizon
    return Paths(
        np.hstack([paths.returns[:end], more.returns]),
        np.hstack([paths.states[: end + 1], more.states]),
        paths.market,
    )


@kernel
def _draw(
    generator: np.random.Generator,
    intercept: Floats,
    slope: Floats,
    loading: Floats,
    states: Floats,
    values: Floats,
) -> None:
    """Set `values` (n + k, N) to the returns and next states that follow `states` (N, k)."""
    (d, k), row = slope.shape, np.empty(len(states))
    for i in range(d):
        fill(values[i], intercept[i])
    for j in range(k):
        for p in range(len(row)):
            row[p] = states[p, j]
        for i in range(d):
            add_scaled(values[i], slope[i, j], row)
    for j in range(d):
        for p in range(len(row)):
            row[p] = generator.standard_normal()
        for i in range(j, d):
            add_scaled(values[i], loading[i, j], row)


@kernel
def _add_jumps(
    generator: np.random.Generator, rate: float, mean: Floats, loading: Floats, values: Floats
) -> None:
    d, n_paths = values.shape
    for p in range(n_paths):
        jumps = generator.poisson(rate)
        for j in range(d if jumps else 0):
            values[j, p] += jumps * mean[j]
            normal = math.sqrt(jumps) * generator.standard_normal()
            for i in range(j, d):
                values[i, p] += loading[i, j] * normal
