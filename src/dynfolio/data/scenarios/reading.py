"""From a generator's files to `Scenarios`."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.spelling import listed
from dynfolio.data.scenarios import units
from dynfolio.data.scenarios.columns import Frame, Table, open_tables
from dynfolio.data.scenarios.files import files_in
from dynfolio.data.scenarios.layouts import Layout, Long, Renamed, Series, Wide, is_long, place_of
from dynfolio.data.scenarios.options import ScenarioOptions
from dynfolio.data.tables.cells import folded
from dynfolio.data.tables.options import FREQUENCIES
from dynfolio.files.atomic import PathLike
from dynfolio.files.schema import parse
from dynfolio.market.scenarios import (
    Annualised,
    Labels,
    Scenarios,
    check_size,
    refuse_gaps,
    refuse_losses,
)

_MISSING_CODES = (-99.99, -999.0, -9999.0)


def load_scenarios(source: PathLike | pd.DataFrame, **options: Any) -> Scenarios:
    """Read a set of scenarios. Its `notes` say how they were read.

    Parameters
    ----------
    source
        A table with a row for each scenario and date: a DataFrame, CSV, Parquet or a workbook. Or
        a table for each series, with a row for each scenario: a folder, or a workbook's sheets.
    **options
        `assets`, `cash` and `states` name the series, and `frequency` is the file's own.
        docs/keys.md describes those and the rest, such as `returns` and `compound_to`.

    Returns
    -------
    Scenarios
        A market for `Problem`. Any other series of the file is read if wealth is `relative_to` it.

    Raises
    ------
    InputError
        If the reading is ambiguous, or a scenario is ragged, has a gap or loses more than all.

    Examples
    --------
    >>> import dynfolio
    >>> file = "examples/scenarios.csv"
    >>> dynfolio.load_scenarios(file, assets=["stocks", "bonds"], states=["yield"]).horizon
    10
    """
    chosen = parse(ScenarioOptions, options, "")
    layout, name = _layout(source, chosen)
    try:
        layout = Renamed(layout, chosen.rename) if chosen.rename else layout
        return _Reader(layout, chosen).scenarios(name)
    except InputError as error:  # a table's own faults name it already
        raise InputError(
            *(each if name in each else f"{name}: {each}" for each in error.args)
        ) from None


def _layout(source: Any, options: ScenarioOptions) -> tuple[Layout, str]:
    if isinstance(source, pd.DataFrame):
        return Long(Frame(source), options), Frame.where
    if not isinstance(source, str | Path):
        raise InputError(
            f"scenarios are a file, a folder or a DataFrame, not {type(source).__name__}"
        )
    path = Path(source)
    tables: dict[str, Table] = {}
    for file in files_in(path):
        found = open_tables(file, options)
        found = {file.stem: found.popitem()[1]} if path.is_dir() and len(found) == 1 else found
        for name in found.keys() & tables.keys():
            raise InputError(f"{path} has two tables named {name!r}")
        tables |= found
    if options.sheet:
        name = list(tables)[place_of(options.sheet, list(tables), str(path))]
        tables = {name: tables[name]}
    long = [name for name, table in tables.items() if is_long(table, options)]
    if len(long) > 1:
        raise InputError(f"{path} has several long tables, {listed(long)}: choose one with `sheet`")
    if long:
        return Long(tables[long[0]], options), path.name
    if len(tables) == 1 and any(next(iter(tables.values())).names) and not path.is_dir():
        return Long(tables.popitem()[1], options), path.name  # which says what it lacks
    return Wide(tables, str(path), options), path.resolve().name


class _Reader:
    """The first asset settles how many periods there are, and what all the returns are in."""

    def __init__(self, layout: Layout, options: ScenarioOptions) -> None:
        self._layout = layout
        self._options = options
        self._notes: list[str] = []
        self._n_periods = 0

    def scenarios(self, name: str) -> Scenarios:
        options = self._options
        cash_name = self._cash_name()
        named = [*options.assets, *cash_name, *options.states]
        if isinstance(options.returns, Mapping):
            for each in options.returns:
                place_of(each, self._layout.names, "returns")
        every = self._layout.read(named)
        returns = self._asset_returns(every)
        cash: Any = (1 + (options.risk_free_rate or 0)) ** (1 / self._per_year) - 1
        if cash_name:
            cash = np.ascontiguousarray(self._returns(next(every), is_cash=True))
        states = np.empty((len(options.states), len(returns[0]) + 1, returns.shape[2]))
        for values in states:
            values[:] = self._states(next(every))
        used = {place_of(each, self._layout.names, name) for each in named}
        others = [each for place, each in enumerate(self._layout.names) if place not in used]
        market = Scenarios(
            np.moveaxis(returns, 0, 2),
            cash,
            np.moveaxis(states, 0, 2),
            self._per_year,
            options.assets,
            options.states,
            series={
                each: partial(self._other, each)
                for each in dict.fromkeys(others)
                if each.isprintable()
            },
            held_out=options.held_out,
            labels=self._labels._replace(dates=self._labels.dates[:: self._stride]),
        )
        market.source = {"name": name, "reading": [*self._about(market), *self._notes]}
        return market

    def _cash_name(self) -> list[str]:
        options = self._options
        names = self._layout.names
        if not options.assets:
            raise InputError(f"say which series can be held, with `assets`: it has {listed(names)}")
        if options.risk_free_rate is not None:
            if options.cash:
                raise InputError("cash and risk_free_rate both say what cash earns: give only one")
            return []
        if not options.cash and not any(folded(name).startswith("cash") for name in names):
            raise InputError(
                "say what cash earns: name its series with `cash`, or give a `risk_free_rate`. It "
                f"has {listed(names)}"
            )
        return [options.cash or "cash"]

    def _asset_returns(self, every: Iterator[Series]) -> Floats:
        """Shape (n, T, N), so that memory is taken one asset at a time."""
        options = self._options
        returns = np.empty((0, 0, 0))
        for place in range(len(options.assets)):
            series = next(every)
            if place == 0:
                self._settle(series)
                check_size(series.values.size * (len(options.assets) + len(options.states)), "they")
                shape = self._n_periods // self._stride, series.values.shape[1]
                returns = np.empty((len(options.assets), *shape))
            returns[place] = self._returns(series)
        return returns

    def _settle(self, first: Series) -> None:
        layout = self._layout
        options = self._options
        self._usual_kind = self._stated_kind(first.name) or units.evident_kind(first)
        has_start = units.has_start(first) or self._usual_kind == "level"
        self._n_periods = len(first.values) - has_start
        self._has_start = has_start
        dates = list(layout.dates or range(1, self._n_periods + 1))
        if len(dates) == self._n_periods:
            dates.insert(0, dates[0] - 1 if isinstance(dates[0], int) else "today")
        self._labels = Labels(layout.scenarios, dates)
        frequency = options.frequency or layout.frequency
        if frequency is None:
            raise InputError(
                f"say how long a period is, with `frequency`: {', '.join(FREQUENCIES)}"
            )
        if layout.frequency not in (None, frequency):
            raise InputError(
                f"its dates are {layout.frequency}, but `frequency`, which is the file's own, is "
                f"{frequency}: to trade less often, use `compound_to`"
            )
        self._frequency = frequency
        self._per_year = FREQUENCIES[options.compound_to or frequency]
        self._stride = FREQUENCIES[frequency] // self._per_year
        if not 1 <= self._stride <= self._n_periods:
            raise InputError(
                f"{self._n_periods} {frequency} periods cannot be compounded to "
                f"{options.compound_to} ones"
            )

    def _stated_kind(self, name: str) -> str | None:
        stated = self._options.returns
        if not isinstance(stated, Mapping):
            return stated
        return next((kind for each, kind in stated.items() if folded(each) == folded(name)), None)

    def _returns(self, series: Series, is_cash: bool = False) -> Floats:
        """Simple returns at the frequency that is wanted."""
        name = series.name
        self._check_length(series)
        stated = self._stated_kind(name)
        kind = stated or "simple"
        if (
            not stated
            and not series.says_percent
            and series.values[0, 0] >= 1
            and units.has_start(series)
        ):
            # Cash's returns persist, and would pass for an index, so it follows the first asset.
            follows = (
                is_cash and self._usual_kind in ("gross", "level") and series.values[0, 0] == 1
            )
            kind = self._usual_kind if follows else units.evident_kind(series)
        returns = units.simple_returns(series, kind, self._n_periods)
        refuse_gaps(name, returns, self._labels)
        if not stated:
            units.check_plausible(name, returns, FREQUENCIES[self._frequency], is_cash)
        refuse_losses(name, returns, self._labels)
        if self._stride > 1:
            whole = returns[: self._n_periods // self._stride * self._stride] + 1
            returns = whole.reshape(-1, self._stride, whole.shape[1]).prod(axis=1) - 1
        annualised = Annualised.of(returns, self._per_year)
        words = units.IN_WORDS["percent" if series.says_percent else kind]
        self._notes.append(f"{name}: read as {words}, with {annualised.in_words}")
        return returns

    def _states(self, series: Series) -> Floats:
        name, values, _ = series
        self._check_length(series)
        start = (self._options.start or {}).get(name)
        if len(values) > self._n_periods and np.isnan(values[0]).all():
            values = values[1:]
        if (len(values) == self._n_periods) == (start is None):
            raise InputError(
                f"{name} has no value for today, before the first return. A row's states are those "
                f"at the end of its period, so give today's, as in `start: {{{name}: 0.04}}`"
                if start is None
                else f"{name} has its own value for today, so leave it out of `start`"
            )
        if start is not None:
            values = np.vstack([np.full(values.shape[1], start), values])
        if values.min() <= max(_MISSING_CODES):
            values = np.where(np.isin(values, _MISSING_CODES), np.nan, values)
        values = values[:: self._stride]
        self._notes.append(
            f"{name}: a state, with a mean of {values.mean():.4g} and a standard deviation of "
            f"{values.std():.3g}"
        )
        return values

    def _other(self, name: str) -> Floats:
        (series,) = self._layout.read([name])
        return self._returns(series)

    def _check_length(self, series: Series) -> None:
        """A return may have one more date than there are periods only if that is a start."""
        count = len(series.values)
        if count not in (self._n_periods, self._n_periods + 1):
            raise InputError(
                f"{series.name} has {count} dates in scenario {self._labels.scenarios[0]} and all "
                f"the others, but {self._options.assets[0]} has {self._n_periods} periods"
            )
        is_state = series.name in self._options.states
        if self._layout.dates is not None or is_state:
            return
        has_start = units.has_start(series)
        if count == self._n_periods:  # a table that lost a date must not pass its start for one
            is_neutral = series.values[0, 0] in (0, 1) and bool(np.ptp(series.values))
            has_start = has_start and self._has_start and is_neutral
        if count - has_start != self._n_periods:
            raise InputError(
                f"{series.name} has returns for {count - has_start} periods, but "
                f"{self._options.assets[0]} has {self._n_periods}"
            )

    def _about(self, market: Scenarios) -> Iterator[str]:
        line = (
            f"Read {market.n_scenarios:,} scenarios of {self._n_periods} {self._frequency} "
            f"periods, with {self._layout.words}"
        )
        compounded = f", and compounded them to {market.horizon} {self._options.compound_to} ones"
        yield line + (compounded if self._stride > 1 else "")
