"""What the workflows of releases up to 0.3 call. They had a script for each rule.

Each name here only puts its arguments into a `Job`. Nothing else in the library uses them.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partialmethod
from pathlib import Path
from typing import Any

from dynfolio.files.atomic import PathLike
from dynfolio.market.model import Model
from dynfolio.spec.design import DataModel, Study
from dynfolio.spec.specification import BacktestSpec, HouseholdSpec
from dynfolio.study.jobs.running import run
from dynfolio.study.planning import layout
from dynfolio.study.planning.jobs import Job
from dynfolio.study.planning.plan import StudyPlan, Wildcards, too_old_for
from dynfolio.study.planning.tasks import Benchmarking, Simulation, Solving, to_json
from dynfolio.study.storage.provenance import job_code, provenance_of, read_stamp, settings_digest
from dynfolio.study.storage.snapshot import read_snapshot
from dynfolio.study.storage.store import JobOutput, write_output

Script = PathLike | None

_FIELDS: dict[str, Callable[[Job], Any]] = {
    "paths": lambda job: list(job.inputs),
    "task_json": lambda job: to_json(job.task),
    "code": lambda job: job_code(job) + settings_digest(job),
    "mem_mb": lambda job: job.resources["mem_mb"],
    "minutes": lambda job: job.resources["runtime"],
}


class ReleasedPlan(StudyPlan):
    """With the questions that those workflows' rules ask."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        tasks = {file: job.task for file, job in self.jobs.items()}
        self.trials = {file: task for file, task in tasks.items() if isinstance(task, BacktestSpec)}
        self.cases = {file: task for file, task in tasks.items() if isinstance(task, HouseholdSpec)}

    def ask(self, pattern: str, field: str) -> Callable[[Wildcards], Any]:
        if field == "task" and (self.trials or self.cases):  # as only the first release's rules ask
            raise too_old_for("backtests" if self.trials else "households")
        return lambda wildcards: self._answer(pattern, field, wildcards)

    def own_resources(self, pattern: str) -> dict[str, Callable[[Wildcards], Any]]:
        asked = self.requests(pattern)
        return {name: asked[name] for name in asked if name not in ("mem_mb", "runtime")}

    def model_text(self, key: str) -> str:
        model = self.study.models[key]
        content = model.to_dict() if isinstance(model, Model) else model.options
        return json.dumps(content, default=str)

    def _answer(self, pattern: str, field: str, wildcards: Wildcards) -> Any:
        job = self.job(pattern, wildcards)
        return _FIELDS[field](job) if field in _FIELDS else getattr(job, field)

    trial = partialmethod(_answer, layout.BACKTEST, "task")
    trial_minutes = partialmethod(_answer, layout.BACKTEST, "minutes")
    trial_mem_mb = partialmethod(_answer, layout.BACKTEST, "mem_mb")
    case_model = partialmethod(_answer, layout.HOUSEHOLD, "model")


Plan = ReleasedPlan


def fit_model(model: DataModel, output: PathLike, script: Script) -> None:
    run(Job("fit_model", model, _names(output), data=model), script)


def simulate_paths(
    task: Simulation, model_file: PathLike, output: PathLike, script: Script = None
) -> None:
    run(Job("simulate_paths", task, _names(output), str(model_file)), script)


def solve_batch(
    task: Solving,
    model_file: PathLike,
    path_files: Sequence[PathLike],
    output: PathLike,
    script: Script = None,
) -> None:
    run(Job("solve_batch", task, _names(output), str(model_file), _names(*path_files)), script)


def solve_benchmark(
    task: Benchmarking,
    model_file: PathLike,
    output: PathLike,
    policy_file: PathLike,
    script: Script = None,
) -> None:
    run(Job("solve_benchmark", task, _names(output, policy_file), str(model_file)), script)


def run_backtest(trial: BacktestSpec, data: DataModel, output: PathLike, script: Script) -> None:
    run(Job("run_backtest", trial, _names(output), data=data), script)


def plan_household(
    case: HouseholdSpec, model_file: PathLike, output: PathLike, script: Script
) -> None:
    run(Job("plan_household", case, _names(output), str(model_file)), script)


def report_backtests(
    study: Study, stamp: PathLike, summary: PathLike, page: PathLike, script: Script
) -> None:
    job = _report("report_backtests", study, summary)
    run(replace(job, outputs=_names(stamp, summary, page)), script)


def report_households(
    study: Study, stamp: PathLike, summary: PathLike, page: PathLike, script: Script
) -> None:
    job = _report("report_households", study, summary)
    run(replace(job, outputs=_names(stamp, summary, page)), script)


@contextmanager
def stamping(
    snapshot: PathLike, runs_file: PathLike, stamp: PathLike, script: PathLike
) -> Iterator[Study]:
    """Yield the study, and record in `stamp` what the block's files were made from."""
    job = _report(Path(script).stem, read_snapshot(snapshot), runs_file)
    provenance = provenance_of(job, inputs=map(read_stamp, job.stamped_inputs), script=script)
    yield job.task
    write_output(JobOutput({}), {"provenance": provenance}, stamp)


def backtests_digest(study: Study) -> str:
    return settings_digest(Job("report_backtests", study, ()))


def exhibit_code(rule: str) -> str:
    return job_code(Job(rule, None, ()))


def trial_code(trial: BacktestSpec) -> str:
    return job_code(Job("run_backtest", trial, ()))


def _report(rule: str, study: Study, beside: PathLike) -> Job:
    return StudyPlan(study).placed(Path(beside).parent)[layout.provenance_of(rule)]


def _names(*files: PathLike) -> tuple[str, ...]:
    return tuple(map(str, files))
