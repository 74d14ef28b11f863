"""The backward recursion that fits a quadratic to the value h in every bundle.

`sgbm-tilt` runs it with the best weights. Scoring runs it with the weights of a given policy.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.constraints import Region
from dynfolio.core.dynamics import Dynamics
from dynfolio.core.errors import NumericalError
from dynfolio.core.paths import Paths
from dynfolio.core.policy import Policy
from dynfolio.core.problem import Problem
from dynfolio.numerics.bundling import Bundles, Members, locate, split
from dynfolio.numerics.compiler import kernel
from dynfolio.numerics.frames import FramedLaws, Frames, framed_laws, frames, law_at, whiten
from dynfolio.numerics.look_ahead import Task, for_many_assets, for_one_asset
from dynfolio.numerics.monomials import monomial_count, recipes
from dynfolio.numerics.parallel import Mapper, pieces
from dynfolio.numerics.quadratics import fit_quadratics
from dynfolio.numerics.quadrature import Rule
from dynfolio.numerics.tilting import Quadratics

_PIECE, _LEAST_PIECE = 2**14, 256  # states in one piece of work for a thread, fewer with assets
_FEW_PATHS = 512
_COUNTS = ("flattened_quadratics", "unconverged_weights")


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
    diagnostics: dict[str, int]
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

        size = _PIECE // weights.shape[1] ** 2 + _LEAST_PIECE
        if len(states) <= size:
            return weights, values, look_ahead(task, 0, len(states))

        def work(piece: slice) -> int:
            return look_ahead(task, piece.start, piece.stop)

        return weights, values, sum(self.each(work, pieces(len(states), size)))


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
    origins, axes, _, relevance = layout = frames(problem)
    axes *= (relevance > 0)[:, :, None]  # what says nothing of returns cannot move the value
    laws, recipe = framed_laws(problem.dynamics, layout), recipes(problem.model.n_states, 2)
    setting = _Setting(paths.states, layout, laws, bundles, recipe, problem.power)
    if policy is None and problem.model.n_assets == 1 and paths.n_paths <= _FEW_PATHS:
        dates, value, *counts = _in_one_call(setting, valuer.rule, problem.region)
    else:
        dates, value, *counts = _date_by_date(setting, valuer, policy)
    if not np.isfinite(value):
        raise NumericalError("the fitted value diverged: try more paths or a shorter horizon")
    outlooks = [
        Outlook(origins[t], axes[t], edges, law_at(laws, t), ahead)
        for t, (edges, ahead) in enumerate(dates[::-1])
    ]
    return ValueFit(outlooks, value, dict(zip(_COUNTS, counts, strict=True)), layout)


class _Setting(NamedTuple):
    states: Floats
    frames: Frames
    laws: FramedLaws
    bundles: int
    recipe: Integers
    power: float


_Recursion = tuple[list[tuple[Bundles, Quadratics]], float, int, int]


def _date_by_date(setting: _Setting, valuer: Valuer, policy: Policy | None) -> _Recursion:
    states, (origins, axes, _, _), laws, *_ = setting
    dates, values, flattened, unconverged = [], np.zeros(states.shape[1]), 0, 0
    tomorrow = whiten(states[-1], origins[-1], axes[-1])
    for t in reversed(range(len(states) - 1)):
        tomorrow, edges, members, ahead, flat = _bundle_and_fit(setting, t, tomorrow, values)
        now = states[t, : len(members.order)]
        outlook = Outlook(origins[t], axes[t], edges, law_at(laws, t), ahead)
        _, values, failures = valuer(outlook, now, members, policy(t, now) if policy else None)
        dates.append((edges, ahead))
        flattened, unconverged = flattened + flat, unconverged + failures
    return dates, float(values[0]), flattened, unconverged


@kernel
def _in_one_call(setting: _Setting, rule: Rule, region: Region) -> _Recursion:
    """The same for one asset's best weights. With few paths, calls cost more than their work."""
    states, frames, laws, _, _, power = setting
    dates = []
    values, flattened, unconverged = np.zeros(states.shape[1]), 0, 0
    tomorrow = whiten(states[-1], frames.origins[-1], frames.axes[-1])
    weights = np.empty((len(values), 1))
    for t in range(len(states) - 2, -1, -1):
        tomorrow, edges, members, ahead, flat = _bundle_and_fit(setting, t, tomorrow, values)
        law = law_at(laws, t)
        task = Task(law, ahead, rule, power, region, True, states[t], members, weights, values)
        dates.append((edges, ahead))
        flattened += flat
        unconverged += for_one_asset(task, 0, len(values))
    return dates, values[0], flattened, unconverged


@kernel
def _bundle_and_fit(
    setting: _Setting, t: int, tomorrow: Floats, values: Floats
) -> tuple[Floats, Bundles, Members, Quadratics, int]:
    """Today's whitened states, their bundles, the paths to solve for, and the fit ahead."""
    states, frames, laws, bundles, recipe, power = setting
    today = whiten(states[t], frames.origins[t], frames.axes[t])
    edges, members = split(today, frames.relevance[t], bundles if t else 1)
    ahead, flattened = fit_quadratics(tomorrow, values, members, recipe, laws.covariances[t], power)
    if t == 0:  # every path is in the same state
        members = Members(np.zeros(1, np.int64), np.arange(2))
    return today, edges, members, ahead, flattened
