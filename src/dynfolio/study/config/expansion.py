"""From a study file to a `Study`, with every cell checked before any job runs."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dynfolio.core import limits
from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.investor.costs import Costs
from dynfolio.core.investor.spending import Spending
from dynfolio.core.market.model import Model
from dynfolio.core.market.starts import DEFAULT_START
from dynfolio.files.atomic import PathLike
from dynfolio.files.schema import Section
from dynfolio.files.versions import version_for
from dynfolio.methods.base import SimulationMethod
from dynfolio.methods.registry import make_method
from dynfolio.methods.solve import check_solvable
from dynfolio.numerics.simulation import DEFAULT_PATHS
from dynfolio.study.config.backtest_sweeps import backtest_sweep
from dynfolio.study.config.models import named_models
from dynfolio.study.config.study_file import (
    ConstraintsSection,
    ExperimentSection,
    combine,
    read_layers,
)
from dynfolio.study.planning.design import Cell, DataModel, Experiment, Market, Solver, Study

_DEFAULTS = {
    "model": "paper",
    "runs": 10,
    "n_paths": [DEFAULT_PATHS],
    "constraints": ConstraintsSection(),
}
_FOR_TESTS = ("model", "constraints")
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
    histories: dict[str, DataModel] = {}
    experiments, sections, sweeps, tests = [], {}, [], dict(top.backtests or {})
    with blaming(", ".join(sources[1:] or sources)):
        built = _built(top.build, [*top.experiments, *tests])
        for name in [name for name in built if name in tests]:
            with blaming(f"backtests.{name}"):
                tests[name] = tests[name].model_copy(
                    update=_inherited(tests[name], top, _FOR_TESTS)
                )
                sweeps.append(backtest_sweep(name, tests[name], top.seed, folders, histories))
        for name in [name for name in built if name not in tests]:
            own = top.experiments[name]
            section = sections[name] = own.model_copy(update=_inherited(own, top, _DEFAULTS))
            with blaming(f"experiments.{name}"):
                models |= (own_models := named_models(section.model or "", folders))
                experiments.append(_experiment(name, section, own_models))
    tests = {sweep.name: tests[sweep.name] for sweep in sweeps}
    version = version_for(
        {"backtests": tests}, *(section.model_dump() for section in sections.values())
    )
    resolved = top.model_copy(
        update={
            "format_version": version,
            "experiments": sections,
            "backtests": tests or None,
            "build": built,
        }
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
        histories,
        tuple(sweeps),
    )


def _inherited(own: Section, top: Section, keys: Iterable[str]) -> dict[str, Any]:
    return {key: getattr(own, key) or getattr(top, key) or _DEFAULTS[key] for key in keys}


def _built(build: list[str] | None, known: list[str]) -> list[str]:
    names = list(dict.fromkeys(known if build is None else build))
    if not names:
        raise InputError("there is no experiment to build")
    if len({name.lower() for name in names}) < len(names):
        raise InputError("build: two experiments' names differ only in case, so their files clash")
    for name in names:
        if known.count(name) > 1:
            raise InputError(f"{name!r} names both an experiment and a back-test: rename one")
        if name not in known:
            raise InputError(f"build: {unknown('experiment', name, known)}")
    return names


def _experiment(
    name: str, section: ExperimentSection, models: dict[str, Model | DataModel]
) -> Experiment:
    model = next(iter(models.values()))  # any others are other fits to the same data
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
        for key in models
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
