"""From tables and the names that the user gave, to the series of assets, cash and predictors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from dynfolio.core.errors import InputError, unknown
from dynfolio.data import series
from dynfolio.data.options import DataOptions
from dynfolio.data.series import Series
from dynfolio.data.sources import recognise
from dynfolio.data.units import rate_units, return_units
from dynfolio.tables.blocks import folded
from dynfolio.tables.table import Table

_ASSETS, _STATES = ("assets", "excess_assets", "prices"), ("predictors", "log_predictors")
_CASH = ("risk_free",)


class Selection(NamedTuple):
    assets: list[Series]
    cash: Series | None
    states: list[Series]


class _Pick(NamedTuple):
    role: str  # the option that named it
    table: Table
    name: str


class Selector:
    def __init__(self, tables: Sequence[Table], options: DataOptions) -> None:
        self.layouts = {table: recognise(table.block) for table in tables}
        self.options, self.frequency = options, options.frequency

    def select(self) -> Selection:
        states, cash = self._picks(_STATES), self._picks(_CASH)
        assets = self._picks(_ASSETS, taken=[*states, *cash])
        self._refuse_what_is_missing(assets, states, cash)
        units = self._return_units(assets)
        rate = self._cash(cash[0], units.get(cash[0].table)) if cash else None
        return Selection(
            _distinct(assets, [self._asset(pick, units, rate) for pick in assets]),
            rate,
            _distinct(states, list(map(self._state, states))),
        )

    def _picks(self, roles: tuple[str, ...], taken: Sequence[_Pick] = ()) -> list[_Pick]:
        """The columns named for these roles, or else what the most specialised layout offers."""
        given = [(role, name) for role in roles for name in self.options.named(role)]
        if given:
            return [pick for role, name in given for pick in self._find(role, name, taken)]
        offers = [
            _Pick(role, table, name)
            for table, layout in sorted(self.layouts.items(), key=lambda item: item[1].breadth)
            for role in roles
            for name in getattr(layout, role, ())
        ]
        # Files of one layout, such as one for each ticker, all give their assets.
        source = (lambda pick: self.layouts[pick.table].name) if roles == _ASSETS else itemgetter(1)
        return [pick for pick in offers if source(pick) == source(offers[0])]

    def _find(self, role: str, name: str, taken: Sequence[_Pick]) -> Iterator[_Pick]:
        """A name may be COLUMN, FILE:COLUMN, several with commas, or all."""
        offered = [
            _Pick(role, table, own)
            for table, layout in self.layouts.items()
            for own in dict.fromkeys([*table.value_names, *layout.derived])
        ]
        matches = [pick for pick in offered if folded(name) in _spellings(pick)]
        if len({pick.table for pick in matches}) > 1:
            file = Path(matches[0].table.block.sheet.file).name
            raise InputError(f"{name!r} is in several files: write it as {file}:{name}")
        if matches:
            yield matches[0]
        elif "," in name:
            for part in filter(str.strip, name.split(",")):
                yield from self._find(role, part, taken)
        elif folded(name) == "all" and role in _ASSETS:
            used = {(pick.table, folded(pick.name)) for pick in taken}
            first = next(iter(self.layouts))
            yield from (
                p for p in offered if p.table is first and (first, folded(p.name)) not in used
            )
        else:
            raise unknown("column", name.strip(), [pick.name for pick in offered])

    def _refuse_what_is_missing(
        self, assets: list[_Pick], states: list[_Pick], cash: list[_Pick]
    ) -> None:
        names = ", ".join(name for table in self.layouts for name in table.value_names)
        if not assets:
            raise InputError(f"name the assets with --assets or --prices (the columns: {names})")
        if not states:
            raise InputError(
                f"name the predictors with --predictors or --log-predictors (the columns: {names})"
            )
        if len(cash) > 1:
            raise InputError("--risk-free takes one column")
        if not cash and self.options.risk_free_rate is None:
            raise InputError(
                "there is no risk-free rate: add a file that has one, such as FRED's TB3MS, name a "
                "column with --risk-free, or give a constant with --risk-free-rate"
            )
        used = {pick.table for pick in (*assets, *states, *cash)}
        if idle := [table.source for table in self.layouts if table not in used]:
            raise InputError(f"nothing is used from {idle[0]}: name a column, or leave it out")

    def _return_units(self, assets: list[_Pick]) -> dict[Table, str]:
        units = {}
        for table, layout in self.layouts.items():
            names = [p.name for p in assets if p.table is table and p.role != "prices"]
            columns = [table.column(name) for name in names if name not in layout.derived]
            if columns:
                units[table] = return_units(columns, self.options.units or layout.units)
        return units

    def _cash(self, pick: _Pick, beside: str | None) -> Series:
        column, layout = pick.table.column(pick.name), self.layouts[pick.table]
        units, basis = layout.rates.get(folded(pick.name), (None, None))
        if layout.always_excess:  # French's factors, whose units the market's return shows
            units, basis = return_units([pick.table.column("mkt-rf")], None), "period"
        known = {
            "risk_free_units": self.options.risk_free_units or units,
            "risk_free_basis": self.options.risk_free_basis or basis,
        }
        units, basis = rate_units(column, self.options.model_copy(update=known), beside)
        make = series.yearly_rate_returns if basis == "annual" else series.compounded
        return make(column, self.frequency, units)

    def _asset(self, pick: _Pick, units: dict[Table, str], cash: Series | None) -> Series:
        role, table, name = pick
        layout = self.layouts[table]
        if name in layout.derived:
            return layout.derived[name](table, self.frequency)
        column = table.column(name)
        if role == "prices":
            return series.price_returns(column, self.frequency)
        if role != "excess_assets" and folded(name) not in layout.always_excess:
            return series.compounded(column, self.frequency, units[table])
        # Excess returns compound exactly only once cash, row for row, is added back.
        if cash and cash.rows is not None and cash.rows.index.dtype == column.values.index.dtype:
            total = series.compounded(column, self.frequency, units[table], cash.rows)
            return replace(total, how=f"{total.how}, over cash")
        excess = series.compounded(column, self.frequency, units[table])
        return replace(excess, how=f"{excess.how}, relative to cash", is_excess=True)

    def _state(self, pick: _Pick) -> Series:
        role, table, name = pick
        if name in self.layouts[table].derived:
            if role == "log_predictors":
                raise InputError(f"{name} is in logs already: name it with --predictors")
            return self.layouts[table].derived[name](table, self.frequency)
        make = series.logged if role == "log_predictors" else series.level
        return make(table.column(name), self.frequency)


def _distinct(picks: list[_Pick], chosen: list[Series]) -> list[Series]:
    """Columns of one name in several files are named after their files."""
    names = [one.name for one in chosen]
    stems = [Path(pick.table.block.sheet.file).stem for pick in picks]
    return [
        replace(one, name=f"{stem} {one.name}") if names.count(one.name) > 1 else one
        for stem, one in zip(stems, chosen, strict=True)
    ]


def _spellings(pick: _Pick) -> set[str]:
    file = Path(pick.table.block.sheet.file)
    return {folded(f"{prefix}{pick.name}") for prefix in ("", f"{file.name}:", f"{file.stem}:")}
