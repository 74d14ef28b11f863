"""The job that finds a cell's benchmark: the policy that its losses are measured from."""

from dataclasses import replace
from typing import Any

from dynfolio.core.errors import InputError, NumericalError
from dynfolio.evaluation.behaviour import no_trade_band, profile, wealth_map
from dynfolio.evaluation.measures import value_curve
from dynfolio.evaluation.sampled import SCORING_PATHS, scoring_paths
from dynfolio.evaluation.score import evaluate
from dynfolio.files.atomic import PathLike
from dynfolio.files.policy_file import save_policy
from dynfolio.market.base import Market
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.paths import most_paths
from dynfolio.problem.policy import ConstantMix
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import simulate
from dynfolio.solvers.base import FittedPolicy
from dynfolio.solvers.registry import GRID_METHOD, make_method
from dynfolio.solvers.solution import Solution, check_solvable
from dynfolio.solvers.tilt.trading_policy import TradingPolicy
from dynfolio.spec.benchmarks import check_benchmark
from dynfolio.spec.design import BOUND, COS, COS_BY_DEFAULT
from dynfolio.study.jobs.policy_grid import policy_record
from dynfolio.study.jobs.solving import (
    BENCHMARK_RUN,
    Record,
    common_score,
    job_output,
    knows_model,
    rate_record,
    timed_solution,
    wealth_record,
)
from dynfolio.study.planning.tasks import Benchmarking
from dynfolio.study.storage.store import JobOutput

_FINE = 2  # the benchmark's `refine`, where that is `sgbm-grid`
_BENCHMARK_SCORING_PATHS = 4 * SCORING_PATHS  # its error is in every loss, so it is halved


def find_benchmark(task: Benchmarking, model: Market, policy_file: PathLike) -> JobOutput:
    """The one that is asked for. Else COS, or `sgbm-tilt` on many paths, or a fine grid."""
    problem = task.cell.problem(model)
    check_benchmark(problem, task.asked)
    if problem.is_beyond_the_tilt:
        return _fine_grid(task, problem, policy_file)
    solution, seconds = _best_solution(task, problem)
    policy = solution.policy

    n_fresh = max(_BENCHMARK_SCORING_PATHS, scoring_paths(problem))
    record = rate_record(solution, seconds, task.seed, BENCHMARK_RUN, n_fresh)
    record |= {"run": 0, "cer_in_sample": None, "gap_bp": _gap_bp(policy, record)}
    if task.asked == BOUND and record["gap_bp"] is None:
        reason = policy.method.gap(policy.ignoring_costs()).reason
        raise InputError(f"benchmark: there is no bound, since {reason}; leave this key out")
    record |= policy_record(policy, task.seed, with_grid=True)
    save_policy(policy, policy_file)
    about = {
        "method": policy.method.name,
        "n_paths": solution.paths.n_paths if solution.paths else None,
        "knows_model": True,
        "is_bound": task.asked == BOUND,
        "cash_cer": _cash_cer(problem),
        "profile": _profile(policy),
    }
    return job_output(problem, [record], about, path_files=[])


def _fine_grid(task: Benchmarking, problem: Problem, policy_file: PathLike) -> JobOutput:
    """With its value from other starts, which turns any other policy's value into a loss."""
    method = make_method(GRID_METHOD, refine=_FINE)
    paths = simulate(problem, check_solvable(problem, method, None) or 0, task.seed, BENCHMARK_RUN)
    solution, seconds = timed_solution(problem, method, paths, warm_up=True)
    score = common_score(problem, task.seed).of(solution.policy)
    save_policy(solution.policy, policy_file)
    found = wealth_map(solution.policy, score.accounts, task.seed)
    about = {
        "method": method.name,
        "n_paths": paths.n_paths,
        "knows_model": knows_model(problem, method),
        "curve": value_curve(score),
        "profile": {name: values.tolist() for name, values in found._asdict().items()},
    }
    record = wealth_record(solution, seconds, score, 0)
    record |= policy_record(solution.policy, task.seed, with_grid=True)
    return job_output(problem, [record], about, path_files=[])


def _best_solution(task: Benchmarking, problem: Problem) -> tuple[Solution, float]:
    if task.asked == COS or (task.asked is None and problem.features <= COS_BY_DEFAULT):
        try:
            return timed_solution(problem, make_method(COS), None, warm_up=True)
        except NumericalError as error:
            if task.asked:
                cause = str(error).partition("; use ")[0]
                raise NumericalError(f"benchmark: {cause}; leave this key out") from None
            print(error)
    n_paths = min(task.n_paths, most_paths(problem))
    paths = simulate(problem, n_paths, task.seed, BENCHMARK_RUN)
    return timed_solution(problem, make_method("sgbm-tilt"), paths, warm_up=True)


def _gap_bp(policy: FittedPolicy, record: Record) -> float | None:
    """The most that any policy could gain. With costs, the bound is the optimum without them."""
    if isinstance(policy, TradingPolicy):
        gap = policy.method.gap(policy.ignoring_costs())
        gap_bp = max(gap.bp + record["drag_bp"], 0.0)
    else:
        gap = policy.method.gap(policy)
        gap_bp = gap.bp
    return None if gap.reason else gap_bp


def _profile(policy: FittedPolicy) -> dict[str, Any]:
    """What the figure of the optimal policy shows."""
    if isinstance(policy, TradingPolicy):
        arrays = no_trade_band(policy)._asdict()
    else:
        arrays = profile(policy.problem, policy)._asdict()
    return {name: values.tolist() for name, values in arrays.items()}


def _cash_cer(problem: Problem) -> float:
    """What staying in cash earns, had nothing to be sold."""
    if not problem.model.cash:
        return problem.model.risk_free_rate
    unconstrained = replace(problem, constraints=Constraints(), costs=None)
    return evaluate(unconstrained, ConstantMix([0.0] * problem.model.n_assets)).cer
