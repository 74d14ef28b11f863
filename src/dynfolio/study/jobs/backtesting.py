"""The job that runs one back-test, and the file in which its track record is kept."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.data.history import History
from dynfolio.estimation.backtesting import backtest
from dynfolio.estimation.risk_forecasts import RiskForecasts
from dynfolio.estimation.track_record import Backtest, Forecasts
from dynfolio.files.atomic import PathLike
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.costs import Costs
from dynfolio.solvers.choosing import blaming_if_own
from dynfolio.spec.design import DataModel
from dynfolio.spec.identity import telling_fields
from dynfolio.spec.named_method import named_method
from dynfolio.spec.specification import BacktestSpec
from dynfolio.study.storage.store import JobOutput, read_record

_ARRAYS = ("returns", "cash", "states")


def track_record(spec: BacktestSpec, data: DataModel) -> JobOutput:
    arguments = spec.arguments("data")
    arguments["method"] = named_method(spec.method, arguments.pop("own"), {})
    with blaming_if_own(arguments["method"]):
        result = backtest(list(data.files), **arguments, **data.options)
    print(*result.history.notes, sep="\n")
    record = {"backtest": _plain(result)}
    if result.limits:  # else left out, so that older releases can read it
        record["constraints"] = result.constraints.to_dict()
    return JobOutput(record)


def read_backtest(path: PathLike) -> Backtest:
    """The track record that a study has stored."""
    return read_record(path, _rebuilt)


def _plain(result: Backtest) -> dict[str, Any]:
    assert result.forecasts
    costs = None
    if result.costs:
        costs = telling_fields(result.costs.for_assets(result.history.assets))
    plain = {
        "history": _plain_history(result.history),
        "horizon": result.horizon,
        "power": result.power,
        "weights": {name: held.tolist() for name, held in result.weights.items()},
        "costs": costs,
        "forecasts": [made.tolist() for made in result.forecasts],
        "settings": result.settings,
        "cautions": result.cautions,
    }
    if result.risk_forecasts:
        plain["risk_forecasts"] = [made.tolist() for made in result.risk_forecasts]
    return plain


def _rebuilt(record: dict[str, Any]) -> Backtest:
    plain = record["backtest"]
    built: dict[str, Any] = {
        "history": _rebuilt_history(plain["history"]),
        "weights": {name: np.array(held) for name, held in plain["weights"].items()},
        "costs": Costs(**plain["costs"]) if plain["costs"] else None,
        "forecasts": Forecasts(*map(np.array, plain["forecasts"])),
        "cautions": tuple(plain["cautions"]),
        "constraints": Constraints(**record.get("constraints", {})),
    }
    if "risk_forecasts" in plain:
        built["risk_forecasts"] = RiskForecasts(*map(np.array, plain["risk_forecasts"]))
    return Backtest(**(plain | built))


def _plain_history(history: History) -> dict[str, Any]:
    plain = {field.name: getattr(history, field.name) for field in fields(history)}
    if history.variance_state is None:  # so that older releases can read it
        del plain["variance_state"], plain["variance_predicts"]
    for name in _ARRAYS:
        plain[name] = plain[name].tolist()
    plain["periods"] = [list(map(str, history.periods)), history.periods.freqstr]
    return plain


def _rebuilt_history(plain: dict[str, Any]) -> History:
    labels, frequency = plain["periods"]
    built: dict[str, Any] = {"periods": pd.PeriodIndex(labels, freq=frequency)}
    for name, value in plain.items():
        if name in _ARRAYS:
            built[name] = np.array(value)
        elif name != "periods":
            built[name] = tuple(value) if isinstance(value, list) else value
    return History(**built)
