"""From one section of a study file to an experiment's cells and solvers, all checked."""

import dataclasses
import itertools
import warnings
from collections.abc import Mapping
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.investor.costs import Costs
from dynfolio.core.investor.spending import Spending
from dynfolio.core.market.model import Model
from dynfolio.core.market.starts import DEFAULT_START
from dynfolio.entrants.choosing import blaming_if_own
from dynfolio.methods.base import Method, SimulationMethod
from dynfolio.methods.registry import METHODS
from dynfolio.methods.solve import check_solvable
from dynfolio.spec.design import DataModel, Experiment, Solver
from dynfolio.spec.entering import entered
from dynfolio.spec.specification import MarketSpec, OwnCode, ProblemSpec
from dynfolio.study.config.own_methods import tell_how_lists_were_read
from dynfolio.study.config.study_file import ExperimentSection
from dynfolio.study.config.sweeps import check_size, combinations, count, refuse_empty

_PROBLEM_KEYS = ("strategy", "multiplier", "initial_state", "gamma", "horizon")
_SPENDING_KEYS = ("discount", "eis", "bequest")
_TRADING_KEYS = ("costs", "holdings")
_BENCHMARK = Solver("cos", (), None)  # COS at its defaults, which every experiment has already


def expand_experiment(
    name: str,
    section: ExperimentSection,
    models: dict[str, Model | DataModel],
    own: Mapping[str, OwnCode] | None = None,
) -> Experiment:
    """`section` has inherited all its keys. `models` are one model, or several fits to its data."""
    assert section.runs
    _check_lists(section)
    model = next(iter(models.values()))
    cells = _cells(section, list(models), model)
    solvers = _solvers(section, own or {})
    if isinstance(model, Model):  # a fitted model's cells are checked by their jobs
        _check_solvable(cells, solvers, model)
    return Experiment(
        name=name,
        title=section.title or name,
        description=section.description or "",
        exhibit=section.exhibit,
        runs=section.runs,
        specs={cell: {} for cell in cells},
        solvers=tuple(solver for solver in solvers if solver != _BENCHMARK),
    )


def _given(section: ExperimentSection, *keys: str) -> dict[str, list[Any]]:
    """The lists under those of these keys that the section sets."""
    lists = {key: getattr(section, key) for key in keys}
    return {key: values for key, values in lists.items() if values is not None}


def _check_lists(section: ExperimentSection) -> None:
    """Refuse an empty or a vast sweep, before it is written out."""
    swept = _given(section, *_PROBLEM_KEYS, "n_paths", *_SPENDING_KEYS, *_TRADING_KEYS)
    refuse_empty(swept | {"methods": section.methods})
    for method, settings in section.settings.items():
        if method not in section.methods:
            raise InputError(f"settings.{method}: {method} is not among the methods")
        refuse_empty({f"settings.{method}.{name}": values for name, values in settings.items()})
    n_variants = sum(count(section.settings.get(method, {})) for method in section.methods)
    check_size(n_variants * count(swept))


def _cells(
    section: ExperimentSection, keys: list[str], model: Model | DataModel
) -> list[ProblemSpec]:
    assert section.constraints
    constraints = section.constraints.built()
    sweep: dict[str, list[Any]] = {
        "model": keys,
        "spending": _spendings(section),
        "costs": _costs(section, model.n_assets),
        "strategy": section.strategy,
        "multiplier": section.multiplier,
        "start": _starts(section.initial_state, model),
        "gamma": section.gamma,
        "horizon": section.horizon,
    }
    cells = []
    for choice in combinations(sweep):
        market = MarketSpec(choice.pop("model"), choice.pop("multiplier"), choice.pop("start"))
        cells.append(ProblemSpec(market, constraints=constraints, **choice))
    return list(dict.fromkeys(cells))


def _spendings(section: ExperimentSection) -> list[Spending | None]:
    sweep = _given(section, *_SPENDING_KEYS)
    if all(discount is None for discount in sweep.get("discount", [])):
        if sweep.keys() - {"discount"}:
            raise InputError("eis and bequest are for an investor who spends: give a discount too")
        return [None]
    choices = combinations(sweep)
    return [None if choice["discount"] is None else Spending(**choice) for choice in choices]


def _costs(section: ExperimentSection, n_assets: int) -> list[Costs | None]:
    rates = section.costs or [None]
    if all(rate is None for rate in rates):
        if section.holdings or section.sell_at_horizon:
            raise InputError("holdings and sell_at_horizon need trading costs: give costs too")
        if section.exhibit == "drag":
            raise InputError("the exhibit drag shows what trading costs take: give costs too")
    portfolios = section.holdings or [0.0]
    # As with an initial state, a flat list of the right length is one portfolio.
    is_flat = all(isinstance(entry, float) for entry in portfolios)
    if is_flat and n_assets > 1 and len(portfolios) == n_assets:
        portfolios = [tuple(portfolios)]
    return [
        None if rate is None else Costs(rate, holdings, bool(section.sell_at_horizon))
        for rate, holdings in itertools.product(rates, portfolios)
    ]


def _starts(labels: list[str], model: Model | DataModel) -> list[str]:
    if isinstance(model, Model) and model.initial_state is None:
        labels = [DEFAULT_START if label == "mean" else label for label in labels]
    if len(labels) == model.n_states and all(map(_is_one_number, labels)):
        return [",".join(labels)]  # a flat list of the right length is one state
    return labels


def _is_one_number(label: str) -> bool:
    try:
        float(label)
    except ValueError:
        return False
    return True


def _solvers(section: ExperimentSection, own: Mapping[str, OwnCode]) -> dict[Solver, Method]:
    """Making each method checks its settings, and imports any that is a user's."""
    assert section.n_paths
    solvers = {}
    for name in section.methods:
        for choice in combinations(section.settings.get(name, {})):
            with blaming(f"settings.{name}" if choice else name):
                method = entered(name, own.get(name), choice)
            settings = _changed(method) if name in METHODS else tuple(sorted(choice.items()))
            counts = section.n_paths if isinstance(method, SimulationMethod) else [None]
            for n_paths in counts:
                solvers[Solver(name, settings, n_paths, own.get(name))] = method
        if name in own:
            tell_how_lists_were_read(name, method, section.settings.get(name, {}))
    return solvers


def _changed(method: Method) -> tuple[tuple[str, Any], ...]:
    """A built-in method's settings that are not its defaults."""
    defaults = dataclasses.asdict(type(method)())
    settings = dataclasses.asdict(method).items()
    return tuple((key, value) for key, value in settings if value != defaults[key])


def _check_solvable(
    cells: list[ProblemSpec], methods: Mapping[Solver, Method], model: Model
) -> None:
    """Many cells give the same warning, and it is passed on once."""
    with warnings.catch_warnings(record=True) as caught:
        for cell in cells:
            problem = cell.problem(model)
            for solver, method in methods.items():
                with blaming_if_own(method):
                    check_solvable(problem, method, solver.n_paths)
    distinct = {str(warning.message): warning.message for warning in caught}
    for message in distinct.values():
        warnings.warn(message, stacklevel=2)
