"""An upper bound on the CER of every policy, and so on how much a solution can be losing.

`sgbm-tilt`'s own value fit bounds the optimum: see `solvers.tilt.residuals`. For another method, or
a coarse fit, the bound comes from `sgbm-tilt` at its defaults. With trading costs, it is the bound
on the same problem without them, which is valid but loose.
"""

import math
from dataclasses import dataclass, replace

from dynfolio.core.errors import InputError, NumericalError
from dynfolio.evaluation.cash_floor import shortfall_from_cash
from dynfolio.evaluation.score import Score, evaluate
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.solvers.base import Gap
from dynfolio.solvers.solution import Solution, solution_of, solve
from dynfolio.solvers.tilt.residuals import MARGIN
from dynfolio.solvers.tilt.sgbm_tilt import SGBMTilt

_TIGHT_BP = 0.05  # a gap below this is not worth a second solve
_MISSED = 1e-4  # 1 bp: far more than an exact score and a sampled one otherwise differ by
_EXACT_ERROR = 1e-7  # 0.001 bp: what the quadrature leaves in the CER of a smooth policy
_NO_BOUND = "one is known only for power utility in a Gaussian model, with no flows, index or menu"
_BELOW_CASH = "its estimate is below what cash earns, so utility is too heavy-tailed for the paths"


@dataclass(frozen=True)
class Certificate:
    """How much better than a solution any policy could be. Rates are annualised fractions.

    Attributes
    ----------
    cer
        The solution's, as `evaluate` gives it.
    cer_upper_bound
        A bound on every policy's CER, or None where there is none. The bound is exact, but this
        is its estimate from paths.
    gap_bp
        The bound less `cer`, in basis points: the most that any policy could gain. It includes
        two of its own standard errors.
    cer_se
        The standard error of the score that the bound is measured from, and so of the bound.
    reason
        Why there is no bound, if there is none.
    loose
        Whether the bound ignores trading costs, so that no policy comes near it.
    """

    cer: float
    cer_upper_bound: float | None = None
    gap_bp: float | None = None
    cer_se: float | None = None
    reason: str | None = None
    loose: bool = False


def certify(solution: Solution, seed: int = 0) -> Certificate:
    """Bound the CER of every policy with the solution's constraints and strategy.

    Parameters
    ----------
    solution
        What `solve` returned, by any method.
    seed
        Seeds the fresh paths of the score.

    Returns
    -------
    Certificate
        The bound, and its gap to the solution's CER.

    Warns
    -----
    DynfolioWarning
        If the solution's paths disagree with the model, in which the bound holds.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> dynfolio.certify(dynfolio.solve(problem)).gap_bp < 0.05
    True
    """
    if not isinstance(solution, Solution):
        raise InputError("certify takes a solution, such as solve(problem) returns")
    return certificate(solution, evaluate(solution.policy.problem, solution.policy, seed=seed))


def certificate(solution: Solution, score: Score) -> Certificate:
    """As `certify`, for a solution that has been scored."""
    if isinstance(score, WealthScore):
        return Certificate(score.cer, reason=_NO_BOUND)
    if score.problem.costs:
        return loosened(certify(without_costs(solution), score.seed), score)
    gap = solution.policy.method.gap(solution.policy, residuals=score.own_residuals)
    if score.cer_exact is not None and score.cer < gap.least_cer - _MISSED:
        # The exact score has seen a disaster too rare for the paths, and the optimum may avoid it.
        gap = gap._replace(bp=gap.bp + 1e4 * (gap.least_cer + _MISSED - score.cer))
    error = _error(score)
    if gap.bp > _TIGHT_BP and _is_coarse(solution):
        other, other_error = _from_default_fit(score)
        if other.bp < gap.bp or gap.reason:
            gap = other
            error = other_error
    if gap.reason:
        return Certificate(score.cer, reason=gap.reason)
    bound = score.cer + gap.bp / 1e4
    if shortfall_from_cash(score.problem, bound) > _MISSED:
        return Certificate(score.cer, reason=_BELOW_CASH)
    return Certificate(score.cer, bound, gap.bp, error)


def without_costs(solution: Solution) -> Solution:
    """The solution, on the same paths, if trading were free."""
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
    method = solution.policy.method
    problem = solution.policy.problem
    if not isinstance(method, SGBMTilt) or solution.paths is None:
        return True
    return method.bundles is not None or solution.paths.n_paths < method.default_paths(problem)


def _error(score: Score) -> float:
    return score.cer_se if score.cer_exact is None else _EXACT_ERROR
