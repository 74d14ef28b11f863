"""Users' files, joined by date into one checked window of returns and states."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming
from dynfolio.data.dates import CODES, read_period
from dynfolio.data.layouts import recognise
from dynfolio.data.options import FREQUENCIES, DataOptions
from dynfolio.data.reader import read_tables
from dynfolio.data.selection import Selection, Selector
from dynfolio.data.series import Need, Series
from dynfolio.data.sheets import Source
from dynfolio.data.table import Table
from dynfolio.files.schema import parse

_LONG_WEEKEND = 5  # days from one row to the next


@dataclass(frozen=True, eq=False)
class History:
    """m periods. `states[t]` is known when `returns[t]` begins."""

    periods: pd.PeriodIndex
    periods_per_year: int
    assets: tuple[str, ...]
    state_names: tuple[str, ...]
    returns: Floats  # (m, n), log excess returns
    cash: Floats  # (m,), log returns
    states: Floats  # (m + 1, k)
    risk_free_rate: float | None  # the model's, if the user gave one
    files: tuple[str, ...]
    notes: tuple[str, ...]  # what was read
    cautions: tuple[str, ...]  # what may have been misread

    def between(self, first: int, end: int) -> "History":
        """Periods first:end, with nothing that became known after them."""
        return replace(
            self,
            periods=self.periods[first:end],
            returns=self.returns[first:end],
            cash=self.cash[first:end],
            states=self.states[first : end + 1],
        )


def read_history(data: Source | Sequence[Source], **options: Any) -> History:
    """The options are those of `fit`."""
    chosen = parse(DataOptions, options, "")
    sources = list(data) if isinstance(data, list | tuple) else [data]
    tables = read_tables(sources, chosen)  # type: ignore[arg-type]
    assets, cash, states = selection = Selector(tables, chosen).select()
    first, last = _window(selection, chosen)
    needs = [need for each in (*assets, *states, cash) if each for need in each.needs]
    for need in needs:
        need.check(first, last)

    periods, per_year = pd.period_range(first, last), FREQUENCIES[chosen.frequency]
    if cash:
        earned = _columns([cash], periods)[:, 0]
    else:
        earned = np.full(len(periods), math.log1p(chosen.risk_free_rate or 0) / per_year)
    returns = _columns(assets, periods) - np.outer(earned, [not each.is_excess for each in assets])
    yearly = math.expm1(per_year * earned.mean())
    notes = [
        *(_describe(table, needs, first, last) for table in tables),
        *(f"Asset {each.name}: {each.how}" for each in assets),
        *(f"Predictor {each.name}: {each.how}" for each in states),
        f"Cash: {cash.how if cash else 'the constant given'}; {yearly:.2%} a year on average",
        f"Window: {len(periods)} {chosen.frequency} returns, {first} to {last}",
    ]
    return History(
        periods,
        per_year,
        tuple(each.name for each in assets),
        tuple(each.name for each in states),
        returns,
        earned,
        _columns(states, pd.period_range(first - 1, last)),
        chosen.risk_free_rate,
        tuple(table.block.sheet.file for table in tables),
        tuple(notes),
        (*_misalignment(tables), *_breaks(needs, first, last)),
    )


def _columns(chosen: list[Series], periods: pd.PeriodIndex) -> Floats:
    values = np.column_stack([each.values.reindex(periods) for each in chosen])
    for place, series in np.argwhere(~np.isfinite(values)):
        raise InputError(f"{chosen[series].needs[0].column.where}: nothing for {periods[place]}")
    return values


def _window(selection: Selection, options: DataOptions) -> tuple[pd.Period, pd.Period]:
    """The window asked for, or else from the first to the last period that has everything."""
    assets, cash, states = selection
    reach = {}
    for each in filter(None, (*assets, cash, *states)):
        known = each.values.dropna().index
        if known.empty:
            raise InputError(f"{each.needs[0].column.where} covers no whole period")
        reach[each] = known[0] + int(each in states), known[-1]
    latest, earliest = max(reach, key=lambda s: reach[s][0]), min(reach, key=lambda s: reach[s][1])
    first, last = reach[latest][0], reach[earliest][1]
    if first > last:
        raise InputError(
            f"the data do not overlap: {earliest.name} ends in {last}, and {latest.name} serves "
            f"from {first}"
        )
    start, end = first, last
    if options.start is not None:
        with blaming("--from"):
            start = read_period(options.start, options.frequency, last=False)
    if options.end is not None:
        with blaming("--to"):
            end = read_period(options.end, options.frequency, last=True)
    _refuse_unreadable_edges(
        list(reach), start if options.start else None, end if options.end else None
    )
    if start < first or end > last:
        short = latest if start < first else earliest
        raise InputError(
            f"the window {start} to {end} goes past the data, which allow {first} to {last}: "
            f"{short.name} ({short.how}) in {short.needs[0].column.source} has no more"
        )
    if start > end:
        raise InputError(
            f"the window from {start} to {end} is empty; the data span {first} to {last}"
        )
    return start, end


def _refuse_unreadable_edges(chosen: list[Series], start: Any, end: Any) -> None:
    """A typing error in the first or last row must not just shorten the window."""
    for column in (need.column for each in chosen for need in each.needs):
        code = pd.PeriodIndex(column.unreadable.index).freqstr
        since, until = start and start.asfreq(code, "start"), end and end.asfreq(code, "end")
        column.refuse(column.unreadable[since:until], "is not a number")


def _misalignment(tables: list[Table]) -> Iterator[str]:
    """Known layouts date a month by its first day, but hold its last. Other files may not."""
    for table in tables:
        if (
            table.dated_early
            and not recognise(table.block).name
            and any(not t.dated_early for t in tables)
        ):
            yield (
                f"{table.source} dates its rows early in each period, and another file does not. "
                "Each row is taken as its period's end; if it is not, the fit looks ahead"
            )


def _breaks(needs: list[Need], first: pd.Period, last: pd.Period) -> Iterator[str]:
    """Daily returns that are absent would be missed from their period."""
    for need in needs:
        if need.is_return and need.column.frequency == "daily":
            start, end = need.span(first, last)
            dates = need.column.values[start:end].index
            if (days := np.diff(dates.astype("int64"))).max(initial=0) > _LONG_WEEKEND:
                yield (
                    f"{need.column.source} has no returns for {days.max() - 1} days after "
                    f"{dates[int(days.argmax())]}, which is taken as a holiday"
                )
                return


def _describe(table: Table, needs: list[Need], first: pd.Period, last: pd.Period) -> str:
    rows, block, code = table.row_numbers, table.block, CODES[table.frequency]
    spans = [need.span(first, last) for need in needs if need.column.source == table.source]
    start = min(start.asfreq(code, "start") for start, _ in spans)
    used = rows[start : max(end.asfreq(code, "end") for _, end in spans)]
    blank = int(used.isin(table.holidays).sum())
    layout = recognise(block).name
    facts = [
        block.sheet.form,
        layout and f"{layout} layout",
        table.choice,
        f"{len(rows)} {table.frequency} rows, {rows.index[0]} to {rows.index[-1]}",
        "" if rows.is_monotonic_increasing else "sorted by date",
        f"used {len(used)}, rows {used.min()} to {used.max()}",
        f"{blank} of those are blank days, taken as holidays" if blank else "",
        f"{len(rows) - len(used)} lie outside the window" if len(used) < len(rows) else "",
        f"passed over text on row {', '.join(map(str, block.skipped))}" if block.skipped else "",
    ]
    return f"Read {table.source}: {'; '.join(filter(None, facts))}"
