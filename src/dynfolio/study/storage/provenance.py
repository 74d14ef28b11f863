"""What a stored file was made from.

A job stamps its output with digests of what it really used. The plan works out the same digests
from the study as it stands, so a result shows by itself whether it is stale.
"""

from collections.abc import Iterable
from dataclasses import is_dataclass, replace

from dynfolio import __version__
from dynfolio.core.market.model import Model
from dynfolio.files.atomic import PathLike
from dynfolio.methods.registry import DEFAULT_METHOD, METHODS
from dynfolio.spec.design import DataModel, Study
from dynfolio.spec.identity import added_fields, first_fields, spelt
from dynfolio.spec.specification import BacktestSpec, HouseholdSpec, OwnCode
from dynfolio.study.planning.tasks import Simulation, Solving, Task, to_json
from dynfolio.study.storage.digests import (
    code_digest,
    digest,
    file_digest,
    own_digest,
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
    "report_households": ["reporting.household.sweeps"],
}
EXHIBIT_RULES = ("write_tables", "draw_figures", "write_report")
_PAGE_RULES = ("write_report", "report_backtests", "report_households")


def model_digest(model: Model) -> str:
    return digest(model.to_dict())


def task_code(task: Task) -> str:
    """A digest of the code that does a task."""
    if isinstance(task, Simulation):
        return code_digest("study.jobs.simulating")
    if isinstance(task, Solving):
        return _method_code(task.solver.method, task.solver.own)
    # The count is in no file's name, and the workflow of the first release looks for it here.
    return f"{solver_digest('cos', 'sgbm-tilt')}-{task.n_paths}"


def trial_code(trial: BacktestSpec) -> str:
    if trial.method not in METHODS:
        return digest(
            [code_digest("study.jobs.backtesting"), _method_code(trial.method, trial.own)]
        )
    methods = {f"methods.{METHODS[name][0]}" for name in (trial.method, DEFAULT_METHOD)}
    return code_digest("study.jobs.backtesting", *sorted(methods))


def _method_code(name: str, own: OwnCode | None) -> str:
    """A rival is solved by the default method, and a user's method may build on any."""
    if own:
        return digest(
            [own_digest(*own), solver_digest(*METHODS), code_digest("entrants.optimiser")]
        )
    return solver_digest(name if name in METHODS else DEFAULT_METHOD)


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
        **({"views": digest([file_digest(views.file), views.options])} if views else {}),
        "settings": digest(model.options),
        "code": code_digest("study.jobs.fitting"),
        **_script(script),
    }


def of_trial(trial: BacktestSpec, data: DataModel, script: PathLike | None) -> Provenance:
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


def of_case(case: HouseholdSpec, model: str, script: PathLike) -> Provenance:
    """`model` is its digest."""
    return {
        "model": model,
        "settings": digest(spelt(case.settings)),
        "code": code_digest("study.jobs.households"),
        **_script(script),
    }


def of_households(study: Study, cases: Iterable[Provenance], script: PathLike) -> Provenance:
    return {
        "study": digest([study.title, study.resolved.get("households")]),
        "inputs": digest(list(cases)),
        "code": exhibit_code("report_households"),
        **_script(script),
    }


def of_task(task: Task, model: str, script: PathLike | None) -> Provenance:
    """`model` is its digest."""
    settings = task
    if isinstance(task, Solving):
        settings = task._replace(solver=task.solver._replace(own=None))
    return {
        "model": model,
        "settings": digest(to_json(settings)),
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


def _trial_settings(trial: BacktestSpec) -> list[object]:
    values = [getattr(trial, name) for name in first_fields(trial)]
    settings = [spelt(value) if is_dataclass(value) else value for value in values]
    added = added_fields(replace(trial, own=None))
    return [*settings, spelt(added)] if added else settings


def _script(script: PathLike | None) -> Provenance:
    return {"script": script_digest(str(script))} if script else {}


def _data_digest(model: DataModel) -> str:
    return digest([file_digest(file) for file in model.files])
