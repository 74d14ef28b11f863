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
    "study.config.expansion": ["load_study"],
    "study.planning": ["layout"],
    "study.planning.plan": ["Plan"],
    "study.runner.workers": ["launcher"],
    "study.storage.digests": ["digest"],
    "study.storage.origin": ["write_origin"],
    "study.storage.snapshot": ["read_snapshot", "write_snapshot"],
    "study.storage.staleness": ["Audit", "leftovers"],
    "reporting.study.contents": ["figure_titles", "table_titles"],
    # For the scripts
    "study.jobs.backtesting": ["run_backtest"],
    "study.jobs.exhibits": ["stamping"],
    "study.jobs.fitting": ["fit_model"],
    "study.jobs.households": ["plan_household"],
    "study.jobs.logs": ["logged", "plain_messages"],
    "study.jobs.simulating": ["simulate_paths"],
    "study.jobs.solving": ["solve_batch", "solve_benchmark"],
    "study.jobs.summary": ["write_summary"],
    "study.planning.tasks": ["Benchmarking", "Simulation", "Solving", "from_json"],
    "study.storage.store": ["write_model"],
    "reporting.backtest.sweeps": ["report_backtests"],
    "reporting.household.sweeps": ["report_households"],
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
