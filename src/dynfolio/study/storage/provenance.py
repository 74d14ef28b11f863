"""What a stored file was made from.

A job stamps its output with digests of what it really used. The audit works out the same digests
from the study as it stands, so a result shows by itself whether it is stale.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from typing import NamedTuple

from dynfolio import __version__
from dynfolio.files.atomic import PathLike
from dynfolio.market.base import Market
from dynfolio.solvers import registry
from dynfolio.solvers.registry import GRID_METHOD, METHODS, default_method
from dynfolio.spec.design import DataModel, MarketSource
from dynfolio.spec.identity import added_fields, first_fields, spelt
from dynfolio.spec.specification import BacktestSpec, HouseholdSpec
from dynfolio.study.planning.jobs import KINDS, READER, RUNNER, Job
from dynfolio.study.planning.tasks import Solving, to_json
from dynfolio.study.storage import digests
from dynfolio.study.storage.digests import digest, file_digest
from dynfolio.study.storage.software import Versions, versions_behind
from dynfolio.study.storage.store import read_about

# Each key is the word for what changed, and the likeliest root cause comes first.
Provenance = dict[str, str]

UNDECLARED = "undeclared_files"  # the key in a result, which has them under the method's name


class Stamp(NamedTuple):
    """What a result says of its making. Those of the first release say nothing."""

    provenance: Provenance
    versions: Sequence[Versions] = ()
    undeclared: Mapping[str, list[str]] = {}


def read_stamp(path: PathLike) -> Stamp:
    about = read_about(path)
    return Stamp(about["provenance"], versions_behind(about), about.get(UNDECLARED, {}))


def model_digest(model: Market) -> str:
    return digest(model.to_dict())


def provenance_of(
    job: Job, model: str | None = None, inputs: Iterable[Stamp] = (), script: PathLike | None = None
) -> Provenance:
    """`model` is its model's digest, and `inputs` are the stamps of the results that it gathers."""
    stamps = list(inputs)
    found = {} if model is None else {"model": model}
    if job.data:
        found["data"] = digest(list(map(file_digest, job.data.files)))
        if isinstance(job.data, MarketSource) and job.data.code:
            found["simulator"] = digests.own_digest(*job.data.code)
        if views := job.data.views:
            found["views"] = digest([file_digest(views.file), views.options])
    found["study" if job.gathers else "settings"] = settings_digest(job)
    if job.gathers:
        found["inputs"] = digest([stamp.provenance for stamp in stamps])
    found["code"] = job_code(job)
    if script:
        found["script"] = digests.script_digest(str(script))
    if job.gathers:  # so that a cell which was solved again under other versions reaches the report
        found["versions"] = digest([stamp.versions for stamp in stamps])
    return found


def what_changed(stamped: Provenance, expected: Provenance) -> str | None:
    """The first key whose digest is not the expected one, or None for a current file."""
    return next((key for key, value in expected.items() if stamped.get(key) != value), None)


def settings_digest(job: Job) -> str:
    """Each kind of task is spelt as when it was first stored, and without where own code lies."""
    task = job.task
    if job.gathers:
        section = KINDS[job.rule].section
        return digest([task.title, task.resolved.get(section)] if section else task.resolved)
    if isinstance(task, DataModel):
        return digest(task.options)
    if isinstance(task, HouseholdSpec):
        return digest(spelt(task.settings))
    if isinstance(task, BacktestSpec):
        assert job.data
        return digest([_backtest_settings(replace(task, own=None)), job.data.options])
    if isinstance(task, Solving):
        task = task._replace(solver=task.solver._replace(own=None))
    return digest(to_json(task))


def job_code(job: Job) -> str:
    """A digest of the runner, of what the job calls, and of the methods that it solves with."""
    methods = [METHODS[name] for name in _methods(job)]
    modules = [f"{registry.__package__}.{module}" for module, _, _ in methods]
    parts: list[object] = [class_name for _, class_name, _ in methods]
    if job.solver and job.solver.own:
        modules.append("Optimiser")
        parts.append(digests.own_digest(*job.solver.own))
    modules += [READER] if job.market else []
    if job.cell and job.cell.own:
        parts.append(digests.own_digest(*job.cell.own))
    if job.outputs and job.outputs[-1].endswith(".html"):
        parts += [digests.template_digest(), __version__]
    if job.gathers:
        parts.append(METHODS)  # for their labels
    return digest([digests.code_digest(RUNNER, KINDS[job.rule].module, *modules), parts])


def _methods(job: Job) -> list[str]:
    """A user's method may build on any. The default solves a rival, and a back-test's rivals."""
    needs_grid = bool(job.cell and (job.market or job.cell.is_beyond_the_tilt))
    if not job.solver:
        benchmarks = [GRID_METHOD] if needs_grid else ["cos", "sgbm-tilt"]
        return benchmarks if job.cell else []
    if job.solver.own:
        return list(METHODS)
    default = default_method(needs_grid)
    name = job.solver.method if job.solver.method in METHODS else default
    return [name, default] if needs_grid or isinstance(job.task, BacktestSpec) else [name]


def _backtest_settings(spec: BacktestSpec) -> list[object]:
    values = [getattr(spec, name) for name in first_fields(spec)]
    settings = [spelt(value) if is_dataclass(value) else value for value in values]
    added = added_fields(spec)
    return [*settings, spelt(added)] if added else settings
