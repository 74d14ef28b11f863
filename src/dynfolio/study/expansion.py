"""From a study file to a `Study`, with every cell checked before any job runs."""

import dataclasses
import itertools
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dynfolio.core import limits
from dynfolio.core.constraints import Constraints
from dynfolio.core.costs import Costs
from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.core.model import Model
from dynfolio.core.spending import Spending
from dynfolio.core.starts import DEFAULT_START
from dynfolio.files.atomic import PathLike
from dynfolio.files.model_file import BUILT_IN, load_model
from dynfolio.files.versions import version_for
from dynfolio.methods.base import SimulationMethod
from dynfolio.methods.registry import make_method
from dynfolio.methods.solve import check_solvable
from dynfolio.numerics.simulation import DEFAULT_PATHS
from dynfolio.study.design import Cell, DataModel, Experiment, Market, Solver, Study
from dynfolio.study.layout import tagged
from dynfolio.study.study_file import (
    ConstraintsSection,
    DataSection,
    ExperimentSection,
    combine,
    read_layers,
)

_DEFAULTS = {
    "model": "paper",
    "runs": 10,
    "n_paths": [DEFAULT_PATHS],
    "constraints": ConstraintsSection(),
}
_SWEPT = ("strategy", "multiplier", "initial_state", "gamma", "horizon")
_PREFERENCES = ("discount", "eis", "bequest")
_TRADING = ("costs", "holdings")


def load_study(files: Sequence[PathLike], overrides: Mapping[str, Any] | None = None) -> Study:
    """The study that these files describe, the later ones and then `overrides` taking priority."""
    layers = read_layers(files, overrides or {})
    top = combine(layers)
    sources = [layer.source for layer in layers]
    folders = [Path(source).parent for source in sources[::-1] if Path(source).is_file()]
    models: dict[str, Model | DataModel] = {}
    experiments, sections = [], {}
    with blaming(", ".join(sources[1:] or sources)):
        for name in _built(top.build, list(top.experiments)):
            own = top.experiments[name]
            inherited = {
                key: getattr(own, key) or getattr(top, key) or default
                for key, default in _DEFAULTS.items()
            }
            section = sections[name] = own.model_copy(update=inherited)
            with blaming(f"experiments.{name}"):
                key, model = _model(section.model, folders)
                models[key] = model
                experiments.append(_experiment(name, section, key, model))
    version = version_for(*(section.model_dump() for section in sections.values()))
    resolved = top.model_copy(
        update={"format_version": version, "experiments": sections, "build": list(sections)}
    )
    return Study(
        top.title or "A dynfolio study",
        top.seed,
        top.batch_size,
        top.benchmark_paths,
        top.store_paths_up_to,
        models,
        tuple(experiments),
        resolved.model_dump(by_alias=True, exclude=set(_DEFAULTS), exclude_none=True),
    )


def _built(build: list[str] | None, known: list[str]) -> list[str]:
    names = list(dict.fromkeys(known if build is None else build))
    if not names:
        raise InputError("there is no experiment to build")
    if len({name.lower() for name in names}) < len(names):
        raise InputError("build: two experiments' names differ only in case, so their files clash")
    for name in names:
        if name not in known:
            raise InputError(f"build: {unknown('experiment', name, known)}")
    return names


def _locate(name: str, folders: list[Path]) -> Path:
    """A file beside the study files, the last given first, or else in the working directory."""
    places = [folder / Path(name).expanduser() for folder in [*folders, Path()]]
    found = next((place for place in places if place.is_file()), None)
    if found is None:
        raise InputError(f"no file {name!r} beside the study file or in the working directory")
    relative = Path(os.path.relpath(found))
    return found.resolve() if relative.parts[0] == ".." else relative


def _model(entry: Any, folders: list[Path]) -> tuple[str, Model | DataModel]:
    """The model, and a key for it that is safe in a path and survives edits to its file."""
    if isinstance(entry, DataSection):
        files = tuple(str(_locate(name, folders)) for name in entry.data)
        options = entry.model_dump(by_alias=True, exclude={"data"}, exclude_defaults=True)
        return tagged(Path(files[0]).stem, (files, options)), DataModel(files, options)
    if entry.lower() in BUILT_IN:
        return entry.lower(), load_model(entry)
    with blaming("model"):
        file = _locate(entry, folders)
    return tagged(file.stem, str(file)), load_model(file)


def _experiment(
    name: str, section: ExperimentSection, key: str, model: Model | DataModel
) -> Experiment:
    lists = {swept: getattr(section, swept) for swept in (*_SWEPT, "methods", "n_paths")}
    preferences = section.model_dump(include=set(_PREFERENCES), exclude_none=True)
    trading = {key: given for key in _TRADING if (given := getattr(section, key)) is not None}
    lists |= preferences | trading
    for method, settings in section.settings.items():
        if method not in section.methods:
            raise InputError(f"settings.{method}: {method} is not among the methods")
        lists |= {f"settings.{method}.{setting}": values for setting, values in settings.items()}
    for swept, values in lists.items():
        if not values:
            raise InputError(f"{swept} is an empty list")
    variants = sum(
        math.prod(map(len, section.settings.get(method, {}).values())) for method in section.methods
    )
    size = variants * math.prod(
        len(lists[swept]) for swept in (*_SWEPT, *preferences, *trading, "n_paths")
    )
    if size > limits.STUDY_JOBS:
        raise InputError(f"the sweep has {size} jobs, above the limit of {limits.STUDY_JOBS}")

    assert section.constraints and section.runs
    constraints = Constraints(**section.constraints.model_dump())
    lists["initial_state"] = _starts(section.initial_state, model)
    cells = dict.fromkeys(
        Cell(Market(key, multiplier, start), gamma, horizon, strategy, constraints, spending, costs)
        for spending in _spendings(preferences)
        for costs in _costs(section, model.n_assets)
        for strategy, multiplier, start, gamma, horizon in itertools.product(
            *(lists[swept] for swept in _SWEPT)
        )
    )
    solvers = _solvers(section)
    if isinstance(model, Model):  # a fitted model's cells are checked by their jobs
        _check(list(cells), solvers, model)
    # COS at its defaults is the benchmark, which every experiment has already.
    solvers = [solver for solver in solvers if solver != Solver("cos", (), None)]
    words = section.title or name, section.description or ""
    return Experiment(name, *words, section.exhibit, section.runs, tuple(cells), tuple(solvers))


def _spendings(lists: dict[str, list[Any]]) -> list[Spending | None]:
    if not lists:
        return [None]
    if all(discount is None for discount in lists.get("discount", [])) and set(lists) != {
        "discount"
    }:
        raise InputError("eis and bequest are for an investor who spends: give a discount too")
    choices = (
        dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())
    )
    return [None if keys["discount"] is None else Spending(**keys) for keys in choices]


def _costs(section: ExperimentSection, n_assets: int) -> list[Costs | None]:
    rates, holdings = section.costs or [None], section.holdings or [0.0]
    if all(rate is None for rate in rates):
        if section.holdings or section.sell_at_horizon:
            raise InputError("holdings and sell_at_horizon need trading costs: give costs too")
        if section.exhibit == "drag":
            raise InputError("the exhibit drag shows what trading costs take: give costs too")
    # As with an initial state, a flat list of the right length is one portfolio.
    if len(holdings) == n_assets > 1 and all(isinstance(entry, float) for entry in holdings):
        holdings = [tuple(holdings)]
    return [
        None if rate is None else Costs(rate, held, bool(section.sell_at_horizon))
        for rate, held in itertools.product(rates, holdings)
    ]


def _starts(labels: list[str], model: Model | DataModel) -> list[str]:
    if isinstance(model, Model) and model.initial_state is None:
        labels = [DEFAULT_START if label == "mean" else label for label in labels]
    single_numbers = all(label[0] in "-0123456789" and "," not in label for label in labels)
    return [",".join(labels)] if single_numbers and len(labels) == model.n_states else labels


def _solvers(section: ExperimentSection) -> list[Solver]:
    solvers = []
    for name in section.methods:
        lists = section.settings.get(name, {})
        defaults = dataclasses.asdict(make_method(name))
        for values in itertools.product(*lists.values()):
            with blaming(f"settings.{name}"):
                method = make_method(name, **dict(zip(lists, values, strict=True)))
            changed = tuple(
                item for item in dataclasses.asdict(method).items() if item not in defaults.items()
            )
            counts: Any = section.n_paths if isinstance(method, SimulationMethod) else [None]
            solvers += [Solver(name, changed, count) for count in counts]
    return list(dict.fromkeys(solvers))


def _check(cells: list[Cell], solvers: list[Solver], model: Model) -> None:
    methods = [(make_method(name, **dict(settings)), count) for name, settings, count in solvers]
    with warnings.catch_warnings(record=True) as caught:
        for cell in cells:
            problem = cell.problem(model)
            for method, n_paths in methods:
                check_solvable(problem, method, n_paths)
    for message in {str(warning.message): warning.message for warning in caught}.values():
        warnings.warn(message, stacklevel=2)
