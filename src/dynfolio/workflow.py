"""All that the Snakemake workflow uses of the library.

`dynfolio init` copies the workflow into users' folders, where it outlives this release. It imports
from here alone, so these names and their signatures are a promise, and the rest of `study` and
`reporting` is free to move. Each name loads on first use, so a job imports only its own code.
"""

import importlib
from typing import Any

# Names only: what is done belongs in those modules, where the jobs' digests see it.
_NAMES_BY_MODULE = {
    # For the rules
    "spec.study": ["load_study"],
    "study.planning": ["layout"],
    "study.planning.contents": ["figure_titles", "table_titles"],
    "study.planning.plan": ["StudyPlan"],
    "study.runner.workers": ["launcher"],
    "study.storage.digests": ["digest"],
    "study.storage.origin": ["write_origin"],
    "study.storage.snapshot": ["read_snapshot", "write_jobs", "write_snapshot"],
    "study.storage.staleness": ["Audit", "leftovers"],
    # For the script
    "study.jobs.logs": ["logged", "plain_messages"],
    "study.jobs.running": ["run_job"],
    # For the workflows that had a script for each rule
    "study.jobs.summary": ["write_summary"],
    "study.planning.tasks": ["Benchmarking", "Simulation", "Solving", "from_json"],
    "study.released": [
        *["Plan", "fit_model", "simulate_paths", "solve_batch", "solve_benchmark", "stamping"],
        *["run_backtest", "report_backtests", "plan_household", "report_households"],
    ],
    "study.storage.store": ["write_model"],
    "reporting.study.figures": ["draw_figures"],
    "reporting.study.page": ["write_study_page"],
    "reporting.study.tables": ["write_tables"],
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "layout":  # a module, where the others are names within one
        return importlib.import_module(f"dynfolio.{_HOMES[name]}.{name}")
    return getattr(importlib.import_module(f"dynfolio.{_HOMES[name]}"), name)
