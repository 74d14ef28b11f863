"""Users' files, joined by date into one checked window of returns and states."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.arguments import plain_options, source_list
from dynfolio.data.averages import about_averages
from dynfolio.data.dividends import about_dividends
from dynfolio.data.hindsight import about_hindsight
from dynfolio.data.inflation import check_inflation
from dynfolio.data.moving_cash import about_constant_cash
from dynfolio.data.notes import breaks, describe, misalignment
from dynfolio.data.options import DataOptions
from dynfolio.data.selection import Selection, Selector
from dynfolio.data.series import TimeSeries
from dynfolio.data.sources import recognise
from dynfolio.data.tables.formats.sheets import Source
from dynfolio.data.tables.options import FREQUENCIES
from dynfolio.data.tables.reader import SheetHints, read_tables
from dynfolio.data.variance import refuse_no_variance
from dynfolio.data.window import choose_window
from dynfolio.files.schema import parse


@dataclass(frozen=True, eq=False)
class History:
    """m periods of n assets and k states. `states[t]` is known when `returns[t]` begins."""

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
    variance_state: int | None = None  # if volatility moves, the place of the state that it follows
    variance_predicts: bool = False  # whether that state is a predictor of returns too

    def between(self, first: int, end: int) -> "History":
        """Periods first:end, with nothing that became known after them."""
        return replace(
            self,
            periods=self.periods[first:end],
            returns=self.returns[first:end],
            cash=self.cash[first:end],
            states=self.states[first : end + 1],
        )


def read_history(data: Source | Iterable[Source], **options: Any) -> History:
    """The options are those of `fit`."""
    chosen = parse(DataOptions, plain_options(options), "")
    wanted = SheetHints(chosen.column_names, chosen.frequency, lambda block: recognise(block).name)
    selection = Selector(read_tables(source_list(data), chosen, wanted), chosen).select()
    tables = selection.tables

    first, last = choose_window(selection, chosen)
    bad_cells = [requirement.check(first, last) for requirement in selection.requirements]
    cautions = [
        *_about_sources(selection, first, last),
        *filter(None, bad_cells),
        *misalignment(tables, selection.requirements),
        *breaks(selection.requirements, first, last),
    ]

    periods = pd.period_range(first, last)
    nominal_cash = _cash_returns(selection.cash, periods, chosen)
    is_total = [not asset.is_excess for asset in selection.assets]
    returns = _columns(selection.assets, periods) - np.outer(nominal_cash, is_total)
    dates = pd.period_range(first - 1, last)
    states = _columns(selection.all_states, dates)
    n_predictors = len(selection.states)
    if selection.variance:
        refuse_no_variance(selection.variance, states[:, n_predictors], dates)
    if selection.inflation:
        check_inflation(selection.inflation, periods, nominal_cash, chosen)
    if selection.cash_state:
        cash = states[1:, -1]
    else:
        cash = nominal_cash
        cautions += about_constant_cash(selection.states, states[:, :n_predictors], cash)

    notes = [describe(table, selection.requirements, first, last) for table in tables]
    notes += _about_series(selection, periods, nominal_cash, chosen.frequency)
    return History(
        periods=periods,
        periods_per_year=FREQUENCIES[chosen.frequency],
        assets=tuple(asset.name for asset in selection.assets),
        state_names=tuple(state.name for state in selection.all_states),
        returns=returns,
        cash=cash,
        states=states,
        risk_free_rate=chosen.risk_free_rate,
        files=tuple(table.block.sheet.file for table in tables),
        notes=tuple(notes),
        cautions=tuple(dict.fromkeys(cautions)),
        cash_moves=selection.cash_state is not None,
        terms="real" if selection.inflation else "nominal",
        variance_state=n_predictors if selection.variance else None,
        variance_predicts=selection.variance_predicts,
    )


def _cash_returns(cash: TimeSeries | None, periods: pd.PeriodIndex, options: DataOptions) -> Floats:
    if cash:
        return _columns([cash], periods)[:, 0]
    return np.full(len(periods), options.constant_cash_return)


def _columns(chosen: list[TimeSeries], periods: pd.PeriodIndex) -> Floats:
    """An array with a row for each period and a column for each series."""
    if not chosen:
        return np.empty((len(periods), 0))
    values = np.column_stack([series.values.reindex(periods) for series in chosen])
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise InputError(f"{chosen[column].columns[0].where}: nothing for {periods[row]}")
    return values


def _about_sources(selection: Selection, first: pd.Period, last: pd.Period) -> Iterator[str]:
    """Cautions that a column may not hold what a fit needs."""
    yield from about_averages(selection, first, last)
    yield from about_dividends(selection)
    yield from about_hindsight(selection)
    for requirement in selection.requirements:
        yield from requirement.column.cautions
    for series in selection.every:
        yield from series.cautions


def _about_series(
    selection: Selection, periods: pd.PeriodIndex, cash: Floats, frequency: str
) -> Iterator[str]:
    """Notes that say how each series was made."""

    def on_average(log_returns: Floats) -> str:
        rate = math.expm1(FREQUENCIES[frequency] * log_returns.mean())
        return f"{rate:.2%} a year on average"

    for asset in selection.assets:
        yield f"Asset {asset.name}: {asset.how}"
    yield from selection.notes
    for state in selection.all_states:
        if state is not selection.variance:
            yield f"Predictor {state.name}: {state.how}"
    if selection.variance:
        yield f"Volatility follows {selection.variance.name}: {selection.variance.how}"
        if selection.variance_predicts:
            yield f"Predictor {selection.variance.name}: the same, since it was named as one too"
    if not selection.all_states:
        yield "No predictor, so returns are independent; --predictors names some"
    how = selection.cash.how if selection.cash else "the constant given"
    yield f"Cash: {how}; {on_average(cash)}"
    if selection.inflation:
        rises = _columns([selection.inflation], periods)
        yield f"Rates are real, net of inflation: {selection.inflation.how}; {on_average(rises)}"
    else:
        yield "Rates are nominal; --inflation makes them real"
    yield f"Window: {len(periods)} {frequency} returns, {periods[0]} to {periods[-1]}"
