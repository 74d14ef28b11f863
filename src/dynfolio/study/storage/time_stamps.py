"""Put the results' time stamps in the order that Snakemake expects.

Snakemake runs a job again if an input is newer than an output, and `cp -r` or `git clone` leaves
the files in any order. What is stale is found from the digests, so here each result is simply made
as new as its inputs. Marking inputs as `ancient()` would not do: a job that the user forces to run
would then no longer pass its result on.
"""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dynfolio.files.atomic import PathLike
from dynfolio.spec.design import OVERVIEWS, DataModel
from dynfolio.study.planning import layout
from dynfolio.study.planning.plan import Plan
from dynfolio.study.planning.tasks import Benchmarking


class _Step(NamedTuple):
    """The files of one job."""

    inputs: list[Path]
    outputs: list[Path]


def put_in_order(plan: Plan, results: PathLike) -> None:
    """Leave no result older than its inputs, or dated ahead. Files in order are not touched."""
    now = time.time_ns()
    times: dict[Path, int] = {}
    for inputs, outputs in _steps(plan, results):
        input_times = [times.get(file) or _modified(file) for file in inputs]
        earliest = max(input_times, default=0)
        for file in outputs:
            found = _modified(file)
            # A missing file hands on the time of its inputs, as it does in Snakemake.
            times[file] = max(min(found, now), earliest)
            if found and found != times[file]:
                with contextlib.suppress(OSError):  # it may belong to someone else
                    os.utime(file, ns=(now, times[file]))


def _modified(file: Path) -> int:
    """In nanoseconds, or 0 if there is no such file."""
    try:
        return file.stat().st_mtime_ns
    except OSError:
        return 0


def _steps(plan: Plan, results: PathLike) -> Iterator[_Step]:
    """Every job, each after those that make its inputs."""
    study = plan.study

    def placed(*files: str) -> list[Path]:
        return [layout.under(results, file) for file in files]

    def made_by(rule: str) -> list[Path]:
        names = {*OVERVIEWS, *(experiment.name for experiment in study.experiments)}
        files = Path(results).glob(layout.EXHIBITS[rule])
        return [*placed(layout.provenance_of(rule)), *(f for f in files if f.stem in names)]

    for key, model in study.models.items():
        yield _Step(_data_files(model), placed(layout.model_file(key, model)))
    for file, job in plan.jobs.items():
        policies = [layout.policy_of(file)] if isinstance(job.task, Benchmarking) else []
        yield _Step(placed(job.model, *job.paths), placed(file, *policies))

    if study.experiments:
        runs = placed(layout.ALL_RUNS)
        figures = made_by("draw_figures")
        page = placed(layout.provenance_of("write_report"), layout.REPORT)
        yield _Step(placed(*plan.results), runs + placed(*layout.SUMMARIES))
        yield _Step(runs, made_by("write_tables"))
        yield _Step(runs, figures)
        yield _Step(runs + figures, page)

    for file, trial in plan.trials.items():
        yield _Step(_data_files(study.histories[trial.data]), placed(file))
    if plan.trials:
        stamp = layout.provenance_of("report_backtests")
        reports = placed(stamp, layout.BACKTEST_SUMMARY, layout.BACKTEST_REPORT)
        yield _Step(placed(*plan.trials), reports)

    for file, case in plan.cases.items():
        yield _Step(placed(layout.model_file(case.model, study.models[case.model])), placed(file))
    if plan.cases:
        stamp = layout.provenance_of("report_households")
        reports = placed(stamp, layout.HOUSEHOLD_SUMMARY, layout.HOUSEHOLD_REPORT)
        yield _Step(placed(*plan.cases), reports)


def _data_files(model: object) -> list[Path]:
    return list(map(Path, model.all_files)) if isinstance(model, DataModel) else []
