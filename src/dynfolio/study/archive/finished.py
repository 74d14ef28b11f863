"""Whether a folder's results are all there, and follow from its study as it stands."""

import warnings
from collections import Counter
from pathlib import Path

from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.spec.design import CLAIMS, POLICY, TIME, Study
from dynfolio.study.planning import layout
from dynfolio.study.planning.plan import Plan
from dynfolio.study.storage.provenance import EXHIBIT_RULES
from dynfolio.study.storage.staleness import Audit

FORMS = {"tables": ("csv", "md", "tex"), "figures": ("png", "pdf")}


def summaries(study: Study) -> dict[str, list[str]]:
    """The tables of numbers that a rebuilt study is compared by, and the sections in each."""
    kinds = {
        layout.SUMMARY: [each.name for each in study.experiments],
        layout.BACKTEST_SUMMARY: [each.name for each in study.backtests],
        layout.HOUSEHOLD_SUMMARY: [each.name for each in study.households],
    }
    return {file: names for file, names in kinds.items() if names}


def exhibits(study: Study) -> list[str]:
    """All that a reader is given: the summaries, the pages, and each table and figure."""
    files = list(summaries(study))
    if study.backtests:
        files.append(layout.BACKTEST_REPORT)
    if study.households:
        files.append(layout.HOUSEHOLD_REPORT)
    if not study.experiments:
        return files
    names = [experiment.name for experiment in study.experiments]
    subjects = {"tables": names, "figures": [*names, TIME, POLICY]}
    if study.tests_claims:
        subjects["tables"] = [*names, CLAIMS]
    for folder, forms in FORMS.items():
        files += [f"results/{folder}/{name}.{form}" for name in subjects[folder] for form in forms]
    return [*files, layout.TIMINGS, layout.REPORT]


def check_finished(study: Study, workflow: Path, command: str) -> None:
    """`command` is the one that would finish it."""
    stamps = (
        [layout.ALL_RUNS, *map(layout.provenance_of, EXHIBIT_RULES)] if study.experiments else []
    )
    missing = [file for file in [*exhibits(study), *stamps] if not Path(file).is_file()]
    if missing:
        raise InputError(f"the study is not finished, since {missing[0]} is missing: run {command}")

    def script(rule: str) -> Path:
        file = workflow / "workflow" / "scripts" / f"{rule}.py"
        if not file.is_file():
            raise InputError(f"the study's workflow has no {file}")
        return file

    audit = Audit(Plan(study), "results", script)
    stale = audit.stale
    causes = Counter(cause for file, cause in stale.items() if not file.startswith("results/paths"))
    if causes:
        counts = ", ".join(f"{count} with {cause}" for cause, count in causes.items())
        raise InputError(f"the study has stale results ({counts}): run {command}")
    for message in audit.undeclared():
        warnings.warn(message, DynfolioWarning, stacklevel=2)
