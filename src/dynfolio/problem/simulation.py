"""Seeded simulation of the market."""

import enum
import hashlib
from collections.abc import Callable
from functools import partial

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.core.lazy import lazy
from dynfolio.market.base import Step
from dynfolio.market.scenarios import RecordedMarket
from dynfolio.problem.paths import Paths, checked_path_count, market_digest
from dynfolio.problem.problem import Problem

DEFAULT_PATHS = 2**14  # as in the paper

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
    IMPORTANCE_SHIFT = 8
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
        N, the number of paths. `Scenarios` give no more than they have for the purpose.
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
    for_scoring = stream is Stream.SCORING
    count = checked_path_count(problem, n_paths, for_scoring)
    generator = seeded_generator(seed, run, stream)
    market = problem.scaled_market
    if isinstance(market, RecordedMarket):
        return Paths.drawn(problem, *market.drawn(generator, count, problem.horizon, for_scoring))
    returns, states, *cash = draw_paths(problem, problem.stepper(generator), count, problem.horizon)
    if not np.abs(states[-1]).max(initial=0) < _FARTHEST_STATE:
        raise NumericalError(f"the states explode within {problem.horizon} periods")
    return Paths.drawn(problem, returns, states, *cash)


class DeferredPaths(Paths):
    """What `simulate` gives in a Gaussian model, drawn only if it is ever read."""

    _draw: Callable[[], Paths]

    @classmethod
    def of(cls, problem: Problem, n_paths: int, seed: int) -> Paths:
        seeded_generator(seed, 0, Stream.FITTING)  # a bad seed should fail here
        shape = problem.horizon, n_paths, problem.model.n_assets, problem.model.n_states
        return cls._from(partial(simulate, problem, n_paths, seed), shape, market_digest(problem))

    @classmethod
    def _from(cls, draw: Callable[[], Paths], shape: tuple[int, ...], market: str | None) -> Paths:
        paths = cls.__new__(cls)
        checks.keep(paths, _draw=draw, _shape=shape, market=market)
        return paths

    def between_decisions(self, problem: Problem) -> Paths:
        self.check_fit(problem)
        if self.horizon == problem.decisions:
            return self
        shape = problem.decisions, *self._shape[1:]
        return self._from(partial(Paths.between_decisions, self, problem), shape, self.market)

    @lazy
    def _drawn(self) -> Paths:
        return self._draw()

    @lazy
    def returns(self) -> Floats:
        return self._drawn.returns

    @lazy
    def states(self) -> Floats:
        return self._drawn.states

    @property
    def is_as_drawn(self) -> bool:
        return "_draw" in vars(self) and self._drawn.is_as_drawn  # an edited copy has no `_draw`


def draw_paths(problem: Problem, step: Step, n_paths: int, n_periods: int) -> tuple[Floats, ...]:
    """The returns, states and any cash of some steps from the start, laid out as in `Paths`."""
    returns = np.empty((n_periods, n_paths, problem.model.n_assets))
    states = np.empty((n_periods + 1, n_paths, problem.model.n_states))
    states[0] = problem.start
    cash = []
    for t in range(n_periods):
        returns[t], states[t + 1], *own_cash = step(t, states[t])
        cash += own_cash
    return (returns, states, np.array(cash)) if cash else (returns, states)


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
