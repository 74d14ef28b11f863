"""What a series of returns is in: simple, percent, log, gross, or the levels of an index."""

import math

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.scenarios.layouts import Series

IN_WORDS = {
    "simple": "simple returns",
    "percent": "simple returns in percent",
    "log": "log returns",
    "gross": "gross returns",
    "level": "the levels of an index",
}

_GLANCE = 1000  # scenarios
# An index's distance from its start grows at least as the root of time. Returns keep theirs.
_STAYS, _WANDERS = 0.2, 0.3  # powers of the number of periods
_MOST_MEAN = 0.4  # a year, in logs: past any asset's
_MOST_OF_CASH = 0.2
_MOST_VOLATILITY = 1.5


def has_start(series: Series) -> bool:
    """Whether its first date is only a start: blank, zero, one, or an index's first level."""
    first = series.values[0]
    if np.isnan(first).all():
        return True
    return len(series.values) > 1 and bool(np.ptp(first) == 0 and (first[0] == 0 or first[0] >= 1))


def evident_kind(series: Series) -> str:
    """The kind that a series plainly shows, which is simple unless it starts from 1 or more."""
    start = series.values[0, 0]
    if series.says_percent or not has_start(series) or not start >= 1:
        return "simple"
    n_periods = len(series.values) - 1
    if start != 1:
        return "level"
    with np.errstate(all="ignore"):
        first, last = np.sqrt(np.nanmean(np.log(series.values[[1, -1], :_GLANCE]) ** 2, axis=1))
    if n_periods == 1 or last < first * n_periods**_STAYS:
        return "gross"
    if last > first * n_periods**_WANDERS:
        return "level"
    raise InputError(
        f"{series.name} starts from 1, and could be each period's gross return or an index: say "
        "which, with `returns: gross` or `returns: level`"
    )


def simple_returns(series: Series, kind: str, n_periods: int) -> Floats:
    """Those (T, N) of the last so many periods."""
    values = series.values
    if kind == "level":
        if len(values) == n_periods:
            raise InputError(f"{series.name} is an index, so it needs its level at the start too")
        with np.errstate(all="ignore"):
            return np.where(values[:-1] > 0, values[1:] / values[:-1] - 1, np.nan)
    values = values[-n_periods:]
    if kind == "log":
        return np.expm1(values)
    if kind == "percent" and not series.says_percent:
        return values / 100
    return values - 1 if kind == "gross" else values


def check_plausible(name: str, returns: Floats, periods_per_year: int, is_cash: bool) -> None:
    """Ask about a series whose kind was not given, if no market could have such returns."""
    glance = returns[:, :_GLANCE]
    low, middle, high = np.percentile(glance, [16, 50, 84])
    volatility = (high - low) / 2 * math.sqrt(periods_per_year)
    mean = periods_per_year * math.log1p(max(middle, -0.99))
    if abs(mean) < (_MOST_OF_CASH if is_cash else _MOST_MEAN) and volatility < _MOST_VOLATILITY:
        return
    hint = ", and that it is the return in a period and not a yearly rate" if is_cash else ""
    raise InputError(
        f"{name} is typically {middle:.3g} a period, give or take {(high - low) / 2:.2g}, which is "
        f"unlike a simple return: check the frequency{hint}, and say what it is with `returns:` "
        f"and one of {', '.join(IN_WORDS)}"
    )
