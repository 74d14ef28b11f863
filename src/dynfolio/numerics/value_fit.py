"""The backward recursion that fits a quadratic to the value h in every bundle.

`sgbm-tilt` runs it with the best weights. Scoring runs it with the weights of a given policy.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.dynamics import Dynamics
from dynfolio.core.errors import NumericalError
from dynfolio.core.paths import Paths
from dynfolio.core.policy import Policy
from dynfolio.core.problem import Problem
from dynfolio.numerics.bundling import Bundles, Members, locate, split
from dynfolio.numerics.compiler import helper, kernel
from dynfolio.numerics.frames import Frames, framed_laws, frames, whiten
from dynfolio.numerics.linear import add_scaled, copy
from dynfolio.numerics.look_ahead import Task, for_many_assets, for_one_asset
from dynfolio.numerics.monomials import monomial_count, recipes
from dynfolio.numerics.parallel import Mapper, pieces
from dynfolio.numerics.quadrature import Rule
from dynfolio.numerics.regression import (
    as_target,
    cross_products,
    put,
    solve_normal_equations,
    take,
)
from dynfolio.numerics.tilting import Quadratics, is_proper, quadratic_at

_PIECE = 2048  # states in one piece of work for a thread


class Outlook(NamedTuple):
    """All that is known at one date about the value of the next."""

    origin: Floats  # today's frame
    axes: Floats
    bundles: Bundles
    law: Dynamics  # of (r, u') given z, in tomorrow's frame
    ahead: Quadratics

    def members(self, states: Floats) -> Members:
        return locate(self.bundles, whiten(states, self.origin, self.axes))


class ValueFit(NamedTuple):
    outlooks: list[Outlook]
    value: float  # h at t = 0
    diagnostics: Counter[str]
    frames: Frames


@dataclass(frozen=True)
class Valuer:
    """Solves or values the one-period problems of a date."""

    problem: Problem
    rule: Rule
    each: Mapper = map

    def __call__(
        self, outlook: Outlook, states: Floats, members: Members, held: Floats | None = None
    ) -> tuple[Floats, Floats, int]:
        """Weights (the best, or those `held`), their values, and the count of failures."""
        problem, values = self.problem, np.empty(len(states))
        weights = np.empty((len(states), problem.model.n_assets)) if held is None else held
        setting = outlook.law, outlook.ahead, self.rule, problem.power, problem.region
        task = Task(*setting, held is None, states, members, weights, values)
        look_ahead = for_one_asset if weights.shape[1] == 1 else for_many_assets

        def work(piece: slice) -> int:
            return look_ahead(task, piece.start, piece.stop)

        return weights, values, sum(self.each(work, pieces(len(states), _PIECE)))


def bundles_for(problem: Problem, n_paths: int) -> int:
    """As many bundles as leave each a dozen paths for every coefficient, in a power of two."""
    k = problem.model.n_states
    most = min(max(n_paths // (12 * monomial_count(k, 2)), 1), 64 if k == 1 else 256)
    return 1 << (most.bit_length() - 1)


def fit_values(
    valuer: Valuer, paths: Paths, bundles: int, policy: Policy | None = None
) -> ValueFit:
    """Go backwards from h = 0 along paths that have one step for each decision."""
    problem = valuer.problem
    origins, axes, _, relevance = all_frames = frames(problem)
    axes *= (relevance > 0)[:, :, None]  # what says nothing of returns cannot move the value
    laws = framed_laws(problem.dynamics, origins[1:], axes[1:])
    recipe = recipes(problem.model.n_states, 2)
    outlooks, diagnostics = [], Counter(flattened_quadratics=0, unconverged_weights=0)

    values = np.zeros(paths.n_paths)
    tomorrow = whiten(paths.states[-1], origins[-1], axes[-1])
    for t in reversed(range(problem.decisions)):
        states = paths.states[t]
        today = whiten(states, origins[t], axes[t])
        layout, members = split(today, relevance[t], bundles if t else 1)
        ahead, flattened = _fit(tomorrow, values, members, recipe, laws[t], problem.power)
        outlook = Outlook(origins[t], axes[t], layout, laws[t], ahead)
        if t == 0:  # every path is in the same state
            states, members = states[:1], outlook.members(states[:1])
        held = None if policy is None else policy(t, states)
        _, values, failures = valuer(outlook, states, members, held)
        diagnostics["flattened_quadratics"] += flattened
        diagnostics["unconverged_weights"] += failures
        outlooks.append(outlook)
        tomorrow = today
    if not np.isfinite(values[0]):
        raise NumericalError("the fitted value diverged: try more paths or a shorter horizon")
    return ValueFit(outlooks[::-1], float(values[0]), diagnostics, all_frames)


@kernel
def fitted_values(ahead: Quadratics, members: Members, points: Floats) -> Floats:
    """Each point's (k, m) value under the quadratic of the bundle that it came from."""
    out = np.empty(points.shape[1])
    for b in range(len(ahead.levels)):
        chosen = members.order[members.starts[b] : members.starts[b + 1]]
        own, values = take(points, chosen), np.empty(len(chosen))
        quadratic_at(ahead, b, own, values, np.empty_like(own))
        put(out, chosen, values)
    return out


@kernel
def _fit(
    points: Floats, values: Floats, members: Members, recipe: Integers, law: Dynamics, power: float
) -> tuple[Quadratics, int]:
    """Regress values on a quadratic in each bundle. Counts those flattened for a proper tilt."""
    order, starts = members
    k, bundles = len(points), len(starts) - 1
    centres = take(points, order[starts[:-1]]).T.copy()
    points, targets = take(points, order), as_target(values, order)
    fit = solve_normal_equations(cross_products(points, centres, recipe, targets, starts))
    out = Quadratics(centres, np.empty(bundles), np.empty((bundles, k)), np.empty((bundles, k, k)))
    flattened = 0
    for b in range(bundles):
        out.levels[b], hessian = fit[b, 0, 0], out.hessians[b]
        copy(out.gradients[b], fit[b, 0, 1:])
        for row in range(k + 1, len(recipe)):
            i, j = recipe[row, 0] - 1, recipe[row, 1]
            hessian[i, j] = hessian[j, i] = fit[b, 0, row] * (2 if i == j else 1)
        if not is_proper(law, hessian, power):
            flattened += 1
            _flatten(hessian, law, power)
    return out, flattened


@helper
def _flatten(hessian: Floats, law: Dynamics, power: float) -> None:
    """Halve a quadratic's curvature until its tilt is proper."""
    for _ in range(60):
        for row in hessian:
            add_scaled(row, -0.5, row)
        if is_proper(law, hessian, power):
            return
