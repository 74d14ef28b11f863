"""The outer search of a precommitted objective, over the threshold of its expected utility."""

import math
from collections.abc import Callable

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.core.money import TYPED_DIGITS, short_money
from dynfolio.problem.utilities import MeanVariance, Precommitted
from dynfolio.solvers.grid.policy import GridRule
from dynfolio.solvers.grid.recursion import Recursion

# Final wealth under some rules, on so many sets of paths, which are always the same
Simulate = Callable[[list[GridRule], int], Floats]

_MEAN_TOLERANCE = 2e-3  # as a share of the mean, which is about the error of one set of paths
_MOST_MISSED = 0.01  # likewise, when the search has run out of solves
_FINE_SETS = 3
_THRESHOLD_TOLERANCE = 0.004  # in its log
_LATTICE = 2e-4  # in its log too
_FARTHEST = 1e3  # times the mean: the policy for such a target is the boldest that there is
_NEAR_SAFE = 1.02  # times what is safe: a value that is no higher is checked on paths
_MOST_SOLVES = 12


def precommitted_rules(
    objective: Precommitted, coarse: Recursion, fine: Recursion, simulate: Simulate
) -> list[GridRule]:
    """The search runs on the `coarse` recursion, and the `fine` one has the last word."""
    if isinstance(objective, MeanVariance):
        target = _target_for_mean(objective, coarse, simulate, 2 * objective.mean, 1)[0].threshold
        return _target_for_mean(objective, fine, simulate, target, _FINE_SETS)
    from scipy.optimize import minimize_scalar  # slow to import

    scale = coarse.problem.budget.scale
    best = minimize_scalar(
        lambda log: -coarse.solve(objective.at(scale * _rounded(math.exp(log)))).value / scale,
        bounds=(math.log(coarse.layout.low), math.log(coarse.layout.high)),
        method="bounded",
        options={"xatol": _THRESHOLD_TOLERANCE},
    )
    threshold = scale * _rounded(math.exp(best.x))
    safe = _safe_wealth(coarse)
    if abs(threshold - safe) < _THRESHOLD_TOLERANCE / 2 * safe:  # the value has a kink there
        threshold = safe
    solved = fine.solve(objective.at(threshold), threshold)
    if fine.layout.is_riskless and solved.value < _NEAR_SAFE * safe:
        # The grid rounds that kink off, and so flatters a little risk beside it.
        final = simulate(solved.rules, 1)
        if objective.for_sample(final).utility(final).mean() < safe:
            return [rule._replace(threshold=safe, enough=0.0) for rule in solved.rules]
    return solved.rules


def _safe_wealth(recursion: Recursion) -> float:
    return float(recursion.problem.budget.final_wealth(recursion.layout.safe_growth))


def _target_for_mean(
    objective: MeanVariance, recursion: Recursion, simulate: Simulate, target: float, n_sets: int
) -> list[GridRule]:
    """By secants from a first target. The mean rises with the target, from what is safe."""
    safe = _safe_wealth(recursion)
    farthest = _FARTHEST * objective.mean
    below, above = 0.0, farthest  # targets whose means are too low and too high
    earlier = safe, safe
    for _ in range(_MOST_SOLVES):
        tried = objective.mean * _rounded(target / objective.mean)
        rules = recursion.solve(objective.at(tried), tried).rules
        mean = float(simulate(rules, n_sets).mean())
        miss = objective.mean - mean
        is_safe_enough = miss < 0 and target <= min(safe, objective.mean)
        if abs(miss) <= _MEAN_TOLERANCE / n_sets * objective.mean or is_safe_enough:
            break
        if miss > 0 and target == farthest:
            raise InputError(
                f"a mean of {short_money(objective.mean, TYPED_DIGITS)} is out of reach: the "
                f"boldest policy has a mean of {short_money(mean)}"
            )
        below, above = (target, above) if miss > 0 else (below, target)
        # The mean levels off as the target grows, and is nearer a line in the target's inverse.
        slope = (mean - earlier[1]) / (1 / target - 1 / max(earlier[0], 1e-3 * target) or math.inf)
        earlier = target, mean
        inverse = 1 / target + miss / slope if slope < 0 else 0.0
        target = 1 / inverse if inverse > 1 / farthest else farthest
        target = max(target, min(safe, objective.mean))
        if not (below < target < above or target == above == farthest):
            target = math.sqrt(max(below, above / 4) * above)
    if miss > _MOST_MISSED * objective.mean:
        raise NumericalError(
            f"no policy was found with a mean of {short_money(objective.mean, TYPED_DIGITS)}: the "
            f"last that was tried has a mean of {short_money(mean)}"
        )
    return rules


def _rounded(ratio: float) -> float:
    """So that rounding errors, such as another unit of money makes, lead to the same threshold."""
    return math.exp(round(math.log(ratio) / _LATTICE) * _LATTICE)
