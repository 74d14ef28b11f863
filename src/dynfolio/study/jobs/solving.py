"""The jobs that solve and score: a batch of runs of one method, and a cell's benchmark."""

import io
import json
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyarrow import json as arrow_json

from dynfolio.core import limits
from dynfolio.core.errors import NumericalError
from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.investor.policy import ConstantMix
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import Paths, most_paths
from dynfolio.evaluation.behaviour import average_weights, no_trade_band, profile
from dynfolio.evaluation.guided import can_guide
from dynfolio.evaluation.sampled import SCORING_PATHS, rough_scoring_paths, scoring_paths
from dynfolio.evaluation.score import Score, evaluate, score_of
from dynfolio.evaluation.turnover import expected_turnover
from dynfolio.files.atomic import PathLike
from dynfolio.files.policy_file import save_policy
from dynfolio.methods.base import Method
from dynfolio.methods.registry import make_method
from dynfolio.methods.solve import Solution, solve
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.numerics.simulation import simulate
from dynfolio.study.jobs.simulating import read_paths
from dynfolio.study.planning.tasks import Benchmarking, Solving
from dynfolio.study.storage.provenance import model_digest, of_task
from dynfolio.study.storage.store import read_model, write_parquet

_RATES = ("cer", "cer_exact", "cer_in_sample", "cer_out_of_sample", "cer_se")
_RECORD = pa.schema(
    {
        "run": pa.int64(),
        "failure": pa.string(),
        **dict.fromkeys(_RATES, pa.float64()),
        "gap_bp": pa.float64(),
        "spending": pa.float64(),
        "turnover": pa.float64(),
        "drag_bp": pa.float64(),
        "weights": pa.list_(pa.float64()),
        "average_weights": pa.list_(pa.list_(pa.float64())),
        "diagnostics": pa.string(),
        "cpu_seconds": pa.float64(),
    }
)
_BENCHMARK_RUN = limits.RUNS  # an index that no run has, so its paths are its own


def solve_batch(
    task: Solving,
    model_file: PathLike,
    path_files: Sequence[PathLike],
    output: PathLike,
    script: PathLike | None = None,
) -> None:
    """A run that diverges is recorded with its cause, and the batch goes on."""
    cell, solver, batch = task
    problem = cell.problem(read_model(model_file))
    provenance = of_task(task, model_digest(problem.model), script)
    method, records = make_method(solver.method, **dict(solver.settings)), []
    for place, run in enumerate(batch.runs):
        try:
            paths = None
            if path_files:
                paths = read_paths(path_files, place, problem)
            elif solver.n_paths:
                paths = simulate(problem, solver.n_paths, batch.seed, run)
            solution, seconds = _timed(problem, method, paths, warm_up=place == 0)
            records.append(_record(solution, seconds, batch.seed, run, _fresh_paths(problem)))
        except NumericalError as error:
            print(f"run {run}: {error}")
            records.append({"run": run, "failure": str(error)})
    _write(
        output,
        records,
        problem,
        method=solver.method,
        n_paths=solver.n_paths,
        provenance=provenance,
    )


def solve_benchmark(
    task: Benchmarking,
    model_file: PathLike,
    output: PathLike,
    policy_file: PathLike,
    script: PathLike | None = None,
) -> None:
    """COS where it serves and vouches for its result, and else `sgbm-tilt` on many paths."""
    cell, seed, n_paths = task
    problem, solved = cell.problem(read_model(model_file)), None
    provenance = of_task(task, model_digest(problem.model), script)
    if problem.model.n_assets == 1 and problem.model.n_states <= 1 and not problem.costs:
        try:
            solved = _timed(problem, make_method("cos"), None, warm_up=True)
        except NumericalError as error:
            print(error)
    if solved is None:
        count = min(n_paths, most_paths(problem))
        paths = simulate(problem, count, seed, _BENCHMARK_RUN)
        solved = _timed(problem, make_method("sgbm-tilt"), paths, warm_up=True)
    solution, seconds = solved
    record = _record(
        solution, seconds, seed, _BENCHMARK_RUN, max(4 * SCORING_PATHS, scoring_paths(problem))
    )
    policy = solution.policy
    save_policy(policy, policy_file)
    if isinstance(policy, TradingPolicy):
        gap, surface = policy.method.gap(policy.ignoring_costs()), no_trade_band(policy)._asdict()
        gap = gap._replace(bp=max(gap.bp + record["drag_bp"], 0.0))
    else:
        gap, surface = policy.method.gap(policy), profile(problem, policy)._asdict()
    _write(
        output,
        [{**record, "run": 0, "cer_in_sample": None, "gap_bp": None if gap.reason else gap.bp}],
        problem,
        method=solution.policy.method.name,
        n_paths=solution.paths and solution.paths.n_paths,
        cash_cer=_cash_cer(problem),
        profile={name: values.tolist() for name, values in surface.items()},
        provenance=provenance,
    )


def _fresh_paths(problem: Problem) -> int:
    """For one of many runs. Beside an exact score, guided paths have little noise and few serve."""
    if problem.costs:
        return rough_scoring_paths(problem)
    return SCORING_PATHS // 2 if can_guide(problem) else SCORING_PATHS


def _cash_cer(problem: Problem) -> float:
    """What staying in cash earns, had nothing to be sold."""
    if not problem.model.cash:
        return problem.model.risk_free_rate
    nothing = ConstantMix([0.0] * problem.model.n_assets)
    return evaluate(replace(problem, constraints=Constraints(), costs=None), nothing).cer


def _timed(
    problem: Problem, method: Method, paths: Paths | None, warm_up: bool
) -> tuple[Solution, float]:
    if warm_up:  # so that loading the kernels is not timed
        solve(replace(problem, horizon=min(problem.horizon, 2)), method, paths=paths)
    before = time.process_time()
    solution = solve(problem, method, paths=paths)
    return solution, time.process_time() - before


def _record(solution: Solution, seconds: float, seed: int, run: int, fresh: int) -> dict[str, Any]:
    policy, problem = solution.policy, solution.policy.problem
    score = score_of(solution, fresh, seed, run)
    seen = score.in_sample
    averages = seen.mean_weights if seen else average_weights(problem, policy, seed)
    # Fresh paths would add nothing to a grid method's exact rate, and take longer than all else.
    exact_only = solution.paths is None and score.cer_exact is not None
    return {
        "run": run,
        **(dict.fromkeys(["cer", "cer_exact"], score.cer) if exact_only else score.to_dict()),
        "weights": solution.weights.tolist(),
        "spending": solution.spending,
        "average_weights": averages.tolist(),
        "diagnostics": json.dumps(dict(solution.diagnostics)),
        "cpu_seconds": seconds,
        **(_trading(policy, score) if isinstance(policy, TradingPolicy) else {}),
    }


def _trading(policy: TradingPolicy, score: Score) -> dict[str, float]:
    free, seed, run = policy.ignoring_costs(), score.seed, score.run
    drag = evaluate(free.problem, free, seed=seed, run=run).cer - score.cer
    turnover = expected_turnover(policy.problem, policy, seed, run)
    return {"turnover": turnover.traded, "drag_bp": 1e4 * drag}


def _write(output: PathLike, records: list[dict[str, Any]], problem: Problem, **about: Any) -> None:
    # By way of JSON, since building a table from Python objects would import pandas.
    lines = "\n".join(map(json.dumps, records)).encode()
    table = arrow_json.read_json(
        io.BytesIO(lines),
        arrow_json.ReadOptions(use_threads=False, block_size=len(lines) + 1),
        arrow_json.ParseOptions(explicit_schema=_RECORD),
    )
    write_parquet(output, "results", [table], {"problem": problem.to_dict(), **about})
