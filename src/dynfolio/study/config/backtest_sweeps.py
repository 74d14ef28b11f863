"""From a study file's `backtests` to their trials, checked as far as can be without the data."""

import itertools
import math
from pathlib import Path

from dynfolio.core import checks, limits
from dynfolio.core.errors import InputError
from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.investor.costs import Costs
from dynfolio.methods.base import NO_COSTS
from dynfolio.methods.registry import make_method
from dynfolio.study.config.models import data_model
from dynfolio.study.config.study_file import BacktestSection, DataSection
from dynfolio.study.planning.design import BacktestSweep, DataModel, Trial

_SWEPT = ("gamma", "horizon", "costs", "shrink", "debias", "train", "rolling")


def backtest_sweep(
    name: str,
    section: BacktestSection,
    seed: int,
    folders: list[Path],
    histories: dict[str, DataModel],
) -> BacktestSweep:
    """Its data are added to `histories`."""
    entry = section.model
    if not isinstance(entry, DataSection):
        raise InputError(
            "a back-test refits as it goes, so its model must be `data:` with a window"
        )
    key, data = data_model(entry, folders)
    histories[key] = data
    lists = {swept: getattr(section, swept) for swept in _SWEPT}
    for swept, values in lists.items():
        if values is None:
            lists[swept] = getattr(entry, swept) or [False]
        elif not values:
            raise InputError(f"{swept} is an empty list")
    if (size := math.prod(map(len, lists.values()))) > limits.STUDY_JOBS:
        raise InputError(f"the sweep has {size} jobs, above the limit of {limits.STUDY_JOBS}")
    lists["gamma"] = [checks.positive("gamma", gamma) for gamma in section.gamma]
    lists["horizon"] = [checks.integer("horizon", t, 1, limits.HORIZON) for t in section.horizon]
    held = section.holdings or 0.0
    lists["costs"] = [None if rate is None else Costs(rate, held) for rate in section.costs]
    if section.holdings and not any(lists["costs"]):
        raise InputError("holdings need trading costs: give costs too")
    if any(lists["costs"]) and not (method := make_method(section.method)).serves_costs:
        raise method.refusal(NO_COSTS)
    assert section.constraints
    shared = {
        "constraints": Constraints(**section.constraints.model_dump()),
        **{key: getattr(section, key) for key in ("benchmark", "method", "n_paths")},
    }
    trials = dict.fromkeys(
        Trial(key, **dict(zip(lists, values, strict=True)), **shared, seed=seed)
        for values in itertools.product(*lists.values())
    )
    return BacktestSweep(name, section.title or name, section.description or "", tuple(trials))
