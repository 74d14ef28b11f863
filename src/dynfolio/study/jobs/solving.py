"""The job that solves and scores a batch of runs of one method.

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
from dynfolio.core.errors import NumericalError
from dynfolio.evaluation.behaviour import average_weights
from dynfolio.evaluation.grid_shift import can_guide
from dynfolio.evaluation.measures import standing_of, standings_left_out
from dynfolio.evaluation.sampled import SCORING_PATHS, rough_scoring_paths
from dynfolio.evaluation.score import Score, evaluate, score_of, unscored
from dynfolio.evaluation.simulated import expected_turnover
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.files.atomic import PathLike
from dynfolio.market.base import Market
from dynfolio.market.scenarios import RecordedMarket
from dynfolio.problem.objectives import PowerUtility
from dynfolio.problem.paths import Paths
from dynfolio.problem.policy import ConstantMix
from dynfolio.problem.problem import Problem
from dynfolio.problem.simulation import simulate
from dynfolio.problem.utilities import Precommitted
from dynfolio.solvers.base import FittedPolicy, Method, SimulationMethod
from dynfolio.solvers.choosing import blaming_if_own, is_own, seeded
from dynfolio.solvers.solution import Solution, solve
from dynfolio.solvers.user.errors import Declined, MethodError
from dynfolio.solvers.user.function_method import FunctionMethod
from dynfolio.spec.design import Batch
from dynfolio.spec.named_method import named_method
from dynfolio.study.jobs.failures import causes_text
from dynfolio.study.jobs.policy_grid import policy_record
from dynfolio.study.jobs.simulating import read_paths
from dynfolio.study.jobs.timing import timed
from dynfolio.study.planning.tasks import Solving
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
BENCHMARK_RUN = limits.RUNS  # an index that no run has, so its paths are its own
_WARM_UP_HORIZON = 2  # the shortest with both a last date and an earlier one


def solve_runs(task: Solving, model: Market, path_files: Sequence[PathLike]) -> JobOutput:
    """A run that diverges or fails is recorded with its cause, and the batch goes on."""
    solver = task.solver
    problem = task.cell.problem(model)
    method = named_method(solver.method, solver.own, dict(solver.settings))
    records: list[Record] = []
    for run in task.batch.runs:
        record, policy = _outcome(task, problem, method, path_files, run)
        if policy and not any("weights" in earlier for earlier in records):
            record |= policy_record(policy, task.batch.seed, with_grid=task.batch.first == 0)
        records.append(record)
    failures = [record["failure"] for record in records if "failure" in record]
    if solver.own and failures:
        message = f"{solver.method} failed in {len(failures)} of {len(records)} runs"
        print(f"warning: {message}: {causes_text(failures)}", file=sys.stderr)
    n_paths = solver.n_paths and model.available(solver.n_paths, for_scoring=False)
    about = {"method": solver.method, "n_paths": n_paths}
    about["knows_model"] = knows_model(problem, method)
    return job_output(problem, records, about, path_files)


def knows_model(problem: Problem, method: Method) -> bool | None:
    """Whether it uses the market's law, and not paths alone. Only its author can tell of some."""
    if is_own(method):
        return None
    if isinstance(problem.model, RecordedMarket):  # which has no law
        return False
    return not isinstance(method, SimulationMethod) or bool(method.taken_from_model(problem))


# Solving


def _outcome(
    task: Solving, problem: Problem, method: Method, path_files: Sequence[PathLike], run: int
) -> tuple[Record, FittedPolicy | None]:
    try:
        paths = _paths_of_run(task, problem, path_files, run)
        return _run(problem, method, paths, task.batch, run)
    except Declined as declined:
        print(f"run {run}: {declined}")
        return {"run": run, "declined": declined.reason}, None
    except (NumericalError, MethodError) as error:
        print(f"run {run}: {error}")
        if error.__cause__:
            print(*traceback.format_exception(error.__cause__), sep="")
        return {"run": run, "failure": str(error)}, None


def _paths_of_run(
    task: Solving, problem: Problem, path_files: Sequence[PathLike], run: int
) -> Paths | None:
    if path_files:
        return read_paths(path_files, run - task.batch.first, problem)
    if task.solver.n_paths:
        return simulate(problem, task.solver.n_paths, task.batch.seed, run)
    return None


def _run(
    problem: Problem, method: Method, paths: Paths | None, batch: Batch, run: int
) -> tuple[Record, FittedPolicy]:
    # A user's function may be slow, or fit only the horizon that it was written for.
    warm_up = run == batch.first and not (isinstance(method, FunctionMethod) and is_own(method))
    with blaming_if_own(method):
        solution, seconds = timed_solution(problem, seeded(method, batch.seed, run), paths, warm_up)
        if problem.is_beyond_the_tilt:
            score = common_score(problem, batch.seed).of(solution.policy)
            record = wealth_record(solution, seconds, score, run)
        else:
            record = rate_record(solution, seconds, batch.seed, run, _fresh_paths(problem))
        return record, solution.policy


def timed_solution(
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


def rate_record(solution: Solution, seconds: float, seed: int, run: int, n_fresh: int) -> Record:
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
def common_score(problem: Problem, seed: int) -> WealthScore:
    """Plain paths are noisy, so all of a cell's runs share them with its benchmark."""
    score = unscored(problem, ConstantMix(problem.region.safest), seed)
    return cast(WealthScore, replace(score, run=BENCHMARK_RUN))


def wealth_record(solution: Solution, seconds: float, score: WealthScore, run: int) -> Record:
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


# Storing


def job_output(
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
