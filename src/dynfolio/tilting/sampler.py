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

from dynfolio.core import progress
from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.policy import Policy
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.dynamics import Dynamics
from dynfolio.numerics.fitting.bundling import Members
from dynfolio.numerics.fitting.frames import FramedLaws, Frames, framed_laws, law_at, whiten
from dynfolio.numerics.jit.compiler import row_kernel
from dynfolio.numerics.jit.linear import add_scaled, columns, copy, root, rows
from dynfolio.tilting.bellman import BellmanOperator, ContinuationValue
from dynfolio.tilting.laplace import draw_from, laplace
from dynfolio.tilting.tilted_law import Tilted, tilted
from dynfolio.tilting.value_fit import value_frames

_SHOCK_UNIT = 1e3  # standard deviations, so that the limit on mean returns cannot bind a state


class Step(NamedTuple):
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
    policy: Policy | None = None,
) -> Iterator[Step]:
    """Follow `policy`, or else the best weights against each continuation value, date by date."""
    sampler = Sampler(bellman.problem, generator)
    states = bellman.problem.start[None]  # all paths share it, so it is solved once
    for t, continuation in enumerate(progress.steps("Simulating", continuations)):
        members = continuation.members(states)
        weights, gains, unconverged = bellman(
            continuation, states, members, policy(t, states) if policy else None
        )
        if t == 0:
            states, weights, gains = (x.repeat(n_paths, axis=0) for x in (states, weights, gains))
            members = continuation.members(states)
        step = sampler.step(t, continuation, states, members, weights, gains)
        yield step._replace(unconverged=unconverged)
        states = step.next_states


class Sampler:
    """Draws what follows a date's decisions."""

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self.problem, self.generator, self.frames = problem, generator, value_frames(problem)
        law, n = problem.dynamics, problem.model.n_assets
        self.units = _SHOCK_UNIT * np.sqrt(np.einsum("cii->ci", law.covariances).max(axis=0)[n:])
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
    ) -> Step:
        problem, law, (m, n) = self.problem, self.problem.dynamics, weights.shape
        shocks = self.generator.standard_normal((len(law.intercept), m))
        (order, starts), places = members, np.empty(m, np.int64)
        places[order] = np.arange(m)
        laws = tilted(
            law_at(self.laws, t),
            continuation.quadratics,
            problem.power,
            rows(states, order),
            starts,
        )
        normals, uniforms = shocks.take(order, axis=1), self.generator.random((m,)).take(order)
        found = _draw(laws, problem.power, problem.region.floor, rows(weights, order), normals)
        terms, draws, log_ratios = _chosen(*found, uniforms)
        terms, draws, log_ratios = terms[places], draws.take(places, axis=1), log_ratios[places]
        centres = np.take(law.intercept[n:] + law.means[:, n:], terms, axis=0)
        following = centres + np.dot(states, law.slope[n:].T) + draws[n:].T * self.units
        whitened = whiten(following, self.frames.origins[t + 1], self.frames.axes[t + 1])
        labels = np.arange(len(starts) - 1).repeat(np.diff(starts))[places]
        predicted = continuation.quadratics.at(whitened.T, labels)
        log_weights = log_ratios - problem.power * gains
        return Step(
            states, weights, gains, shocks.T, draws[:n].T, following, predicted, log_weights
        )


def _with_state_shocks(law: Dynamics, frames: Frames, units: Floats) -> FramedLaws:
    """The laws of (r, the states' shocks in `units`, u'), so that a tilt moves those shocks too.

    u' will not do in their place, since a frame leaves out the states that cannot move the value.
    """
    d, k = law.slope.shape
    apart = np.insert(np.eye(d), [d - k] * k, 0.0, axis=0)  # makes room for the shocks
    doubled = apart.copy()
    doubled[d - k : d, d - k :] = np.diag(1 / units)
    covariances = law.transformed(doubled).covariances
    return framed_laws(law.transformed(apart)._replace(covariances=covariances), frames)


@row_kernel
def _draw(
    laws: Tilted, power: float, floor: float, weights: Floats, normals: Floats
) -> tuple[Floats, Floats, Floats]:
    """Turn standard normals (n + k, m) into returns and state shocks (c, n + k, m) for every term.

    Also returns the log of each term's tilted mass (c, m), and that of G exp(power q) times the
    model's density over the draw's. Drawing from every term keeps the loops vectorised.
    """
    (terms, m), d = laws.log_masses.shape, len(normals)
    draws, masses, ratios = np.empty((terms, d, m)), np.empty((terms, m)), np.empty((terms, m))
    for b in range(len(laws.starts) - 1):
        first, end = laws.starts[b], laws.starts[b + 1]
        for c in range(terms if end > first else 0):
            x, means = columns(weights, first, end), columns(laws.means[c], first, end)
            factor, own = root(laws.covariances[b, c]), np.empty((d, end - first))
            normal, standard = laplace(means, factor, x, power), columns(normals, first, end)
            ratio = draw_from(normal, means, factor, x, power, floor, standard, own)
            copy(masses[c, first:end], normal.log_means)
            copy(ratios[c, first:end], ratio)
            for i in range(d):
                copy(draws[c, i, first:end], own[i])
        for c in range(terms):
            add_scaled(masses[c, first:end], 1.0, laws.log_masses[c, first:end])
            add_scaled(ratios[c, first:end], 1.0, laws.log_masses[c, first:end])
    return draws, masses, ratios


def _chosen(
    draws: Floats, log_masses: Floats, log_ratios: Floats, uniforms: Floats
) -> tuple[Integers, Floats, Floats]:
    """Keep one term at each state, in proportion to its mass."""
    if len(draws) == 1:
        return np.zeros(len(uniforms), np.int64), draws[0], log_ratios[0]
    masses, states = np.exp(log_masses - log_masses.max(axis=0)), np.arange(len(uniforms))
    totals = masses.cumsum(axis=0)
    terms = (totals[:-1] < uniforms * totals[-1]).sum(axis=0)
    chances = masses[terms, states] / totals[-1]
    return terms, draws[terms, :, states].T, log_ratios[terms, states] - np.log(chances)
