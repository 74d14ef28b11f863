"""From tables and the names that the user gave, to the series of assets, cash and predictors."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data import series, variance
from dynfolio.data.cash import cash_series
from dynfolio.data.inflation import inflation_series
from dynfolio.data.moving_cash import cash_state
from dynfolio.data.naming import ChosenColumn, ColumnResolver
from dynfolio.data.options import ASSETS, CASH, INFLATION, STATES, VOLATILITY, DataOptions
from dynfolio.data.requirement import Requirement
from dynfolio.data.series import TimeSeries
from dynfolio.data.tables.cells import squeezed
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.table import DatedTable
from dynfolio.data.units import return_units


class Selection(NamedTuple):
    tables: list[DatedTable]  # with any other sheets that columns were taken from
    assets: list[TimeSeries]
    cash: TimeSeries | None
    states: list[TimeSeries]
    notes: list[str]
    inflation: TimeSeries | None = None
    cash_state: TimeSeries | None = None  # if cash moves
    variance: TimeSeries | None = None  # if volatility moves
    variance_predicts: bool = False  # whether it is a predictor of returns too

    @property
    def all_states(self) -> list[TimeSeries]:
        return [*self.states, *filter(None, [self.variance, self.cash_state])]

    @property
    def every(self) -> list[TimeSeries]:
        every = self.assets + self.all_states
        return [*every, self.cash] if self.cash else every

    @property
    def requirements(self) -> list[Requirement]:
        return [requirement for one in self.every for requirement in one.requirements]

    def table_of(self, column: Column) -> DatedTable:
        return {table.source: table for table in self.tables}[column.source]


class Selector:
    def __init__(self, tables: Sequence[DatedTable], options: DataOptions) -> None:
        self.tables = list(tables)
        self.options = options
        self.frequency = options.frequency
        self.names = ColumnResolver(tables, options)
        self.layouts = self.names.layouts

    def select(self) -> Selection:
        state_picks = self.names.picks(STATES)
        cash_picks = self.names.picks(CASH, taken=state_picks)
        inflation_picks = self.names.picks(INFLATION)
        variance_picks = self._variance_picks()
        other_picks = state_picks + cash_picks + inflation_picks + variance_picks
        asset_picks = self.names.picks(ASSETS, taken=other_picks)
        self._check_counts(asset_picks, cash_picks, inflation_picks)
        self._settle_tables(asset_picks + other_picks)

        units = self._return_units(asset_picks)
        cash = None
        if cash_picks:
            (pick,) = cash_picks
            cash = cash_series(pick.column, pick.table, self.options, units.get(pick.table))
        assets = [self._asset(pick, units, cash) for pick in asset_picks]
        n_named = len(state_picks)
        state_picks = [
            pick for pick in state_picks if not any(map(pick.is_column_of, variance_picks))
        ]
        states = [self._state(pick) for pick in state_picks]
        inflation = None
        if inflation_picks:
            (pick,) = inflation_picks
            inflation = inflation_series(pick.column, self.options, units.get(pick.table))
        return Selection(
            tables=self.tables,
            assets=_distinct(asset_picks, _by_security(asset_picks, assets)),
            cash=cash,
            states=_distinct(state_picks, states),
            notes=self.names.notes,
            inflation=inflation,
            cash_state=cash_state(cash, inflation, self.options),
            variance=self._variance(variance_picks, assets),
            variance_predicts=len(state_picks) < n_named or self.options.names_the_variance,
        )

    def _variance_picks(self) -> list[ChosenColumn]:
        has_column = self.options.volatility and not self.options.measures_volatility
        if not has_column:
            if self.options.volatility_kind:
                raise InputError(
                    "--volatility-kind says what a column holds: name it with --volatility"
                )
            return []
        picks = self.names.picks(VOLATILITY)
        _refuse_several("--volatility", picks)
        if not picks or picks[0].field is None:
            raise InputError("--volatility takes a column of variances or of volatilities, or auto")
        return picks

    def _variance(self, picks: list[ChosenColumn], assets: list[TimeSeries]) -> TimeSeries | None:
        if picks:
            kind = self.options.volatility_kind
            return variance.from_column(picks[0].column, kind, assets, self.frequency)
        if self.options.measures_volatility:
            return variance.from_returns(assets, self.frequency)
        return None

    def _check_counts(
        self, assets: list[ChosenColumn], cash: list[ChosenColumn], inflation: list[ChosenColumn]
    ) -> None:
        if not assets:
            names = ", ".join(name for table in self.tables for name in table.value_names)
            raise InputError(f"name the assets with --assets or --prices (the columns: {names})")
        _refuse_several("--risk-free", cash)
        _refuse_several("--inflation", inflation)
        if not cash and self.options.risk_free_rate is None:
            raise InputError(
                "there is no risk-free rate: name a column with --risk-free, add a file of one "
                "short rate, such as FRED's TB3MS, or give a constant with --risk-free-rate"
            )

    def _settle_tables(self, picks: list[ChosenColumn]) -> None:
        """Every table that was chosen must be used, and every column must have numbers."""
        parts = [part for pick in picks for part in pick.parts]
        used = [part.table for part in parts]
        for table in self.tables:
            if table not in used:
                raise InputError(
                    f"nothing is used from {table.source}: name a column, or leave it out"
                )
        self.tables = list(dict.fromkeys(self.tables + used))
        for part in parts:
            if part.field:
                part.column.refuse_if_empty()

    def _return_units(self, assets: list[ChosenColumn]) -> dict[DatedTable, str]:
        returns = [pick for pick in assets if pick.field and pick.role != "prices"]
        units = {}
        for table in self.tables:
            columns = [pick.column for pick in returns if pick.table is table]
            if columns:
                given = self.options.units or self.layouts[table].units
                units[table] = return_units(columns, given)
        return units

    def _asset(
        self, pick: ChosenColumn, units: dict[DatedTable, str], cash: TimeSeries | None
    ) -> TimeSeries:
        layout = self.layouts[pick.table]
        if pick.field is None:
            return layout.derived[pick.name](pick.table, self.frequency)
        if pick.role == "prices":
            return series.price_returns(pick.column, self.frequency)
        if pick.role == "excess_assets" or squeezed(pick.name) in layout.always_excess:
            return self._excess_asset(pick, units[pick.table], cash)
        return series.compounded(pick.column, self.frequency, units[pick.table])

    def _excess_asset(self, pick: ChosenColumn, units: str, cash: TimeSeries | None) -> TimeSeries:
        """Excess returns compound rightly only once cash, row for row, is added back."""
        column = pick.column
        if cash and cash.rows is not None and cash.rows.index.dtype == column.values.index.dtype:
            cash_by_row = cash.rows
        elif units == "log" or self.layouts[pick.table].always_excess:
            # Logs simply add up. French's factors are over his own bill, and not over this cash.
            excess = series.compounded(column, self.frequency, units)
            return replace(excess, how=f"{excess.how}, relative to cash", is_excess=True)
        else:
            earned = cash.values if cash else self.options.constant_cash_return
            cash_by_row = series.spread_over_rows(earned, column, self.frequency)
        total = series.compounded(column, self.frequency, units, plus=cash_by_row)
        return replace(total, how=f"{total.how}, over cash")

    def _state(self, pick: ChosenColumn) -> TimeSeries:
        if pick.minus:
            first = self._state(pick._replace(minus=None))
            return series.difference(first, self._state(pick.minus))
        is_logged = pick.role == "log_predictors"
        if pick.field is None:
            if is_logged:
                raise InputError(f"{pick.name} is in logs already: name it with --predictors")
            return self.layouts[pick.table].derived[pick.name](pick.table, self.frequency)
        if is_logged:
            return series.logged(pick.column, self.frequency)
        return series.level(pick.column, self.frequency)


def _refuse_several(flag: str, picks: list[ChosenColumn]) -> None:
    if len(picks) > 1:
        choices = ", ".join(pick.name for pick in picks)
        raise InputError(f"{flag} takes one column: choose among {choices}")


def _by_security(picks: list[ChosenColumn], assets: list[TimeSeries]) -> list[TimeSeries]:
    """In long format, a security that gives one asset gives it its name."""
    securities = [pick.field.security if pick.field else "" for pick in picks]
    renamed = []
    for security, asset in zip(securities, assets, strict=True):
        if security and securities.count(security) == 1 and asset.name.startswith(security):
            renamed.append(replace(asset, name=security))
        else:
            renamed.append(asset)
    return renamed


def _distinct(picks: list[ChosenColumn], chosen: list[TimeSeries]) -> list[TimeSeries]:
    """Columns of one name are named after their files, or within one file, after their sheets."""
    sheets = [pick.table.block.sheet for pick in picks]
    renamed = []
    for sheet, one in zip(sheets, chosen, strict=True):
        files = [
            own.file for own, other in zip(sheets, chosen, strict=True) if other.name == one.name
        ]
        if len(files) == 1:
            renamed.append(one)
        elif sheet.name and files.count(sheet.file) > 1:
            renamed.append(replace(one, name=f"{sheet.name} {one.name}"))
        else:
            renamed.append(replace(one, name=f"{Path(sheet.file).stem} {one.name}"))
    return renamed
