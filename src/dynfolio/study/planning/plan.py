"""Every job of a study, under the name of the file that it writes."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike
from dynfolio.market.model import Model
from dynfolio.spec.design import Batch, Experiment, MarketSource, Solver, Study
from dynfolio.spec.specification import BacktestSpec, HouseholdSpec, ProblemSpec
from dynfolio.study.planning import layout, resources
from dynfolio.study.planning.contents import figure_titles, table_titles
from dynfolio.study.planning.jobs import Job
from dynfolio.study.planning.resources import Request
from dynfolio.study.planning.tasks import Benchmarking, Simulation, Solving

# Paths are stored in blocks of periods, so that a longer horizon adds files and changes none.
_BLOCK = 20  # the paper's horizons, up to 40, then take one block or two
_BENCHMARK_WORK = 4  # in runs, since its score takes four times a run's fresh paths

Wildcards = Mapping[str, str]


class StudyPlan:
    """The jobs of a study, each after those that it reads from.

    Experiments that share a cell or paths share those jobs.
    """

    def __init__(self, study: Study) -> None:
        _check_size(study)
        self.study = study
        self.jobs: dict[str, Job] = {}
        self._sources = {
            layout.model_file(key, model): model
            for key, model in study.models.items()
            if isinstance(model, MarketSource)
        }
        self._models = {key: self._add_model(key) for key in study.models}
        # For each experiment and cell: the benchmark's file, then every solver's.
        self.cell_files = {
            (experiment.name, cell): self._add_cell(experiment, cell)
            for experiment in study.experiments
            for cell in experiment.cells
        }
        if study.experiments:
            self._add_exhibits()
        backtests = [self._add_backtest(spec) for sweep in study.backtests for spec in sweep.specs]
        if backtests:
            outputs = layout.BACKTEST_SUMMARY, layout.BACKTEST_REPORT
            self._add_report("report_backtests", backtests, outputs)
        plans = [self._add_household(spec) for sweep in study.households for spec in sweep.specs]
        if plans:
            outputs = layout.HOUSEHOLD_SUMMARY, layout.HOUSEHOLD_REPORT
            self._add_report("report_households", plans, outputs)

    @property
    def results(self) -> list[str]:
        """The files that the summary reads."""
        return list(dict.fromkeys(file for files in self.cell_files.values() for file in files))

    def job(self, pattern: str, wildcards: Wildcards) -> Job:
        """The one that a rule's wildcards name."""
        file = pattern.format(**wildcards)
        if file not in self.jobs:
            raise InputError(
                f"the study has no job for {file}: if the study was edited during this run, "
                "run it again"
            )
        return self.jobs[file]

    def resource(self, pattern: str, name: str, default: Any = None) -> Callable[[Wildcards], Any]:
        """A function for a rule, from its wildcards to what that job asks for."""
        return lambda wildcards: self.job(pattern, wildcards).resources.get(name, default)

    def requests(self, pattern: str) -> dict[str, Callable[[Wildcards], Any]]:
        """For a rule's `resources`: memory, time, and any other that an own method asks for."""
        names = {"mem_mb", "runtime"}.union(*self.study.resources.values())
        return {name: self.resource(pattern, name) for name in sorted(names)}

    def placed(self, results: PathLike) -> dict[str, Job]:
        """The jobs with their files in another results folder, as under a module's prefix."""

        def place(file: str) -> str:
            return str(layout.under(results, file))

        return {
            file: replace(
                job,
                outputs=tuple(map(place, job.outputs)),
                model=job.model and place(job.model),
                inputs=tuple(map(place, job.inputs)),
            )
            for file, job in self.jobs.items()
        }

    def _add(self, job: Job, estimate: Request | None = None) -> str:
        """Only a short job keeps its group, and only if the user has asked nothing for it."""
        if estimate:
            asked = self.study.resources.get(job.solver.method, {}) if job.solver else {}
            is_short = not asked and estimate["runtime"] < 2 * resources.START_MINUTES
            job = replace(job, resources=estimate | asked, group=job.group if is_short else None)
        self.jobs[job.file] = replace(job, market=self._sources.get(job.model or ""))
        return job.file

    def _add_model(self, key: str) -> str:
        model = self.study.models[key]
        outputs = (layout.model_file(key, model),)
        if isinstance(model, Model):
            return self._add(Job("resolve_model", model, outputs))
        return self._add(Job("fit_model", model, outputs, data=model))

    def _add_cell(self, experiment: Experiment, cell: ProblemSpec) -> list[str]:
        files = [self._add_benchmark(cell, experiment.benchmark)]
        for solver in experiment.solvers:
            runs = experiment.runs if solver.n_paths else 1  # a grid method's runs would be equal
            for batch in self.study.batches(runs):
                files.append(self._add_runs(cell, solver, batch))
        return files

    def _add_benchmark(self, cell: ProblemSpec, asked: str | None) -> str:
        key = cell.market.model
        task = Benchmarking(cell, self.study.seed, self.study.benchmark_paths, asked)
        file = layout.benchmark_file(cell, task.seed, asked)
        outputs = file, file.removesuffix(".parquet") + ".npz"
        return self._add(
            Job("solve_benchmark", task, outputs, self._models[key], group="cells"),
            resources.for_solving(self.study.models[key], cell, task.n_paths, _BENCHMARK_WORK),
        )

    def _add_runs(self, cell: ProblemSpec, solver: Solver, batch: Batch) -> str:
        key = cell.market.model
        paths = self._add_paths(cell, solver.n_paths, batch) if solver.n_paths else ()
        task = Solving(cell, solver, batch)
        outputs = (layout.runs_file(cell, solver, batch),)
        return self._add(
            Job("solve_batch", task, outputs, self._models[key], paths, group="cells"),
            resources.for_solving(self.study.models[key], cell, solver.n_paths, len(batch.runs)),
        )

    def _add_paths(self, cell: ProblemSpec, n_paths: int, batch: Batch) -> tuple[str, ...]:
        """Each job draws again any set that is too large to keep, or is in its cell's own unit."""
        key = cell.market.model
        model = self.study.models[key]
        # Scenarios, and some simulators, have no dates past the horizon.
        block = cell.horizon if isinstance(model, MarketSource) else _BLOCK
        n_periods = math.ceil(cell.horizon / block) * block
        n_values = n_paths * n_periods * sum(resources.size_of(model))
        has_a_unit = dict(cell.others).keys() & {"relative_to", "liability"}
        is_in_a_series = isinstance(model, MarketSource) and has_a_unit
        if (
            n_paths > self.study.store_paths_up_to
            or n_values > limits.PATH_VALUES
            or is_in_a_series
        ):
            return ()
        files = []
        for first in range(0, n_periods, block):
            periods = range(first, first + block)
            task = Simulation(cell.market, n_paths, periods, batch)
            outputs = (layout.paths_file(*task),)
            # In a group apart, or they would join all the cells in one.
            job = Job("simulate_paths", task, outputs, self._models[key], group="paths")
            estimate = resources.for_paths(model, n_paths, periods.stop, len(batch.runs))
            files.append(self._add(job, estimate))
        return tuple(files)

    def _add_backtest(self, spec: BacktestSpec) -> str:
        data = self.study.histories[spec.data]
        job = Job("run_backtest", spec, (layout.backtest_file(spec),), data=data)
        return self._add(job, resources.for_backtest(spec, data))

    def _add_household(self, spec: HouseholdSpec) -> str:
        outputs = (layout.household_file(spec),)
        return self._add(Job("plan_household", spec, outputs, self._models[spec.model]))

    def _add_exhibits(self) -> None:
        study = self.study
        outputs = layout.ALL_RUNS, *layout.SUMMARIES
        runs = self._add(Job("summarise_runs", study, outputs, inputs=tuple(self.results)))
        tables, figures = table_titles(study), figure_titles(study)
        self._add_report("write_tables", [runs], layout.exhibit_files("tables", tables))
        drawn = self._add_report("draw_figures", [runs], layout.exhibit_files("figures", figures))
        pictures = layout.exhibit_files("figures", figures, "png")
        self._add_report("write_report", [runs, drawn, *pictures], [layout.REPORT])

    def _add_report(self, rule: str, inputs: Iterable[str], outputs: Iterable[str]) -> str:
        files = layout.provenance_of(rule), *outputs
        return self._add(Job(rule, self.study, files, inputs=tuple(dict.fromkeys(inputs))))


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
