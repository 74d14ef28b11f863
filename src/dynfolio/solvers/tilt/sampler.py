"""Paths under the tilted law Q, which weighs each outcome as the investor's utility does.

With G = (1 + x'R) ** power, q the fitted continuation value and g the value of x against it,
G exp(power q) / exp(power g) has conditional mean 1, and so is the density of a law. The factor
in q turns each normal term of the model into another (`tilted_law`). Expanding log G to second
order turns that into a third (`laplace`), from which the draws come. Importance weights make up
for the expansion, and have mean 1 only if the quadrature behind g is right.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.dynamics import Dynamics
from dynfolio.market.step import MarketBatch
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.jit.compiler import row_kernel
from dynfolio.numerics.jit.entries import root_of
from dynfolio.numerics.jit.linear import add_scaled, columns, copy, rows
from dynfolio.problem.ledger import Ledger
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulator import follow
from dynfolio.solvers.common.frames import FramedLaws, Frames, framed_laws, law_at, whiten
from dynfolio.solvers.tilt.bellman import BellmanOperator, ContinuationValue
from dynfolio.solvers.tilt.laplace import draw_from, laplace
from dynfolio.solvers.tilt.tilted_law import Tilted, covariance_of, tilted
from dynfolio.solvers.tilt.value_fit import value_frames

_SHOCK_UNIT = 1e3  # standard deviations, so that the limit on mean returns cannot bind a state


class TiltedPeriod(NamedTuple):
    """One decision on m paths, and the draw that follows it."""

    states: Floats  # (m, k)
    weights: Floats  # (m, n)
    gains: Floats  # (m,): the one-period value g of those weights against q
    shocks: Floats  # (m, n + k): the standard normals behind the draw
    returns: Floats  # (m, n), log excess returns
    next_states: Floats  # (m, k)
    predicted: Floats  # (m,): q at the next states
    log_weights: Floats  # (m,): this draw's importance weights
    unconverged: int = 0  # how many of the weights are not quite the best


def sample(
    bellman: BellmanOperator,
    continuations: Sequence[ContinuationValue],
    n_paths: int,
    generator: np.random.Generator,
    policy: PolicyLike | None = None,
    ledger: Ledger | None = None,
) -> Iterator[TiltedPeriod]:
    """Follow `policy`, or else the best weights against each continuation value, date by date."""
    sampler = Sampler(bellman.problem, generator)

    def draw(t: int, states: Floats, asked: Floats | None) -> TiltedPeriod:
        continuation = continuations[t]
        members = continuation.members(states)
        weights, gains, unconverged = bellman(continuation, states, members, asked)
        if t == 0:  # all paths share this decision, so it was solved once
            states = states.repeat(n_paths, axis=0)
            weights = weights.repeat(n_paths, axis=0)
            gains = gains.repeat(n_paths)
            members = continuation.members(states)
        step = sampler.step(t, continuation, states, members, weights, gains)
        return step._replace(unconverged=unconverged)

    return follow(ledger or Ledger(bellman.problem), policy, draw)


class _Draws(NamedTuple):
    """One draw at each of m states."""

    values: Floats  # (n + k, m): the returns, then the states' shocks in the sampler's units
    log_ratios: Floats  # (m,): of G exp(power q) times the model's density, to the draw's


class Sampler:
    """Draws what follows a date's decisions."""

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        law = problem.dynamics
        squares = (np.einsum("cii->ci", law.covariances) + law.means**2).max(axis=0)
        self.problem = problem
        self.generator = generator
        self.market = MarketBatch.of(law)
        self.frames = value_frames(problem)
        self.units = _SHOCK_UNIT * np.sqrt(squares[problem.model.n_assets :])
        self.units[self.units == 0] = 1.0
        self.laws = _with_state_shocks(law, self.frames, self.units)

    def step(
        self,
        t: int,
        continuation: ContinuationValue,
        states: Floats,
        members: Members,
        weights: Floats,
        gains: Floats,
    ) -> TiltedPeriod:
        n_paths, n = weights.shape
        shocks = self.generator.standard_normal((n + states.shape[1], n_paths))
        draws = self._draws(t, continuation, states, members, weights, shocks)
        centres = self.market.centres(states)[n:].T
        next_states = np.ascontiguousarray(centres + draws.values[n:].T * self.units)
        whitened = whiten(next_states, self.frames.origins[t + 1], self.frames.axes[t + 1])
        predicted, _, _ = continuation.quadratics.at(whitened.T, members)
        return TiltedPeriod(
            states=states,
            weights=weights,
            gains=gains,
            shocks=shocks.T,
            returns=np.ascontiguousarray(draws.values[:n].T),
            next_states=next_states,
            predicted=predicted,
            log_weights=draws.log_ratios - self.problem.power * gains,
        )

    def _draws(
        self,
        t: int,
        continuation: ContinuationValue,
        states: Floats,
        members: Members,
        weights: Floats,
        shocks: Floats,
    ) -> _Draws:
        """The kernels work in bundle order, so the paths are sorted, and then put back."""
        power = self.problem.power
        order, starts = members
        law = law_at(self.laws, t)
        laws = tilted(law, continuation.quadratics, power, rows(states, order), starts)
        normals = shocks.take(order, axis=1)
        uniforms = self.generator.random((len(order),)).take(order)
        values, log_masses, log_ratios = _draw_every_term(
            laws, power, self.problem.region.floor, rows(weights, order), normals
        )
        drawn = _keep_one_term(values, log_masses, log_ratios, uniforms)
        places = np.empty(len(order), np.int64)
        places[order] = np.arange(len(order))
        values = drawn.values.take(places, axis=1)
        return _Draws(values, drawn.log_ratios[places])


def _with_state_shocks(law: Dynamics, frames: Frames, units: Floats) -> FramedLaws:
    """The laws of (r, the states' shocks in `units`, u'), so that a tilt moves those shocks too.

    u' will not do in their place, since a frame leaves out the states that cannot move the value.
    """
    d, k = law.slope.shape
    apart = np.insert(np.eye(d), [d - k] * k, 0.0, axis=0)  # makes room for the shocks
    doubled = apart.copy()
    doubled[d - k : d, d - k :] = np.diag(1 / units)
    centred = law.transformed(doubled)._replace(
        intercept=apart @ law.intercept, slope=apart @ law.slope
    )
    return framed_laws(centred, frames)


@row_kernel
def _draw_every_term(
    laws: Tilted, power: float, floor: float, weights: Floats, normals: Floats
) -> tuple[Floats, Floats, Floats]:
    """Turn standard normals (n + k, m) into returns and state shocks (c, n + k, m).

    Also returns the log of each term's tilted mass (c, m), and its log ratios as `_Draws` has them.
    Drawing from every term keeps the loops vectorised.
    """
    n_terms, m = laws.log_masses.shape
    draws = np.empty((n_terms, len(normals), m))
    masses = np.empty((n_terms, m))
    ratios = np.empty((n_terms, m))
    for b in range(len(laws.starts) - 1):
        first = laws.starts[b]
        end = laws.starts[b + 1]
        if first == end:
            continue
        x = columns(weights, first, end)
        standard = columns(normals, first, end)
        own = np.empty((len(normals), end - first))
        for c in range(n_terms):
            means = columns(laws.means[c], first, end)
            factor = root_of(covariance_of(laws.covariances, b, c, first, end, end - first))
            normal = laplace(means, factor, x, power)
            ratio = draw_from(normal, means, factor, x, power, floor, standard, own)
            copy(masses[c, first:end], normal.log_means)
            copy(ratios[c, first:end], ratio)
            add_scaled(masses[c, first:end], 1.0, laws.log_masses[c, first:end])
            add_scaled(ratios[c, first:end], 1.0, laws.log_masses[c, first:end])
            for i in range(len(normals)):
                copy(draws[c, i, first:end], own[i])
    return draws, masses, ratios


def _keep_one_term(
    values: Floats, log_masses: Floats, log_ratios: Floats, uniforms: Floats
) -> _Draws:
    """At each state, in proportion to its mass."""
    if len(values) == 1:
        return _Draws(values[0], log_ratios[0])
    masses = np.exp(log_masses - log_masses.max(axis=0))
    totals = masses.cumsum(axis=0)
    terms = (totals[:-1] < uniforms * totals[-1]).sum(axis=0)
    states = np.arange(len(uniforms))
    chances = masses[terms, states] / totals[-1]
    return _Draws(values[terms, :, states].T, log_ratios[terms, states] - np.log(chances))
