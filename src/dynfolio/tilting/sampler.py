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

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.dynamics import Dynamics
from dynfolio.core.policy import Policy
from dynfolio.core.problem import Problem
from dynfolio.numerics.bundling import Members
from dynfolio.numerics.compiler import inner, kernel
from dynfolio.numerics.elementary import exp, log
from dynfolio.numerics.frames import FramedLaws, Frames, framed_laws, law_at, whiten
from dynfolio.numerics.linear import add_scaled, root
from dynfolio.numerics.regression import take
from dynfolio.tilting.bellman import BellmanOperator, ContinuationValue
from dynfolio.tilting.laplace import draw_from, laplace
from dynfolio.tilting.quadratics import fitted_values
from dynfolio.tilting.tilted_law import Quadratics, tilted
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
    for t, continuation in enumerate(continuations):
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
        draws = shocks.copy()
        terms, log_ratios = _draw(
            law_at(self.laws, t),
            continuation.quadratics,
            problem.power,
            problem.region.floor,
            states,
            members,
            weights,
            self.generator.random(len(states)),
            draws,
        )
        centres = np.take(law.intercept[n:] + law.means[:, n:], terms, axis=0)
        following = centres + np.dot(states, law.slope[n:].T) + draws[n:].T * self.units
        whitened = whiten(following, self.frames.origins[t + 1], self.frames.axes[t + 1])
        predicted = fitted_values(continuation.quadratics, members, whitened)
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


@kernel
def _draw(
    law: Dynamics,
    quadratics: Quadratics,
    power: float,
    floor: float,
    states: Floats,
    members: Members,
    weights: Floats,
    uniforms: Floats,
    draws: Floats,
) -> tuple[Integers, Floats]:
    """Turn standard normal `draws` (n + k, m) into returns and state shocks.

    Returns the term of each, and the log of G exp(power q) times the model's density over theirs.
    """
    terms, log_ratios = np.zeros(len(states), np.int64), np.empty(len(states))
    for b in range(len(quadratics.levels)):
        chosen = members.order[members.starts[b] : members.starts[b + 1]]
        if len(chosen) == 0:
            continue
        log_masses, means, covariances = tilted(law, quadratics, b, power, take(states.T, chosen))
        x, normals = take(weights.T, chosen), take(draws, chosen)
        # Every term is drawn from at every state, so that loops vectorise, and one draw is kept.
        outcomes = np.empty((len(means), *normals.shape))
        chances, ratios = log_masses.copy(), log_masses
        for c in range(len(means)):
            factor = root(covariances[c])
            normal = laplace(means[c], factor, x, power)
            add_scaled(chances[c], 1.0, normal.log_means)
            ratio = draw_from(normal, means[c], factor, x, power, floor, normals, outcomes[c])
            add_scaled(ratios[c], 1.0, ratio)
        for place, p in enumerate(chosen):
            c, log_chance = _choose(chances, place, uniforms[p]) if len(means) > 1 else (0, 0.0)
            terms[p], log_ratios[p] = c, ratios[c, place] - log_chance
            for i in range(len(draws)):
                draws[i, p] = outcomes[c, i, place]
    return terms, log_ratios


@inner
def _choose(log_masses: Floats, place: int, uniform: float) -> tuple[int, float]:
    """A term in proportion to its mass in one column, and the log of its chance."""
    largest, total = -np.inf, 0.0
    for c in range(len(log_masses)):
        largest = max(largest, log_masses[c, place])
    for c in range(len(log_masses)):
        total += exp(log_masses[c, place] - largest)
    c, left = 0, uniform * total - exp(log_masses[0, place] - largest)
    while left > 0 and c < len(log_masses) - 1:
        c += 1
        left -= exp(log_masses[c, place] - largest)
    return c, log_masses[c, place] - largest - log(total)
