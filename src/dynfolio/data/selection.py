"""From tables and the names that the user gave, to the series of assets, cash and predictors."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data import series
from dynfolio.data.inflation import inflation_series
from dynfolio.data.moving_cash import cash_state
from dynfolio.data.naming import ASSETS, CASH, INFLATION, STATES, Names, Pick
from dynfolio.data.options import DataOptions
from dynfolio.data.rates import known_rate
from dynfolio.data.requirement import Requirement
from dynfolio.data.series import Series
from dynfolio.data.units import rate_units, return_units
from dynfolio.tables.cells import squeezed
from dynfolio.tables.table import Table


class Selection(NamedTuple):
    assets: list[Series]
    cash: Series | None
    states: list[Series]
    notes: list[str]
    inflation: Series | None = None
    cash_state: Series | None = None  # if cash moves

    @property
    def all_states(self) -> list[Series]:
        return list(filter(None, (*self.states, self.cash_state)))

    @property
    def every(self) -> list[Series]:
        return list(filter(None, (*self.assets, *self.all_states, self.cash)))

    @property
    def requirements(self) -> list[Requirement]:
        return [requirement for one in self.every for requirement in one.requirements]


class Selector:
    def __init__(self, tables: Sequence[Table], options: DataOptions) -> None:
        self.options, self.frequency = options, options.frequency
        self.names = Names(tables, options)
        self.layouts = self.names.layouts

    def select(self) -> Selection:
        states = self.names.picks(STATES)
        cash = self.names.picks(CASH, taken=states)
        prices = self.names.picks(INFLATION)
        assets = self.names.picks(ASSETS, taken=[*states, *cash, *prices])
        self._refuse_what_is_missing(assets, states, cash, prices)
        units = self._return_units(assets)
        rate = self._cash(cash[0], units.get(cash[0].table)) if cash else None
        returns = _by_security(assets, [self._asset(pick, units, rate) for pick in assets])
        predictors = list(map(self._state, states))
        inflation = None
        if prices:
            beside = units.get(prices[0].table)
            inflation = inflation_series(prices[0].column, self.options, beside)
        return Selection(
            _distinct(assets, returns),
            rate,
            _distinct(states, predictors),
            self.names.notes,
            inflation,
            cash_state(rate, inflation, self.options),
        )

    def _refuse_what_is_missing(
        self, assets: list[Pick], states: list[Pick], cash: list[Pick], inflation: list[Pick]
    ) -> None:
        names = ", ".join(name for table in self.layouts for name in table.value_names)
        if not assets:
            raise InputError(f"name the assets with --assets or --prices (the columns: {names})")
        for flag, found in [("--risk-free", cash), ("--inflation", inflation)]:
            if len(found) > 1:
                choices = ", ".join(pick.name for pick in found)
                raise InputError(f"{flag} takes one column: choose among {choices}")
        if not cash and self.options.risk_free_rate is None:
            raise InputError(
                "there is no risk-free rate: name a column with --risk-free, add a file of one "
                "short rate, such as FRED's TB3MS, or give a constant with --risk-free-rate"
            )
        picks = [part for pick in (*assets, *states, *cash, *inflation) for part in pick.parts]
        if idle := [table for table in self.layouts if all(p.table is not table for p in picks)]:
            raise InputError(
                f"nothing is used from {idle[0].source}: name a column, or leave it out"
            )
        for pick in picks:
            if pick.field:
                pick.column.refuse_if_empty()

    def _return_units(self, assets: list[Pick]) -> dict[Table, str]:
        units = {}
        for table, layout in self.layouts.items():
            columns = [
                p.column for p in assets if p.table is table and p.field and p.role != "prices"
            ]
            if columns:
                units[table] = return_units(columns, self.options.units or layout.units)
        return units

    def _cash(self, pick: Pick, beside: str | None) -> Series:
        column, layout = pick.column, self.layouts[pick.table]
        quote = known_rate([*column.labels, *column.notes])
        units, basis = layout.rates.get(squeezed(pick.name), (None, "annual" if quote else None))
        if layout.always_excess:  # French's factors, whose units the market's return shows
            market = pick.table.column(layout.excess_assets[0])
            units, basis = return_units([market], None), "period"
        known = {
            "risk_free_units": self.options.risk_free_units or units,
            "risk_free_basis": self.options.risk_free_basis or basis,
        }
        units, basis = rate_units(column, self.options.model_copy(update=known), beside)
        if basis == "annual" and quote and quote.is_discount:
            return series.discount_rate_returns(column, self.frequency, units, quote.days)
        make = series.yearly_rate_returns if basis == "annual" else series.compounded
        return make(column, self.frequency, units)

    def _asset(self, pick: Pick, units: dict[Table, str], cash: Series | None) -> Series:
        table, layout = pick.table, self.layouts[pick.table]
        if pick.field is None:
            return layout.derived[pick.name](table, self.frequency)
        column = pick.column
        if pick.role == "prices":
            return series.price_returns(column, self.frequency)
        if pick.role != "excess_assets" and squeezed(pick.name) not in layout.always_excess:
            return series.compounded(column, self.frequency, units[table])
        # Excess returns compound exactly only once cash, row for row, is added back.
        if cash and cash.rows is not None and cash.rows.index.dtype == column.values.index.dtype:
            total = series.compounded(column, self.frequency, units[table], cash.rows)
            return replace(total, how=f"{total.how}, over cash")
        excess = series.compounded(column, self.frequency, units[table])
        return replace(excess, how=f"{excess.how}, relative to cash", is_excess=True)

    def _state(self, pick: Pick) -> Series:
        if pick.minus:
            return series.difference(
                self._state(pick._replace(minus=None)), self._state(pick.minus)
            )
        if pick.field is None:
            if pick.role == "log_predictors":
                raise InputError(f"{pick.name} is in logs already: name it with --predictors")
            return self.layouts[pick.table].derived[pick.name](pick.table, self.frequency)
        make = series.logged if pick.role == "log_predictors" else series.level
        return make(pick.column, self.frequency)


def _by_security(picks: list[Pick], assets: list[Series]) -> list[Series]:
    """In long format, a security that gives one asset gives it its name."""
    securities = [pick.field.security if pick.field else "" for pick in picks]
    return [
        replace(asset, name=security)
        if security and securities.count(security) == 1 and asset.name.startswith(security)
        else asset
        for security, asset in zip(securities, assets, strict=True)
    ]


def _distinct(picks: list[Pick], chosen: list[Series]) -> list[Series]:
    """Columns of one name in several files are named after their files."""
    names = [one.name for one in chosen]
    stems = [Path(pick.table.block.sheet.file).stem for pick in picks]
    return [
        replace(one, name=f"{stem} {one.name}") if names.count(one.name) > 1 else one
        for stem, one in zip(stems, chosen, strict=True)
    ]
