"""Seeded simulation of the market."""

import enum
import hashlib
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import Paths, checked_path_count
from dynfolio.numerics.jit.compiler import kernel
from dynfolio.numerics.jit.linear import root
from dynfolio.numerics.market_step import Markets

DEFAULT_PATHS = 2**14  # as in the paper

_FEW_NORMALS = 2**19  # a kernel would draw these 3 ms sooner, which does not repay compiling it
_FARTHEST_STATE = 1e100  # past this, products of states overflow


class Stream(enum.IntEnum):
    """Independent streams of one seed, so that no policy is scored on what it was fitted to."""

    FITTING = 0
    PILOT = 1
    SCORING = 2
    BOUNDING = 3
    TRADING = 4
    POSTERIOR = 5
    BOOTSTRAP = 6
    OWN_METHOD = 7
    LEANING = 8
    AGREEMENT = 9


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
    """Draw paths of the market over the problem's horizon.

    The draws go date by date, so a longer horizon extends the same paths.

    Parameters
    ----------
    problem
        Gives the model, the multiplier, the initial state and the horizon.
    n_paths
        N, the number of paths.
    seed, run
        Each run of a seed is independent of the others.
    stream
        What the paths are for. Those for fitting are independent of those for scoring.

    Returns
    -------
    Paths
        Log excess `returns` of shape (T, N, n), and `states` of shape (T + 1, N, k).

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> dynfolio.simulate(problem, n_paths=1000, seed=1).returns.shape
    (20, 1000, 1)
    """
    count = checked_path_count(problem, n_paths)
    step = stepper(problem, seeded_generator(seed, run, stream))
    model = problem.model
    returns = np.empty((problem.horizon, count, model.n_assets))
    states = np.empty((problem.horizon + 1, count, model.n_states))
    states[0] = problem.start
    for t in range(problem.horizon):
        outcomes = step(states[t])
        returns[t].T[:] = outcomes[: model.n_assets]
        states[t + 1].T[:] = outcomes[model.n_assets :]
    if not np.abs(states[-1]).max(initial=0) < _FARTHEST_STATE:
        raise NumericalError(f"the states explode within {problem.horizon} periods")
    return Paths.drawn(problem, returns, states)


def stepper(problem: Problem, generator: np.random.Generator) -> Callable[[Floats], Floats]:
    """Draws what follows states (m, k): the returns and then the next states, as rows."""
    model = problem.model
    market = Markets.of(problem.period)
    add_jumps = None
    if model.jumps and model.jump_rate > 0:
        size = model.jumps.mean.copy(), root(model.jumps.covariance)
        add_jumps = partial(_add_jumps, generator, model.jump_rate, *size)

    def step(states: Floats) -> Floats:
        normals = np.empty((model.n_assets + model.n_states, len(states)))
        if problem.horizon * normals.size < _FEW_NORMALS:
            generator.standard_normal(out=normals)
        else:
            _fill_with_normals(generator, normals)
        return market.step(states, normals, add_jumps)

    return step


def seed_from(paths: Paths) -> int:
    """A seed for further draws, which differs as the paths do."""
    return int.from_bytes(hashlib.sha256(paths.returns[0].tobytes()).digest()[:8])


def extended(problem: Problem, paths: Paths, n_paths: int) -> Paths:
    """`paths` and then fresh ones, up to `n_paths`. The former seed the latter."""
    more = simulate(problem, n_paths - paths.n_paths, seed_from(paths))
    end = problem.horizon
    return Paths(
        np.hstack([paths.returns[:end], more.returns]),
        np.hstack([paths.states[: end + 1], more.states]),
        paths.market,
    )


@kernel
def _fill_with_normals(generator: np.random.Generator, normals: Floats) -> None:
    """The same numbers as NumPy would draw, but sooner."""
    for row in normals:
        for p in range(len(row)):
            row[p] = generator.standard_normal()


@kernel
def _add_jumps(
    generator: np.random.Generator, rate: float, mean: Floats, root: Floats, outcomes: Floats
) -> None:
    n_variables, n_paths = outcomes.shape
    for p in range(n_paths):
        jumps = generator.poisson(rate)
        if jumps == 0:
            continue
        for j in range(n_variables):
            outcomes[j, p] += jumps * mean[j]
            normal = math.sqrt(jumps) * generator.standard_normal()
            for i in range(j, n_variables):
                outcomes[i, p] += root[i, j] * normal
