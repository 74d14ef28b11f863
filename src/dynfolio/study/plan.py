"""Every job of a study, under the name of the file that it writes."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.core.model import Model
from dynfolio.study import layout
from dynfolio.study.design import Batch, Cell, DataModel, Experiment, Solver, Study
from dynfolio.study.digests import code_digest, solver_digest
from dynfolio.study.tasks import Benchmarking, Simulation, Solving

# Paths are stored in blocks of periods, so that a longer horizon adds files and changes none.
_BLOCK = 20
_UNFITTED_WIDTH = 12  # assets and states to reserve memory for, before a fit says how many


@dataclass(frozen=True)
class Job:
    task: Simulation | Solving | Benchmarking
    model: str  # the files that it reads
    paths: tuple[str, ...]
    code: str  # a digest
    mem_mb: int
    minutes: int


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

    @property
    def results(self) -> list[str]:
        """The files that the summary reads."""
        return list(dict.fromkeys(file for files in self.cell_files.values() for file in files))

    def ask(self, pattern: str, field: str) -> Callable[[Mapping[str, str]], Any]:
        """A function for a rule, from its wildcards to a field of the job that they name."""

        def answer(wildcards: Mapping[str, str]) -> Any:
            value = getattr(self.jobs[pattern.format(**wildcards)], field)
            return list(value) if field == "paths" else value

        return answer

    def model_text(self, key: str) -> str:
        """A model's values alone, so that a comment or a number's spelling re-runs nothing."""
        model = self.study.models[key]
        content = model.to_dict() if isinstance(model, Model) else model.options
        return json.dumps(content, default=str)

    def _add_cell(self, experiment: Experiment, cell: Cell) -> list[str]:
        seed, n_paths = self.study.seed, self.study.benchmark_paths
        files = [layout.benchmark_file(cell, seed)]
        code = f"{solver_digest('cos', 'sgbm-tilt')}-{n_paths}"
        self._add(files[0], Benchmarking(cell, seed, n_paths), cell, n_paths, 4, code)
        for solver in experiment.solvers:
            for batch in self.study.batches(experiment.runs if solver.n_paths else 1):
                files.append(layout.runs_file(cell, solver, batch))
                task, code = Solving(cell, solver, batch), solver_digest(solver.method)
                paths = self._add_paths(cell, solver, batch)
                self._add(files[-1], task, cell, solver.n_paths, len(batch.runs), code, paths)
        return files

    def _add_paths(self, cell: Cell, solver: Solver, batch: Batch) -> tuple[str, ...]:
        """Sets too large to keep are drawn again, to the same bits, by each job that uses them."""
        n_paths, files = solver.n_paths, []
        end = math.ceil(cell.horizon / _BLOCK) * _BLOCK
        if not n_paths or n_paths > self.study.store_paths_up_to:
            return ()
        if n_paths * end * self._width(cell) > limits.PATH_VALUES:
            return ()
        for first in range(0, end, _BLOCK):
            task = Simulation(cell.market, n_paths, range(first, first + _BLOCK), batch)
            files.append(layout.paths_file(*task))
            longest = cell._replace(horizon=first + _BLOCK)
            code = code_digest("study.simulating")
            self._add(files[-1], task, longest, n_paths, len(batch.runs), code)
        return tuple(files)

    def _add(
        self,
        file: str,
        task: Simulation | Solving | Benchmarking,
        cell: Cell,
        n_paths: int | None,
        runs: int,
        code: str,
        paths: tuple[str, ...] = (),
    ) -> None:
        key, width = cell.market.model, self._width(cell)
        fitted = isinstance(self.study.models[key], DataModel)
        model = (layout.FITTED_MODEL if fitted else layout.MODEL).format(model=key)
        # Several times what was measured, plus the compiler's needs on a cold start.
        steps = (n_paths or 2**14) * cell.horizon
        mem_mb = 1200 + steps * (width + 2) * 24 // 2**20
        minutes = 10 + int(runs * steps * width**2 * 3e-6 / 60)
        self.jobs[file] = Job(task, model, paths, code, mem_mb, minutes)

    def _width(self, cell: Cell) -> int:
        model = self.study.models[cell.market.model]
        return model.n_assets + model.n_states if isinstance(model, Model) else _UNFITTED_WIDTH
