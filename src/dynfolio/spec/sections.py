"""From one section of a study to its specifications, all checked before any job runs."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.features import Feature
from dynfolio.market.model import Model
from dynfolio.solvers.base import NO_COSTS, Method
from dynfolio.solvers.choosing import blaming_if_own
from dynfolio.solvers.names import NAMES
from dynfolio.solvers.registry import GRID_METHOD
from dynfolio.solvers.solution import check_solvable
from dynfolio.solvers.user.errors import Declined
from dynfolio.spec.benchmarks import check_benchmark
from dynfolio.spec.config import Config
from dynfolio.spec.design import (
    BOUND,
    COS,
    COS_BY_DEFAULT,
    DataModel,
    Experiment,
    MarketSource,
    Reference,
    Solver,
    Sweep,
)
from dynfolio.spec.diagnosis import diagnosing
from dynfolio.spec.expansion import Models, expanded
from dynfolio.spec.faults import FAULTY, Faults, sound
from dynfolio.spec.key import BACKTEST, EXPERIMENT, HOUSEHOLD, HOUSEHOLDS
from dynfolio.spec.keys import keys_at
from dynfolio.spec.locating import locate
from dynfolio.spec.methods import solvers_of
from dynfolio.spec.model_types import DataSection, MarketSection
from dynfolio.spec.models import Aliases, data_model, named_models
from dynfolio.spec.named_method import named_method
from dynfolio.spec.reading import Values
from dynfolio.spec.specification import BacktestSpec, HouseholdSpec, OwnCode, ProblemSpec
from dynfolio.spec.sweeps import check_size
from dynfolio.spec.types import ReferenceSection

_PLAIN_COS = Solver(COS, (), None)  # at its defaults, as it is when it is the benchmark


@dataclass
class Surroundings:
    """What the rest of a study gives its sections, and the models that they add to it."""

    seed: int
    for_households: Values  # keys that count where neither a section nor its file has them
    folders: list[Path]
    aliases: Aliases
    own: Mapping[str, OwnCode]
    models: Models = field(default_factory=dict)
    histories: dict[str, DataModel] = field(default_factory=dict)

    def models_of(self, entry: Any, folders: list[Path] | None = None) -> Models:
        found = named_models(entry, folders or self.folders, self.aliases)
        self.models |= found
        return found

    def history_of(self, entry: Any) -> Models:
        from dynfolio.estimation.provenance import NO_VIEWS  # slow to import

        if getattr(entry, "views", None):
            raise InputError(
                f"{NO_VIEWS}: give it a `model` of its own, with `data:` and no `views:`"
            )
        if not isinstance(entry, DataSection):
            raise InputError(
                "a back-test refits as it goes, so its model must be `data:` with a window"
            )
        key, self.histories[key] = data_model(entry, self.folders, self.aliases)
        return {key: self.histories[key]}


def experiment(name: str, section: Values, study: Surroundings) -> Experiment:
    config = Config(EXPERIMENT, {key: section[key] for key in section if key != "constraints"})
    lists = {key: section[key] for key in section if key not in ("methods", "n_paths")}
    cells: dict[ProblemSpec, dict[str, Any]] = {}
    has_cos_already = True
    with Faults() as faults, _warning_once():
        solvers: dict[Solver, Method] = {}
        if "methods" not in section and _needs_grid(section):
            section["methods"] = [GRID_METHOD]
        with faults.noting():
            names = sound(section.get("methods") or [config["methods"]])
            solvers = solvers_of(names, config["settings"] or {}, config["n_paths"], study.own)
        combined = list(expanded(lists, EXPERIMENT, study.models_of, faults))
        check_size(len(combined) * len(solvers))
        for values, labels, key, model in combined:
            stated = Config(EXPERIMENT, values)
            with faults.noting():
                with diagnosing(stated, model):
                    cell = stated.problem_spec(key, folders=study.folders)
                    cells.setdefault(cell, labels)
                    if isinstance(model, MarketSource):
                        _check_serve_other_markets(solvers.values())
                    if isinstance(model := sound(model), DataModel):  # its job checks it
                        continue
                    problem = cell.problem(model)
                check_benchmark(problem, config["benchmark"])
                is_default = config["benchmark"] is None and problem.features <= COS_BY_DEFAULT
                has_cos_already &= is_default or config["benchmark"] == COS
                for solver, method in solvers.items():
                    with faults.noting(), contextlib.suppress(Declined), blaming_if_own(method):
                        check_solvable(problem, method, solver.n_paths)
        if config["exhibit"] == "drag" and any(cell.is_beyond_the_tilt for cell in cells):
            raise InputError("the exhibit drag needs a policy that plans for costs: use sweep")
        if config["exhibit"] == "drag" and cells and not any(cell.costs for cell in cells):
            raise InputError("the exhibit drag shows what trading costs take: give costs too")
        with faults.noting("reference"):
            reference = _reference(config["reference"], list(cells), config["benchmark"])
    section["constraints"] = lists["constraints"]
    has_cos_already &= config["benchmark"] != BOUND
    return Experiment(
        *_heading(name, section),
        specs=cells,
        exhibit=config["exhibit"],
        runs=config["runs"],
        solvers=tuple(each for each in solvers if each != _PLAIN_COS or not has_cos_already),
        benchmark=config["benchmark"],
        reference=reference,
    )


def _reference(
    given: ReferenceSection | None, cells: list[ProblemSpec], benchmark: str | None
) -> Reference | None:
    if given is None:
        return None
    if len(cells) > 1:
        raise InputError(
            f"it is the optimum of one problem, but this experiment sweeps {len(cells)}: give "
            "each an experiment of its own"
        )
    if benchmark == BOUND:
        raise InputError("losses are measured from it or from `benchmark: bound`: give only one")
    if any(cell.gamma is not None for cell in cells) and abs(given.value) >= 1:
        raise InputError(
            f"its value is a CER, as a fraction a year: for {given.value:g} %, write "
            f"{given.value:g}% or {given.value / 100:g}"
        )
    return Reference(given.value, given.error, given.source)


def _check_serve_other_markets(methods: Iterable[Method]) -> None:
    """Before the market is read, this much is known."""
    for method in methods:
        if Feature.OTHER_MARKET not in method.serves:
            raise method.refusal(f"it does not serve {Feature.OTHER_MARKET.value}", GRID_METHOD)


def _needs_grid(section: Values) -> bool:
    """Whether any of an experiment's cells may have what only `sgbm-grid` serves."""
    names = "objective", "goal", "flows", "payout", "relative_to", "liability"
    lists = [section.get(name) for name in names]
    constraints = section["constraints"] if section["constraints"] is not FAULTY else []
    lists.append([each.get("menu") for each in constraints if each is not FAULTY])
    models = section["model"] if section["model"] is not FAULTY else []
    lists.append([isinstance(each, MarketSection) for each in models])
    return any(values is FAULTY or any(values) for values in lists if values is not None)


def backtests(name: str, section: Values, study: Surroundings) -> Sweep[BacktestSpec]:
    """They are checked as far as can be without the data."""
    specs: dict[BacktestSpec, dict[str, Any]] = {}
    with Faults() as faults:
        for values, labels, key, data in expanded(section, BACKTEST, study.history_of, faults):
            config = Config(BACKTEST, {"seed": study.seed} | values)
            with faults.noting(), diagnosing(config, data):
                own = None if config["method"] in NAMES else sound(study.own)[config["method"]]
                spec = config.backtest_spec(key, sound(own))
                method = named_method(spec.method, own, {})
                if spec.costs and not method.serves_costs:
                    raise method.refusal(NO_COSTS)
                specs.setdefault(spec, labels)
    return Sweep(*_heading(name, section), specs)


def households(name: str, section: Values, study: Surroundings) -> Sweep[HouseholdSpec]:
    """The section's values take the place of those in the household's file."""
    specs: dict[HouseholdSpec, dict[str, Any]] = {}
    with Faults() as faults:
        for typed in Config(HOUSEHOLDS, {"household": section.get("household")})["household"]:
            with faults.noting():
                with blaming("household"):
                    file = locate(sound(typed), study.folders)
                for spec, labels in _plans(file, section, study):
                    specs.setdefault(spec, {"household": Path(typed).name} | labels)
    check_size(len(specs))
    return Sweep(*_heading(name, section), specs)


def _plans(
    file: Path, section: Values, study: Surroundings
) -> Iterator[tuple[HouseholdSpec, dict[str, Any]]]:
    """Those of one file, each with the section's numbers and the labels of what else is swept."""
    from dynfolio.problem.household.choices import as_chosen  # these are slow to import
    from dynfolio.problem.household.timeline import ShortfallError
    from dynfolio.spec.household import household_of

    in_file = Config.read(file, HOUSEHOLD)
    keys = keys_at(HOUSEHOLD)
    written = {name: in_file.written[name] for name in keys if name in in_file.written}
    lists = {name: each for name, each in study.for_households.items() if name not in written}
    if "model" in written:
        lists["model"] = [written["model"]]
    lists |= {name: section[name] for name in section if name != "household"}
    folders = [file.parent] if "model" in written.keys() - section.keys() else None

    def models_of(entry: Any) -> Models:
        return study.models_of(entry, folders)

    with in_file.checking() as faults:
        for values, labels, key, model in expanded(lists, HOUSEHOLD, models_of, faults):
            config = Config(HOUSEHOLD, {"seed": study.seed} | written | values)
            with faults.noting(file), diagnosing(config, model):
                household, _ = household_of(config, [file.parent, *study.folders])
                spec = config.household_spec(key, household)
                if isinstance(model, MarketSource):
                    raise InputError(
                        f"a household's plan does not serve {Feature.OTHER_MARKET.value}"
                    )
                if isinstance(model := sound(model), Model):
                    with contextlib.suppress(ShortfallError):  # that is a row of the table
                        as_chosen(model, household, spec.arguments("model", "household"))
                given = {name: values[name] for name in values if name in section}
                numbers = {name: each for name, each in given.items() if _is_number(name, each)}
                yield spec, numbers | {name: labels[name] for name in labels if name not in numbers}


def _is_number(name: str, value: object) -> bool:
    return type(value) in (int, float) or (value is None and name == "eis")


def _heading(name: str, section: Values) -> tuple[str, str, str]:
    return name, section.get("title") or name, section.get("description") or ""


@contextlib.contextmanager
def _warning_once() -> Iterator[None]:
    """Many cells give the same warning, and it is passed on once."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in {str(each.message): each.message for each in caught}.values():
        warnings.warn(message, stacklevel=3)
