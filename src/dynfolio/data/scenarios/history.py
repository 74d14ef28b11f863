"""A market history as scenarios: resampled, or cut into its actual windows."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.core.spelling import listed
from dynfolio.data.history import History, read_history
from dynfolio.data.tables.formats.sheets import Source
from dynfolio.market.scenarios import Labels, Record, ResampledHistory, Scenarios

_LEAST_PERIODS = 8


def bootstrap(
    data: Source | Iterable[Source], block_years: float = 5, **options: Any
) -> ResampledHistory:
    """The market that resamples a history in blocks, by the stationary bootstrap.

    A policy for it has seen every period that its paths are made of, so no score on it is out of
    sample. `backtest` is the test of that.

    Parameters
    ----------
    data
        Anything that `fit` reads.
    block_years
        The mean length of a block.
    **options
        Those of `fit`, which say what to read.

    Returns
    -------
    ResampledHistory
        A market for `Problem`. Today's states are the history's last, and paths start anywhere.

    Examples
    --------
    >>> import dynfolio
    >>> columns = {"assets": "stocks", "risk_free": "rf"}
    >>> market = dynfolio.bootstrap("examples/simulated_quarterly.csv", block_years=5, **columns)
    >>> market.periods_per_year
    4.0
    """
    history = _read(data, options)
    if len(history.cash) < _LEAST_PERIODS:
        raise InputError(f"the window has {len(history.cash)} periods, but needs {_LEAST_PERIODS}")
    record = Record(history.returns[:, None], history.states[:, None], history.cash[:, None])
    names = history.assets, history.state_names
    market = ResampledHistory(record, block_years, history.periods_per_year, *names)
    market.source = _source(history)
    return market


def history_windows(data: Source | Iterable[Source], years: float, **options: Any) -> Scenarios:
    """Every run of so many years in a history, as scenarios that are named by their first period.

    They overlap, so they serve only to test a policy: see `advise`.

    Parameters
    ----------
    data
        Anything that `fit` reads.
    years
        The length of a window.
    **options
        Those of `fit`, which say what to read.
    """
    history = _read(data, options)
    length = round(years * history.periods_per_year)
    if not 0 < length <= len(history.cash):
        raise InputError(
            f"the history has {len(history.cash)} periods, but a window needs {length}"
        )

    def windows(values: Any, size: int) -> Any:
        return np.moveaxis(sliding_window_view(values, size, axis=0), -1, 0)

    returns = np.expm1(history.returns + history.cash[:, None])
    starts = list(map(str, history.periods[: len(history.cash) - length + 1]))
    market = Scenarios(
        windows(returns, length),
        windows(np.expm1(history.cash), length),
        windows(history.states, length + 1),
        history.periods_per_year,
        history.assets,
        history.state_names,
        held_out=1,
        labels=Labels(starts, range(length + 1)),
    )
    market.source = _source(history) | {"windows": True}
    return market


def _read(data: Source | Iterable[Source], options: dict[str, Any]) -> History:
    history = read_history(data, **options)
    for caution in history.cautions:
        warnings.warn(caution, DynfolioWarning, stacklevel=3)
    return history


def _source(history: History) -> dict[str, Any]:
    return {
        "name": listed(list(dict.fromkeys(Path(file).name for file in history.files))),
        "terms": history.terms,
        "reading": list(history.notes),
        "cautions": list(map(str, history.cautions)),
    }
