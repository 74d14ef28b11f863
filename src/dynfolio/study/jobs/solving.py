"""The jobs that solve and score: a batch of runs of one method, and a cell's benchmark.

Most jobs of a study are these, so they import neither pandas, pydantic nor matplotlib.
"""

import contextlib
import functools
import io
import json
import sys
import traceback
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import pyarrow as pa
from pyarrow import json as arrow_json

from dynfolio.core import limits
from dynfolio.core.arrays import Floats, finite_or_none
from dynfolio.core.errors import InputError, NumericalError
from dynfolio.evaluation.behaviour import average_weights, no_trade_band, profile, wealth_map
from dynfolio.evaluation.grid_shift import can_guide
from dynfolio.evaluation.measures import standing_of, standings_left_out, value_curve
from dynfolio.evaluation.sampled import SCORING_PATHS, rough_scoring_paths, scoring_paths
from dynfolio.evaluation.score import Score, evaluate, score_of, unscored
from dynfolio.evaluation.simulated import expected_turnover
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.files.atomic import PathLike
from dynfolio.files.policy_file import save_policy
from dynfolio.market.base import Market
from dynfolio.market.scenarios import RecordedMarket
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.objectives import PowerUtility
from dynfolio.problem.paths import Paths, most_paths
from dynfolio.problem.policy import ConstantMix
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import simulate
from dynfolio.problem.utilities import Precommitted
from dynfolio.solvers.base import FittedPolicy, Method, SimulationMethod
from dynfolio.solvers.choosing import blaming_if_own, is_own, seeded
from dynfolio.solvers.registry import GRID_METHOD, make_method
from dynfolio.solvers.solution import Solution, check_solvable, solve
from dynfolio.solvers.tilt.trading_policy import TradingPolicy
from dynfolio.solvers.user.errors import Declined, MethodError
from dynfolio.solvers.user.function_method import FunctionMethod
from dynfolio.spec.benchmarks import check_benchmark
from dynfolio.spec.design import BOUND, COS, COS_BY_DEFAULT, Batch
from dynfolio.spec.named_method import named_method
from dynfolio.study.jobs.failures import causes_text
from dynfolio.study.jobs.policy_grid import policy_record
from dynfolio.study.jobs.simulating import read_paths
from dynfolio.study.jobs.timing import timed
from dynfolio.study.planning.tasks import Benchmarking, Solving
from dynfolio.study.storage import software
from dynfolio.study.storage.store import JobOutput, read_about

Record = dict[str, Any]  # one run's row

_RECORD = pa.schema(
    {
        "run": pa.int64(),
        "failure": pa.string(),
        "cer": pa.float64(),
        "cer_exact": pa.float64(),
        "cer_in_sample": pa.float64(),
        "cer_out_of_sample": pa.float64(),
        "cer_se": pa.float64(),
        "gap_bp": pa.float64(),
        "spending": pa.float64(),
        "turnover": pa.float64(),
        "drag_bp": pa.float64(),
        "weights": pa.list_(pa.float64()),
        "average_weights": pa.list_(pa.list_(pa.float64())),
        "diagnostics": pa.string(),
        "cpu_seconds": pa.float64(),
        "query_seconds": pa.float64(),
        "declined": pa.string(),
        "policy": pa.string(),
    }
)
# Only for a policy that is judged by its final wealth. Losses are measured in `standing`.
_BY_WEALTH = [
    pa.field(name, pa.float64())
    for name in ("value", "value_se", "chance_of_target", "final_mean", "final_sd", "standing")
] + [pa.field(name, pa.list_(pa.float64())) for name in ("standings_left_out", "cers_left_out")]
_FINE = 2  # the benchmark's `refine`, where that is `sgbm-grid`
_BENCHMARK_RUN = limits.RUNS  # an index that no run has, so its paths are its own
_BENCHMARK_SCORING_PATHS = 4 * SCORING_PATHS  # its error is in every loss, so it is halved
_WARM_UP_HORIZON = 2  # the shortest with both a last date and an earlier one


def solve_runs(task: Solving, model: Market, path_files: Sequence[PathLike]) -> JobOutput:
    """A run that diverges or fails is recorded with its cause, and the batch goes on."""
    solver = task.solver
    problem = task.cell.problem(model)
    method = named_method(solver.method, solver.own, dict(solver.settings))
    records = [_outcome(task, problem, method, path_files, run) for run in task.batch.runs]
    failures = [record["failure"] for record in records if "failure" in record]
    if solver.own and failures:
        message = f"{solver.method} failed in {len(failures)} of {len(records)} runs"
        print(f"warning: {message}: {causes_text(failures)}", file=sys.stderr)
    n_paths = solver.n_paths and model.available(solver.n_paths, for_scoring=False)
    about = {"method": solver.method, "n_paths": n_paths}
    about["knows_model"] = _knows_model(problem, method)
    return _output(problem, records, about, path_files)


def find_benchmark(task: Benchmarking, model: Market, policy_file: PathLike) -> JobOutput:
    """The one that is asked for. Else COS, or `sgbm-tilt` on many paths, or a fine grid."""
    problem = task.cell.problem(model)
    check_benchmark(problem, task.asked)
    if problem.is_beyond_the_tilt:
        return _fine_grid(task, problem, policy_file)
    solution, seconds = _best_solution(task, problem)
    policy = solution.policy

    n_fresh = max(_BENCHMARK_SCORING_PATHS, scoring_paths(problem))
    record = _record(solution, seconds, task.seed, _BENCHMARK_RUN, n_fresh)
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
    return _output(problem, [record], about, path_files=[])


def _fine_grid(task: Benchmarking, problem: Problem, policy_file: PathLike) -> JobOutput:
    """With its value from other starts, which turns any other policy's value into a loss."""
    method = make_method(GRID_METHOD, refine=_FINE)
    paths = simulate(problem, check_solvable(problem, method, None) or 0, task.seed, _BENCHMARK_RUN)
    solution, seconds = _timed(problem, method, paths, warm_up=True)
    score = _common_score(problem, task.seed).of(solution.policy)
    save_policy(solution.policy, policy_file)
    found = wealth_map(solution.policy, score.accounts, task.seed)
    about = {
        "method": method.name,
        "n_paths": paths.n_paths,
        "knows_model": _knows_model(problem, method),
        "curve": value_curve(score),
        "profile": {name: values.tolist() for name, values in found._asdict().items()},
    }
    record = _wealth_record(solution, seconds, score, 0)
    record |= policy_record(solution.policy, task.seed, with_grid=True)
    return _output(problem, [record], about, path_files=[])


def _knows_model(problem: Problem, method: Method) -> bool | None:
    """Whether it uses the market's law, and not paths alone. Only its author can tell of some."""
    if is_own(method):
        return None
    if isinstance(problem.model, RecordedMarket):  # which has no law
        return False
    return not isinstance(method, SimulationMethod) or bool(method.taken_from_model(problem))


# Solving


def _outcome(
    task: Solving, problem: Problem, method: Method, path_files: Sequence[PathLike], run: int
) -> Record:
    try:
        paths = _paths_of_run(task, problem, path_files, run)
        return _run(problem, method, paths, task.batch, run)
    except Declined as declined:
        print(f"run {run}: {declined}")
        return {"run": run, "declined": declined.reason}
    except (NumericalError, MethodError) as error:
        print(f"run {run}: {error}")
        if error.__cause__:
            print(*traceback.format_exception(error.__cause__), sep="")
        return {"run": run, "failure": str(error)}


def _paths_of_run(
    task: Solving, problem: Problem, path_files: Sequence[PathLike], run: int
) -> Paths | None:
    if path_files:
        return read_paths(path_files, run - task.batch.first, problem)
    if task.solver.n_paths:
        return simulate(problem, task.solver.n_paths, task.batch.seed, run)
    return None


def _run(problem: Problem, method: Method, paths: Paths | None, batch: Batch, run: int) -> Record:
    # A user's function may be slow, or fit only the horizon that it was written for.
    warm_up = run == batch.first and not (isinstance(method, FunctionMethod) and is_own(method))
    with blaming_if_own(method):
        solution, seconds = _timed(problem, seeded(method, batch.seed, run), paths, warm_up)
        if problem.is_beyond_the_tilt:
            score = _common_score(problem, batch.seed).of(solution.policy)
            record = _wealth_record(solution, seconds, score, run)
        else:
            record = _record(solution, seconds, batch.seed, run, _fresh_paths(problem))
        if run == batch.first:
            record |= policy_record(solution.policy, batch.seed, with_grid=run == 0)
        return record


def _best_solution(task: Benchmarking, problem: Problem) -> tuple[Solution, float]:
    if task.asked == COS or (task.asked is None and problem.features <= COS_BY_DEFAULT):
        try:
            return _timed(problem, make_method(COS), None, warm_up=True)
        except NumericalError as error:
            if task.asked:
                cause = str(error).partition("; use ")[0]
                raise NumericalError(f"benchmark: {cause}; leave this key out") from None
            print(error)
    n_paths = min(task.n_paths, most_paths(problem))
    paths = simulate(problem, n_paths, task.seed, _BENCHMARK_RUN)
    return _timed(problem, make_method("sgbm-tilt"), paths, warm_up=True)


def _timed(
    problem: Problem, method: Method, paths: Paths | None, warm_up: bool
) -> tuple[Solution, float]:
    """A solution, and the CPU seconds that it took."""
    if warm_up:  # so that loading the kernels is not timed
        short = problem.shortened(_WARM_UP_HORIZON)
        if isinstance(short.objective, Precommitted):  # whose mean may need the whole horizon
            short = short.quietly(objective=short.objective.at(problem.budget.scale))
        with contextlib.suppress(Declined):  # the short problem may not be its kind
            solve(short, method, paths=paths)
    return timed(lambda: solve(problem, method, paths=paths), is_own(method))


# Scoring


def _fresh_paths(problem: Problem) -> int:
    """For one of many runs. Beside an exact score, guided paths have little noise and few serve."""
    if problem.costs:
        return rough_scoring_paths(problem)
    return SCORING_PATHS // 2 if can_guide(problem) else SCORING_PATHS


def _record(solution: Solution, seconds: float, seed: int, run: int, n_fresh: int) -> Record:
    policy = solution.policy
    score = score_of(solution, n_fresh, seed, run)
    if score.in_sample:
        averages = score.in_sample.mean_weights
    else:
        averages = average_weights(policy.problem, policy, seed)
    record = _of_solution(solution, seconds, averages, run) | _rates(solution, score)
    if policy.problem.costs:
        record |= _trading(policy, score)
    return record


def _of_solution(solution: Solution, seconds: float, averages: Floats, run: int) -> Record:
    return {
        "run": run,
        "weights": solution.weights.tolist(),
        "spending": solution.spending,
        "average_weights": averages.tolist(),
        "diagnostics": json.dumps(dict(solution.diagnostics)),
        "cpu_seconds": seconds,
    }


@functools.lru_cache(maxsize=1)
def _common_score(problem: Problem, seed: int) -> WealthScore:
    """Plain paths are noisy, so all of a cell's runs share them with its benchmark."""
    score = unscored(problem, ConstantMix(problem.region.safest), seed)
    return cast(WealthScore, replace(score, run=_BENCHMARK_RUN))


def _wealth_record(solution: Solution, seconds: float, score: WealthScore, run: int) -> Record:
    record = _of_solution(solution, seconds, score.accounts.mean_weights, run) | score.to_dict()
    if score.problem.costs:
        record["turnover"] = expected_turnover(score.problem, score.policy, score.seed).traded
    final = score.final_wealth
    record |= {"final_mean": float(final.mean()), "final_sd": float(final.std())}
    standings = standings_left_out(score, final)
    return record | {
        "standing": finite_or_none(standing_of(score)),
        "standings_left_out": list(map(finite_or_none, standings)),
        "cers_left_out": [_cer_of(score.problem, standing) for standing in standings],
    }


def _cer_of(problem: Problem, standing: float) -> float | None:
    """With power utility, a standing is a sure amount."""
    if not isinstance(problem.objective, PowerUtility):
        return None
    growth = problem.budget.growth_to(standing)
    return finite_or_none(float(growth**problem.model.periods_per_year - 1))


def _rates(solution: Solution, score: Score) -> Record:
    # Fresh paths would add nothing to a grid method's exact rate, and take longer than all else.
    if solution.paths is None and score.cer_exact is not None:
        return {"cer": score.cer, "cer_exact": score.cer}
    return score.to_dict()


def _trading(policy: FittedPolicy, score: Score) -> Record:
    free = policy.ignoring_costs()
    free_score = evaluate(free.problem, free, seed=score.seed, run=score.run)
    turnover = expected_turnover(policy.problem, policy, score.seed, score.run)
    return {"turnover": turnover.traded, "drag_bp": 1e4 * (free_score.cer - score.cer)}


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


# Storing


def _output(
    problem: Problem, records: list[Record], about: dict[str, Any], path_files: Sequence[PathLike]
) -> JobOutput:
    """With the versions that drew the stored paths, and that fitted the model if a study did."""
    versions = [software.recorded_in(read_about(file)) for file in path_files]
    if of_fit := software.recorded_in(problem.model.source or {}):
        versions.append(of_fit)
    shared = {"problem": problem.to_dict(), "versions_of_inputs": software.distinct(versions)}
    return JobOutput(shared | about, [_table(records, problem.is_beyond_the_tilt)])


def _table(records: list[Record], is_by_wealth: bool) -> pa.Table:
    """By way of JSON, since building a table from Python objects would import pandas."""
    lines = "\n".join(map(json.dumps, records)).encode()
    return arrow_json.read_json(
        io.BytesIO(lines),
        arrow_json.ReadOptions(use_threads=False, block_size=len(lines) + 1),
        arrow_json.ParseOptions(explicit_schema=pa.schema([*_RECORD, *_BY_WEALTH * is_by_wealth])),
    )
