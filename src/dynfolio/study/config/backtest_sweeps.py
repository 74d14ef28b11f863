"""From a study file's `backtests` to their trials, checked as far as can be without the data."""

from pathlib import Path
from typing import Any

from dynfolio.core import checks, limits
from dynfolio.core.errors import InputError
from dynfolio.core.investor.costs import Costs
from dynfolio.core.labels import ByName
from dynfolio.estimation.provenance import NO_VIEWS
from dynfolio.methods.base import NO_COSTS
from dynfolio.spec.design import DataModel, Sweep
from dynfolio.spec.entering import entered
from dynfolio.spec.specification import BacktestSpec, OwnCode
from dynfolio.study.config.models import Aliases, data_model
from dynfolio.study.config.study_file import BacktestSection, DataSection
from dynfolio.study.config.sweeps import check_size, combinations, count, refuse_empty

_SWEPT = ("gamma", "horizon", "costs", "shrink", "debias", "train", "rolling")


def backtest_sweep(
    name: str,
    section: BacktestSection,
    seed: int,
    folders: list[Path],
    histories: dict[str, DataModel],
    aliases: Aliases | None = None,
    own: OwnCode | None = None,
) -> Sweep[BacktestSpec]:
    """The trials of one section. Its data are added to `histories`. `own` is its method's."""
    if getattr(section.model, "views", None):
        raise InputError(f"{NO_VIEWS}: give it a `model` of its own, with `data:` and no `views:`")
    if not isinstance(section.model, DataSection):
        raise InputError(
            "a back-test refits as it goes, so its model must be `data:` with a window"
        )
    key, data = data_model(section.model, folders, aliases)
    histories[key] = data
    assert section.constraints
    benchmark = (
        ByName(section.benchmark) if isinstance(section.benchmark, dict) else section.benchmark
    )
    shared: dict[str, Any] = {
        "data": key,
        "constraints": section.constraints.built(),
        "benchmark": benchmark,
        "method": section.method,
        "n_paths": section.n_paths,
        "seed": seed,
        "own": own,
    }
    method = entered(section.method, own, {})
    if any(rate is not None for rate in section.costs) and not method.serves_costs:
        raise method.refusal(NO_COSTS)
    choices = combinations(_swept_lists(section, section.model))
    trials = {BacktestSpec.of(**shared, **choice): choice for choice in choices}
    return Sweep(name, section.title or name, section.description or "", trials)


def _swept_lists(section: BacktestSection, data: DataSection) -> dict[str, list[Any]]:
    lists = {key: getattr(section, key) for key in _SWEPT}
    for key in ("shrink", "debias"):
        if lists[key] is None:
            lists[key] = getattr(data, key) or [False]
    refuse_empty(lists)
    check_size(count(lists))
    lists["gamma"] = [checks.positive("gamma", gamma) for gamma in section.gamma]
    lists["horizon"] = [checks.integer("horizon", t, 1, limits.HORIZON) for t in section.horizon]
    lists["costs"] = _costs(section)
    return lists


def _costs(section: BacktestSection) -> list[Costs | None]:
    holdings = section.holdings or 0.0
    costs = [None if rate is None else Costs(rate, holdings) for rate in section.costs]
    if section.holdings and not any(costs):
        raise InputError("holdings need trading costs: give costs too")
    return costs
