"""What a stored file was made from.

A job stamps its output with digests of what it really used. The plan works out the same digests
from the study as it stands, so a result shows by itself whether it is stale.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import is_dataclass
from pathlib import Path

from dynfolio import __version__
from dynfolio.core.errors import InputError
from dynfolio.core.market.model import Model
from dynfolio.files.atomic import PathLike
from dynfolio.methods.registry import DEFAULT_METHOD, METHODS
from dynfolio.study.planning.design import DataModel, Study, Trial
from dynfolio.study.planning.identity import added_fields, first_fields, spelt
from dynfolio.study.planning.tasks import Simulation, Solving, Task, to_json
from dynfolio.study.storage.digests import (
    code_digest,
    digest,
    script_digest,
    solver_digest,
    template_digest,
)

# Each key is the word for what changed, and the likeliest root cause comes first.
Provenance = dict[str, str]

_EXHIBIT_MODULES = {
    "write_tables": ["reporting.study.tables"],
    "draw_figures": ["reporting.study.figures"],
    "write_report": ["reporting.study.page", "reporting.study.figures"],
    "report_backtests": ["reporting.backtest.sweeps"],
}
EXHIBIT_RULES = ("write_tables", "draw_figures", "write_report")
_PAGE_RULES = ("write_report", "report_backtests")


def model_digest(model: Model) -> str:
    return digest(model.to_dict())


def task_code(task: Task) -> str:
    """A digest of the code that does a task."""
    if isinstance(task, Simulation):
        return code_digest("study.jobs.simulating")
    if isinstance(task, Solving):
        return solver_digest(task.solver.method)
    # The count is in no file's name, and the workflow of the first release looks for it here.
    return f"{solver_digest('cos', 'sgbm-tilt')}-{task.n_paths}"


def trial_code(trial: Trial) -> str:
    methods = {f"methods.{METHODS[name][0]}" for name in (trial.method, DEFAULT_METHOD)}
    return code_digest("study.jobs.backtesting", *sorted(methods))


def backtests_digest(study: Study) -> str:
    return digest([study.title, study.resolved.get("backtests")])


def exhibit_code(rule: str) -> str:
    """A digest of the code behind a rule's tables, figures or page. `METHODS` has their labels."""
    parts = [code_digest(*_EXHIBIT_MODULES[rule]), METHODS]
    if rule in _PAGE_RULES:
        parts += [template_digest(), __version__]
    return digest(parts)


def of_fit(model: DataModel, script: PathLike) -> Provenance:
    views = model.views
    return {
        "data": _data_digest(model),
        **({"views": digest([_file_digest(views.file), views.options])} if views else {}),
        "settings": digest(model.options),
        "code": code_digest("study.jobs.fitting"),
        **_script(script),
    }


def of_trial(trial: Trial, data: DataModel, script: PathLike | None) -> Provenance:
    return {
        "data": _data_digest(data),
        "settings": digest([_trial_settings(trial), data.options]),
        "code": trial_code(trial),
        **_script(script),
    }


def of_backtests(study: Study, trials: Iterable[Provenance], script: PathLike) -> Provenance:
    return {
        "study": backtests_digest(study),
        "inputs": digest(list(trials)),
        "code": exhibit_code("report_backtests"),
        **_script(script),
    }


def of_task(task: Task, model: str, script: PathLike | None) -> Provenance:
    """`model` is its digest."""
    return {
        "model": model,
        "settings": digest(to_json(task)),
        "code": task_code(task),
        **_script(script),
    }


def of_summary(study: Study, cells: Iterable[Provenance], script: PathLike | None) -> Provenance:
    return {
        "study": digest(study.resolved),
        "inputs": digest(list(cells)),
        "code": code_digest("study.jobs.summary"),
        **_script(script),
    }


def of_exhibit(rule: str, study: Study, summary: Provenance, script: PathLike) -> Provenance:
    return {
        "study": digest(study.resolved),
        "inputs": digest(summary),
        "code": exhibit_code(rule),
        **_script(script),
    }


def what_changed(stamped: Provenance, expected: Provenance) -> str | None:
    """The first key whose digest is not the expected one, or None for a current file."""
    for key, value in expected.items():
        if stamped.get(key) != value:
            return key
    return None


def _trial_settings(trial: Trial) -> list[object]:
    values = [getattr(trial, name) for name in first_fields(trial)]
    settings = [spelt(value) if is_dataclass(value) else value for value in values]
    added = added_fields(trial)
    return [*settings, spelt(added)] if added else settings


def _script(script: PathLike | None) -> Provenance:
    return {"script": script_digest(str(script))} if script else {}


def _data_digest(model: DataModel) -> str:
    return digest([_file_digest(file) for file in model.files])


def _file_digest(path: PathLike) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
