"""Every job of a study, under the name of the file that it writes."""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.core.market.model import Model
from dynfolio.spec.design import Batch, Experiment, Solver, Study
from dynfolio.spec.specification import BacktestSpec, HouseholdSpec, ProblemSpec
from dynfolio.study.planning import layout, resources
from dynfolio.study.planning.tasks import (
    Benchmarking,
    Simulation,
    Solving,
    Task,
    market_of,
    to_json,
)
from dynfolio.study.storage.provenance import task_code

# Paths are stored in blocks of periods, so that a longer horizon adds files and changes none.
_BLOCK = 20  # the paper's horizons, up to 40, then take one block or two
_BENCHMARK_WORK = 4  # in runs, since its score takes four times a run's fresh paths

Found = TypeVar("Found")


@dataclass(frozen=True)
class Job:
    """A task, with what Snakemake needs to know of it."""

    task: Task
    model: str  # the files that it reads
    paths: tuple[str, ...]
    code: str  # a digest
    mem_mb: int
    minutes: int
    resources: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # that a user asked for

    @property
    def task_json(self) -> str:
        return to_json(self.task)

    @property
    def group(self) -> str | None:
        """Short jobs share a submission to a cluster. Paths go apart, or they would join all."""
        if self.resources or self.minutes >= 2 * resources.START_MINUTES:
            return None
        return "paths" if isinstance(self.task, Simulation) else "cells"


class Plan:
    """The jobs of a study. Experiments that share a cell or paths share those jobs."""

    def __init__(self, study: Study) -> None:
        _check_size(study)
        self.study = study
        self.jobs: dict[str, Job] = {}
        # For each experiment and cell: the benchmark's file, then every solver's.
        self.cell_files: dict[tuple[str, ProblemSpec], list[str]] = {}
        for experiment in study.experiments:
            for cell in experiment.cells:
                self.cell_files[experiment.name, cell] = self._add_cell(experiment, cell)
        self.trials = {
            layout.trial_file(trial): trial for sweep in study.backtests for trial in sweep.specs
        }
        self.cases = {
            layout.case_file(case): case for sweep in study.households for case in sweep.specs
        }

    @property
    def results(self) -> list[str]:
        """The files that the summary reads."""
        return list(dict.fromkeys(file for files in self.cell_files.values() for file in files))

    def ask(self, pattern: str, field: str) -> Callable[[Mapping[str, str]], Any]:
        """A function for a rule, from its wildcards to a field of the job that they name."""
        if field == "task" and (self.trials or self.cases):  # as only the first release's rules ask
            raise too_old_for("backtests" if self.trials else "households")

        def answer(wildcards: Mapping[str, str]) -> Any:
            job = _looked_up(self.jobs, pattern.format(**wildcards))
            return list(job.paths) if field == "paths" else getattr(job, field)

        return answer

    def own_resources(self, pattern: str) -> dict[str, Callable[[Mapping[str, str]], Any]]:
        """For a rule's `resources`: each that an own method asks for, besides memory and time."""

        def asked(name: str) -> Callable[[Mapping[str, str]], Any]:
            return lambda wildcards: self._asked(pattern.format(**wildcards)).get(name)

        names = {name for asked_for in self.study.resources.values() for name in asked_for}
        return {name: asked(name) for name in sorted(names - {"mem_mb", "runtime"})}

    def threads(self, pattern: str) -> Callable[[Mapping[str, str]], int]:
        """For a rule's `threads`: the cores that an own method asks for."""
        return lambda wildcards: self._asked(pattern.format(**wildcards)).get("cpus_per_task", 1)

    def trial(self, wildcards: Mapping[str, str]) -> BacktestSpec:
        """The back-test that a rule's wildcards name."""
        return _looked_up(self.trials, layout.TRIAL.format(**wildcards))

    def trial_minutes(self, wildcards: Mapping[str, str]) -> int:
        """An estimate of the time to ask a cluster for, from the size of the back-test."""
        trial = self.trial(wildcards)
        estimate = resources.trial_minutes(trial, self.study.histories[trial.data])
        return int(self.study.resources.get(trial.method, {}).get("runtime", estimate))

    def trial_mem_mb(self, wildcards: Mapping[str, str]) -> int:
        """The memory to ask for likewise."""
        asked = self.study.resources.get(self.trial(wildcards).method, {})
        return int(asked.get("mem_mb", resources.TRIAL_MB))

    def case_model(self, wildcards: Mapping[str, str]) -> str:
        """The file of the model for the household's plan that a rule's wildcards name."""
        case: HouseholdSpec = _looked_up(self.cases, layout.CASE.format(**wildcards))
        return layout.model_file(case.model, self.study.models[case.model])

    def model_text(self, key: str) -> str:
        """A model's values alone, so that a comment or a number's spelling re-runs nothing."""
        model = self.study.models[key]
        content = model.to_dict() if isinstance(model, Model) else model.options
        return json.dumps(content, default=str)

    def _asked(self, file: str) -> Mapping[str, Any]:
        if file in self.trials:
            return self.study.resources.get(self.trials[file].method, {})
        return _looked_up(self.jobs, file).resources

    def _add_cell(self, experiment: Experiment, cell: ProblemSpec) -> list[str]:
        files = [self._add_benchmark(cell)]
        for solver in experiment.solvers:
            runs = experiment.runs if solver.n_paths else 1  # a grid method's runs would be equal
            for batch in self.study.batches(runs):
                files.append(self._add_runs(cell, solver, batch))
        return files

    def _add_benchmark(self, cell: ProblemSpec) -> str:
        task = Benchmarking(cell, self.study.seed, self.study.benchmark_paths)
        model = self.study.models[cell.market.model]
        request = resources.for_solving(model, cell, task.n_paths, _BENCHMARK_WORK)
        return self._add(layout.benchmark_file(cell, task.seed), task, request)

    def _add_runs(self, cell: ProblemSpec, solver: Solver, batch: Batch) -> str:
        paths = self._add_paths(cell, solver.n_paths, batch) if solver.n_paths else ()
        task = Solving(cell, solver, batch)
        model = self.study.models[cell.market.model]
        request = resources.for_solving(model, cell, solver.n_paths, len(batch.runs))
        asked = self.study.resources.get(solver.method, {})
        request = resources.Request(
            asked.get("mem_mb", request.mem_mb), asked.get("runtime", request.minutes)
        )
        file = self._add(layout.runs_file(cell, solver, batch), task, request, paths)
        self.jobs[file] = replace(self.jobs[file], resources=asked)
        return file

    def _add_paths(self, cell: ProblemSpec, n_paths: int, batch: Batch) -> tuple[str, ...]:
        """Sets too large to keep are drawn again, to the same bits, by each job that uses them."""
        model = self.study.models[cell.market.model]
        n_periods = math.ceil(cell.horizon / _BLOCK) * _BLOCK
        n_values = n_paths * n_periods * sum(resources.size_of(model))
        if n_paths > self.study.store_paths_up_to or n_values > limits.PATH_VALUES:
            return ()
        files = []
        for first in range(0, n_periods, _BLOCK):
            periods = range(first, first + _BLOCK)
            file = layout.paths_file(cell.market, n_paths, periods, batch)
            task = Simulation(cell.market, n_paths, periods, batch)
            request = resources.for_paths(model, n_paths, periods.stop, len(batch.runs))
            files.append(self._add(file, task, request))
        return tuple(files)

    def _add(
        self, file: str, task: Task, request: resources.Request, paths: tuple[str, ...] = ()
    ) -> str:
        key = market_of(task).model
        model = layout.model_file(key, self.study.models[key])
        self.jobs[file] = Job(task, model, paths, task_code(task), request.mem_mb, request.minutes)
        return file


def too_old_for(key: str) -> InputError:
    return InputError(
        f"this folder's workflow is too old for `{key}`: run `dynfolio init NEW`, and take "
        "Snakefile, workflow/ and profiles/ from there"
    )


def _check_size(study: Study) -> None:
    size = 0
    for experiment in study.experiments:
        n_batches = len(study.batches(experiment.runs))
        size += len(experiment.cells) * len(experiment.solvers) * n_batches
    if size > limits.STUDY_JOBS:
        raise InputError(f"the study has {size} jobs, above the limit of {limits.STUDY_JOBS}")


def _looked_up(jobs: Mapping[str, Found], file: str) -> Found:
    if file not in jobs:
        raise InputError(
            f"the study has no job for {file}: if the study was edited during this run, "
            "run it again"
        )
    return jobs[file]
