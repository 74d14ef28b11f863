"""The job that runs one back-test, and the file in which its track record is kept."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.investor.costs import Costs
from dynfolio.data.history import History
from dynfolio.estimation.backtesting import backtest
from dynfolio.estimation.track_record import Backtest, Forecasts
from dynfolio.files.atomic import PathLike
from dynfolio.study.planning.design import DataModel, Trial
from dynfolio.study.storage.provenance import of_trial
from dynfolio.study.storage.store import read_record, write_record

_ARRAYS = ("returns", "cash", "states")


def run_backtest(trial: Trial, data: DataModel, output: PathLike, script: PathLike) -> None:
    provenance, arguments = of_trial(trial, data, script), trial._asdict()
    del arguments["data"]
    result = backtest(list(data.files), **arguments, **data.options)
    history = result.history
    print(*history.notes, sep="\n")
    assert result.forecasts
    record = {
        "history": vars(history)
        | {name: getattr(history, name).tolist() for name in _ARRAYS}
        | {"periods": [list(map(str, history.periods)), history.periods.freqstr]},
        "horizon": result.horizon,
        "power": result.power,
        "weights": {name: held.tolist() for name, held in result.weights.items()},
        "costs": result.costs and asdict(result.costs),
        "forecasts": [made.tolist() for made in result.forecasts],
        "settings": result.settings,
        "cautions": result.cautions,
    }
    write_record({"backtest": record, "provenance": provenance}, output)


def read_backtest(path: PathLike) -> Backtest:
    """The track record that a study has stored."""
    return read_record(path, lambda content: _rebuilt(**content["backtest"]))


def _rebuilt(history: dict[str, Any], **record: Any) -> Backtest:
    labels, frequency = history["periods"]
    history |= {key: tuple(value) for key, value in history.items() if isinstance(value, list)}
    history |= {name: np.array(history[name]) for name in _ARRAYS}
    history["periods"] = pd.PeriodIndex(labels, freq=frequency)
    record["weights"] = {name: np.array(held) for name, held in record["weights"].items()}
    record["costs"] = record["costs"] and Costs(**record["costs"])
    record["forecasts"] = Forecasts(*map(np.array, record["forecasts"]))
    record["cautions"] = tuple(record["cautions"])
    return Backtest(History(**history), **record)
