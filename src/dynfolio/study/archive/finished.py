"""Whether a folder's results are all there, and follow from its study as it stands."""

import warnings
from collections import Counter
from pathlib import Path

from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.spec.design import Study
from dynfolio.study.planning import layout
from dynfolio.study.planning.plan import StudyPlan
from dynfolio.study.storage.staleness import Audit


def summaries(study: Study) -> dict[str, list[str]]:
    """The tables of numbers that a rebuilt study is compared by, and the sections in each."""
    kinds = {
        layout.SUMMARY: [each.name for each in study.experiments],
        layout.BACKTEST_SUMMARY: [each.name for each in study.backtests],
        layout.HOUSEHOLD_SUMMARY: [each.name for each in study.households],
    }
    return {file: names for file, names in kinds.items() if names}


def exhibits(plan: StudyPlan) -> list[str]:
    """All that a reader is given: the summaries, the pages, and each table and figure."""
    files = (file for job in plan.jobs.values() if job.gathers for file in job.outputs[1:])
    return [file for file in files if file != layout.RESOLVED]


def check_finished(plan: StudyPlan, workflow: Path, command: str) -> None:
    """`command` is the one that would finish it."""
    stamps = [file for file, job in plan.jobs.items() if job.gathers]
    missing = [file for file in [*exhibits(plan), *stamps] if not Path(file).is_file()]
    if missing:
        raise InputError(f"the study is not finished, since {missing[0]} is missing: run {command}")

    def script(rule: str) -> Path:
        shared = workflow / "workflow/scripts/run_job.py"
        file = shared if shared.is_file() else shared.with_stem(rule)  # as in an older workflow
        if not file.is_file():
            raise InputError(f"the study's workflow has no {file}")
        return file

    audit = Audit(plan, "results", script)
    stale = audit.stale
    causes = Counter(cause for file, cause in stale.items() if not file.startswith("results/paths"))
    if causes:
        counts = ", ".join(f"{count} with {cause}" for cause, count in causes.items())
        raise InputError(f"the study has stale results ({counts}): run {command}")
    for message in audit.undeclared():
        warnings.warn(message, DynfolioWarning, stacklevel=2)
