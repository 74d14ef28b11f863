"""An upper bound on the CER of every policy, and so on how much a solution can be losing.

`sgbm-tilt`'s own value fit bounds the optimum: see `tilting.residuals`. For another method, or a
coarse fit, the bound comes from `sgbm-tilt` at its defaults. With trading costs, it is the bound
on the same problem without them, which is valid but loose.
"""

import math
from dataclasses import dataclass, replace

from dynfolio.core.errors import InputError, NumericalError
from dynfolio.evaluation.score import Score, evaluate
from dynfolio.methods.base import Gap
from dynfolio.methods.sgbm_tilt import SGBMTilt
from dynfolio.methods.solve import Solution, solution_of, solve
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.tilting.residuals import MARGIN

_TIGHT_BP = 0.05  # a gap below this is not worth a second solve
_EXACT_ERROR = 1e-7  # of an exact CER, for a smooth policy


@dataclass(frozen=True)
class Certificate:
    """Rates are annualised fractions. Where there is no bound, `reason` says why."""

    cer: float  # the solution's, as `evaluate` gives it
    cer_upper_bound: float | None = None
    gap_bp: float | None = None  # the bound less `cer`: the most that any policy could gain
    cer_se: float | None = None  # the bound's standard error
    reason: str | None = None
    loose: bool = False  # the bound ignores trading costs, so no policy comes near it


def certify(solution: Solution, seed: int = 0) -> Certificate:
    """Bound the CER of every policy with the solution's constraints and strategy."""
    if not isinstance(solution, Solution):
        raise InputError("certify takes a solution, such as solve(problem) returns")
    return certificate(solution, evaluate(solution.policy.problem, solution.policy, seed=seed))


def certificate(solution: Solution, score: Score) -> Certificate:
    """As `certify`, for a solution that has been scored."""
    if score.problem.costs:
        return loosened(certify(without_costs(solution), score.seed), score)
    gap = solution.policy.method.gap(solution.policy, residuals=score.own_residuals)
    error = _error(score)
    if gap.bp > _TIGHT_BP and _is_coarse(solution):
        other, other_error = _from_default_fit(score)
        if other.bp < gap.bp or gap.reason:
            gap, error = other, other_error
    if gap.reason:
        return Certificate(score.cer, reason=gap.reason)
    return Certificate(score.cer, score.cer + gap.bp / 1e4, gap.bp, error)


def without_costs(solution: Solution) -> Solution:
    """The solution, on the same paths, if trading were free."""
    assert isinstance(solution.policy, TradingPolicy)
    return solution_of(solution.policy.ignoring_costs(), solution.diagnostics, solution.paths)


def loosened(free: Certificate, score: Score) -> Certificate:
    """The certificate for a score net of costs, from that of the cost-free solution."""
    if free.cer_upper_bound is None:
        return replace(free, cer=score.cer)
    bound = max(free.cer_upper_bound, score.cer)
    return Certificate(score.cer, bound, 1e4 * (bound - score.cer), free.cer_se, loose=True)


def _from_default_fit(score: Score) -> tuple[Gap, float]:
    """A gap, with a margin for the noise of the two scores that it spans; and its bound's error."""
    try:
        policy = solve(score.problem, SGBMTilt(), seed=score.seed).policy
        gap = policy.method.gap(policy)
        if gap.reason:
            return gap, math.nan
        best = evaluate(score.problem, policy, seed=score.seed, run=score.run)
    except (NumericalError, InputError) as error:
        return Gap(math.inf, f"it rests on sgbm-tilt, but {error}"), math.nan
    margin = 1e4 * MARGIN * math.hypot(_error(score), _error(best))
    return Gap(max(gap.bp + 1e4 * (best.cer - score.cer), 0.0) + margin), _error(best)


def _is_coarse(solution: Solution) -> bool:
    """Whether the default fit could give a closer bound than this solution's own."""
    method, problem = solution.policy.method, solution.policy.problem
    if not isinstance(method, SGBMTilt) or solution.paths is None:
        return True
    return method.bundles is not None or solution.paths.n_paths < method.default_paths(problem)


def _error(score: Score) -> float:
    return score.cer_se if score.cer_exact is None else _EXACT_ERROR
