"""Every job of a study, under the name of the file that it writes."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.core.market.model import Model
from dynfolio.study.planning import layout
from dynfolio.study.planning.design import Batch, Cell, DataModel, Experiment, Solver, Study, Trial
from dynfolio.study.planning.tasks import Benchmarking, Simulation, Solving, Task, to_json
from dynfolio.study.storage.provenance import task_code

# Paths are stored in blocks of periods, so that a longer horizon adds files and changes none.
_BLOCK = 20
_UNFITTED_ASSETS = 11  # to reserve memory and time for, when a fit is to choose the assets
_WORK_WITH_COSTS = 8  # times that without them, since the rounds and the score take more
_START_MINUTES = 5  # for a cold start, which compiles the kernels


Found = TypeVar("Found")


@dataclass(frozen=True)
class Job:
    task: Task
    model: str  # the files that it reads
    paths: tuple[str, ...]
    code: str  # a digest
    mem_mb: int
    minutes: int

    @property
    def task_json(self) -> str:
        return to_json(self.task)

    @property
    def group(self) -> str | None:
        """Short jobs share a submission to a cluster. Paths go apart, or they would join all."""
        if self.minutes >= 2 * _START_MINUTES:
            return None
        return "paths" if isinstance(self.task, Simulation) else "cells"


class Plan:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.jobs: dict[str, Job] = {}
        size = sum(
            len(experiment.cells) * len(experiment.solvers) * len(study.batches(experiment.runs))
            for experiment in study.experiments
        )
        if size > limits.STUDY_JOBS:
            raise InputError(f"the study has {size} jobs, above the limit of {limits.STUDY_JOBS}")
        # For each experiment and cell: the benchmark's file, then every solver's.
        self.cell_files = {
            (experiment.name, cell): self._add_cell(experiment, cell)
            for experiment in study.experiments
            for cell in experiment.cells
        }
        self.trials = {
            layout.trial_file(trial): trial for sweep in study.backtests for trial in sweep.trials
        }

    @property
    def results(self) -> list[str]:
        """The files that the summary reads."""
        return list(dict.fromkeys(file for files in self.cell_files.values() for file in files))

    def ask(self, pattern: str, field: str) -> Callable[[Mapping[str, str]], Any]:
        """A function for a rule, from its wildcards to a field of the job that they name."""
        if field == "task" and self.trials:  # only the first release's rules ask for that
            raise InputError(
                "this folder's workflow is too old for `backtests`: run `dynfolio init NEW`, and "
                "take Snakefile, workflow/ and profiles/ from there"
            )

        def answer(wildcards: Mapping[str, str]) -> Any:
            value = getattr(_looked_up(self.jobs, pattern.format(**wildcards)), field)
            return list(value) if field == "paths" else value

        return answer

    def trial(self, wildcards: Mapping[str, str]) -> Trial:
        """The back-test that a rule's wildcards name."""
        return _looked_up(self.trials, layout.TRIAL.format(**wildcards))

    def trial_minutes(self, wildcards: Mapping[str, str]) -> int:
        """Several times what 60 years of its decisions were measured to take."""
        trial = self.trial(wildcards)
        data = self.study.histories[trial.data]
        decisions = 60 * (12 if data.options.get("frequency") == "monthly" else 4)
        steps = (trial.n_paths or 2**14) * trial.horizon * (_WORK_WITH_COSTS if trial.costs else 1)
        return 2 * _START_MINUTES + int(
            decisions * steps * (data.n_assets or _UNFITTED_ASSETS) * 2e-8
        )

    def model_text(self, key: str) -> str:
        """A model's values alone, so that a comment or a number's spelling re-runs nothing."""
        model = self.study.models[key]
        content = model.to_dict() if isinstance(model, Model) else model.options
        return json.dumps(content, default=str)

    def _add_cell(self, experiment: Experiment, cell: Cell) -> list[str]:
        seed, n_paths = self.study.seed, self.study.benchmark_paths
        files = [layout.benchmark_file(cell, seed)]
        self._add(files[0], Benchmarking(cell, seed, n_paths), cell, n_paths, 4)
        for solver in experiment.solvers:
            for batch in self.study.batches(experiment.runs if solver.n_paths else 1):
                files.append(layout.runs_file(cell, solver, batch))
                task, paths = Solving(cell, solver, batch), self._add_paths(cell, solver, batch)
                self._add(files[-1], task, cell, solver.n_paths, len(batch.runs), paths)
        return files

    def _add_paths(self, cell: Cell, solver: Solver, batch: Batch) -> tuple[str, ...]:
        """Sets too large to keep are drawn again, to the same bits, by each job that uses them."""
        n_paths, files = solver.n_paths, []
        end = math.ceil(cell.horizon / _BLOCK) * _BLOCK
        if not n_paths or n_paths > self.study.store_paths_up_to:
            return ()
        if n_paths * end * self._size(cell)[1] > limits.PATH_VALUES:
            return ()
        for first in range(0, end, _BLOCK):
            task = Simulation(cell.market, n_paths, range(first, first + _BLOCK), batch)
            files.append(layout.paths_file(*task))
            longest = cell._replace(horizon=first + _BLOCK)
            self._add(files[-1], task, longest, n_paths, len(batch.runs))
        return tuple(files)

    def _add(
        self,
        file: str,
        task: Task,
        cell: Cell,
        n_paths: int | None,
        runs: int,
        paths: tuple[str, ...] = (),
    ) -> None:
        key, (n_assets, width) = cell.market.model, self._size(cell)
        fitted = isinstance(self.study.models[key], DataModel)
        model = (layout.FITTED_MODEL if fitted else layout.MODEL).format(model=key)
        # Several times what was measured, plus the compiler's needs on a cold start.
        steps = (n_paths or 2**14) * cell.horizon
        if cell.costs and not isinstance(task, Simulation):
            steps = _WORK_WITH_COSTS * max(steps, 2**14 * cell.horizon)
        mem_mb = 1200 + steps * (width + 2) * 24 // 2**20
        seconds_a_step = width**2 * (5e-7 if n_assets == 1 else 3e-6)
        minutes = _START_MINUTES + int(runs * steps * seconds_a_step / 60)
        self.jobs[file] = Job(task, model, paths, task_code(task), mem_mb, minutes)

    def _size(self, cell: Cell) -> tuple[int, int]:
        """The number of assets, and of assets and states together."""
        model = self.study.models[cell.market.model]
        if isinstance(model, Model):
            return model.n_assets, model.n_assets + model.n_states
        n = model.n_assets or _UNFITTED_ASSETS
        return n, n + (model.n_states or 1)


def _looked_up(jobs: Mapping[str, Found], file: str) -> Found:
    if file not in jobs:
        raise InputError(
            f"the study has no job for {file}: if the study was edited during this run, "
            "run it again"
        )
    return jobs[file]
