"""Users' files, joined by date into one checked window of returns and states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.averages import about_averages
from dynfolio.data.dividends import about_dividends
from dynfolio.data.hindsight import about_hindsight
from dynfolio.data.inflation import check_inflation
from dynfolio.data.moving_cash import about_constant_cash
from dynfolio.data.notes import breaks, describe, misalignment
from dynfolio.data.options import DataOptions
from dynfolio.data.selection import Selector
from dynfolio.data.series import Series
from dynfolio.data.sources import recognise
from dynfolio.data.window import choose_window
from dynfolio.files.schema import parse
from dynfolio.tables.formats.sheets import Source
from dynfolio.tables.options import FREQUENCIES
from dynfolio.tables.reader import Wanted, read_tables

_NO_PREDICTOR = "No predictor, so returns are independent; --predictors names some"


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
    cash_moves: bool = False  # if so, the last state is what cash has just earned
    terms: str = "nominal"  # or "real", if `cash` is net of inflation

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
    wanted = Wanted(chosen.column_names, chosen.frequency, lambda block: recognise(block).name)
    tables = read_tables(sources, chosen, wanted)  # type: ignore[arg-type]
    selection = Selector(tables, chosen).select()
    assets, cash, predictors, left_out, inflation, cash_state = selection
    states = selection.all_states
    first, last = choose_window(selection, chosen)
    requirements = selection.requirements
    bad_cells = [requirement.check(first, last) for requirement in requirements]
    by_source = {table.source: table for table in tables}
    cautions = [
        *about_averages(selection, by_source, first, last),
        *about_dividends(assets, by_source),
        *about_hindsight(selection, by_source),
        *(caution for requirement in requirements for caution in requirement.column.cautions),
        *(caution for series in states for caution in series.cautions),
        *filter(None, bad_cells),
        *misalignment(tables, requirements),
        *breaks(requirements, first, last),
    ]

    periods, per_year = pd.period_range(first, last), FREQUENCIES[chosen.frequency]
    if cash:
        earned = _columns([cash], periods)[:, 0]
    else:
        earned = np.full(len(periods), math.log1p(chosen.risk_free_rate or 0) / per_year)
    returns = _columns(assets, periods) - np.outer(
        earned, [not series.is_excess for series in assets]
    )
    values = _columns(states, pd.period_range(first - 1, last))
    if inflation:
        check_inflation(inflation, periods, earned, chosen)
    if not cash_state:
        cautions += about_constant_cash(predictors, values, earned)

    def on_average(logs: Floats) -> str:
        return f"{math.expm1(per_year * logs.mean()):.2%} a year on average"

    terms = "Rates are nominal; --inflation makes them real"
    if inflation:
        rises = _columns([inflation], periods)
        terms = f"Rates are real, net of inflation: {inflation.how}; {on_average(rises)}"
    notes = [
        *(describe(table, requirements, first, last) for table in tables),
        *(f"Asset {series.name}: {series.how}" for series in assets),
        *left_out,
        *([f"Predictor {series.name}: {series.how}" for series in states] or [_NO_PREDICTOR]),
        f"Cash: {cash.how if cash else 'the constant given'}; {on_average(earned)}",
        terms,
        f"Window: {len(periods)} {chosen.frequency} returns, {first} to {last}",
    ]
    return History(
        periods,
        per_year,
        tuple(series.name for series in assets),
        tuple(series.name for series in states),
        returns,
        values[1:, -1] if cash_state else earned,
        values,
        chosen.risk_free_rate,
        tuple(table.block.sheet.file for table in tables),
        tuple(notes),
        tuple(dict.fromkeys(cautions)),
        cash_state is not None,
        "real" if inflation else "nominal",
    )


def _columns(chosen: list[Series], periods: pd.PeriodIndex) -> Floats:
    rows = [series.values.reindex(periods) for series in chosen]
    values = np.column_stack(rows) if rows else np.empty((len(periods), 0))
    if np.isnan(values).any():
        place, column = np.argwhere(np.isnan(values))[0]
        raise InputError(f"{chosen[column].columns[0].where}: nothing for {periods[place]}")
    return values
