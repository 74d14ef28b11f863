"""What a Python caller passes for files and names, as the plain values that a study file holds."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.data.options import ASSETS, CASH, INFLATION, STATES, VOLATILITY
from dynfolio.data.tables.formats.frames import label_text


def source_list(data: Any) -> list[Any]:
    """One file or frame, or any iterable of them."""
    is_one = isinstance(data, str | bytes | os.PathLike | pd.DataFrame | pd.Series)
    is_open_file = hasattr(data, "read")  # iterable, but its lines are no file names
    if is_one or is_open_file or isinstance(data, Mapping) or not isinstance(data, Iterable):
        return [data]
    return _in_order(data)


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in options.items():
        if key in ASSETS + STATES:
            plain[key] = _names(value)
        elif key in (*CASH, *INFLATION, *VOLATILITY, "date_column", "sheet"):
            plain[key] = _one_name(value)
        elif isinstance(value, pd.Period):
            plain[key] = _calendar_label(value)
        else:
            plain[key] = value
    return plain


def _calendar_label(period: pd.Period) -> str:
    """A fiscal quarter or year stands for the calendar's in which it ends, as its row does."""
    span, _, anchor = period.freqstr.partition("-")
    if not anchor:
        return str(period)
    last_day = period.asfreq("D", "end")
    return str(last_day.asfreq(span) if span in ("Q", "Y") else last_day)


def _names(value: Any) -> list[Any]:
    """From one name, or from a list, an Index, an array, a Series, a generator or the like."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return [_name(value)]
    return [_name(label) for label in _in_order(value)]


def _one_name(value: Any) -> Any:
    """A tuple is one label of a MultiIndex. Any other collection may hold just one name."""
    if isinstance(value, tuple):
        return _name(value)
    names = _names(value)
    return names[0] if len(names) == 1 else names


def _name(label: Any) -> Any:
    """What is no label is left as it is, to be refused with the key that it was given for."""
    is_label = isinstance(label, tuple | np.generic | pd.Timestamp | pd.Period)
    return label_text(label) if is_label else label


def _in_order(values: Iterable[Any]) -> list[Any]:
    """A set is sorted, since its own order changes from one run to the next."""
    if isinstance(values, set | frozenset):
        return sorted(values, key=str)
    return list(values)
