"""The returns and volatilities that a table states for its assets and for cash, all checked."""

from collections.abc import Iterator
from functools import cached_property
from textwrap import shorten

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.spelling import listed
from dynfolio.data.assumptions.columns import (
    kind_of,
    return_columns,
    volatility_column,
)
from dynfolio.data.assumptions.currencies import as_code, row_currencies
from dynfolio.data.assumptions.options import ARITHMETIC, COMPOUND, LOG, ViewOptions
from dynfolio.data.assumptions.rows import asset_name, choose_rows
from dynfolio.data.assumptions.search import AssumptionTable, FigureColumn
from dynfolio.data.assumptions.stairs import mismatch
from dynfolio.data.assumptions.terms import ReturnTerms, read_terms
from dynfolio.data.assumptions.units import read_column, units_of
from dynfolio.data.tables.named.lines import count_in
from dynfolio.market.yearly import compound_of

# A year's figures outside these ranges are slips of the units or of the columns.
_RETURNS = (-0.5, 1.0)
_VOLATILITIES = (0.0, 3.0)
_SHOWN_WIDTH = 40  # characters: enough to recognise a line by


class StatedFigures:
    """Arrays have a value for each of `names`, as a fraction a year, and NaN for a blank.

    `assets` and `terms` are those of the model that the table is a view on, if it is one.
    """

    def __init__(
        self,
        found: AssumptionTable,
        options: ViewOptions,
        assets: tuple[str, ...] = (),
        terms: str | None = None,
    ) -> None:
        self.found = found
        self.table = found.table
        self.options = options
        self.rows = choose_rows(self.table, options, assets)
        self.names = tuple(asset_name(self.table, row) for row in self.rows.assets)
        self.return_columns = return_columns(found, options, options.terms or terms)
        year = self.return_columns[0].title.year if self.return_columns else None
        self.volatility_column = volatility_column(found, options, year)
        self._refuse_stray_numbers()
        self.units = options.units or units_of(self.return_columns, self.volatility_column)

    @property
    def is_compound(self) -> bool:
        """Whether `returns` are compound, and not arithmetic."""
        return self._stated_kind in (COMPOUND, LOG)

    @cached_property
    def returns(self) -> Floats:
        if not self.return_columns:
            return np.full(len(self.names), np.nan)
        return self._returns(self.return_columns[0], self.rows.assets)

    @property
    def is_excess(self) -> bool:
        """Whether `returns` are on top of what cash earns."""
        return any(column.title.is_excess for column in self.return_columns)

    @cached_property
    def volatility(self) -> Floats | None:
        if self.volatility_column is None:
            return None
        return read_volatility(self.volatility_column, self.rows.assets, self.units)

    @cached_property
    def cash_rate(self) -> float | None:
        """From the flag, or else from the row for cash."""
        if self.options.risk_free_rate is not None or self.rows.cash is None:
            return self.options.risk_free_rate
        return self._rate(self.rows.cash, self.return_columns)

    @cached_property
    def terms(self) -> ReturnTerms:
        if not self.return_columns:
            return ReturnTerms(None, self.table.source)
        compound_first = self.return_columns[::-1]  # since prices compound
        rates = {row: self._rate(row, compound_first) for row in self.rows.inflation}
        return read_terms(self.return_columns, rates, self._prose, self.options)

    def check_both_kinds(self, volatility: Floats) -> None:
        """Where a table has both, they must follow from each other, or a column was mistaken."""
        if len(self.return_columns) < 2 or self.is_excess:
            return
        arithmetic, compound = self.return_columns
        stated = self._returns(compound, self.rows.assets)
        errors = np.nan_to_num(mismatch(self.returns, stated, volatility))
        if errors.any():
            worst = int(errors.argmax())
            implied = compound_of(self.returns, volatility)[worst]
            raise InputError(
                f"{self.table.where(self.rows.assets[worst])}: {arithmetic} and the volatility "
                f"give a compound return of {implied:.2%}, but {compound} has {stated[worst]:.2%}: "
                "choose the one to believe with --return-column"
            )

    def guesses(self) -> Iterator[str]:
        """What was taken for granted, and a flag would settle."""
        if self.return_columns and self._stated_kind is None:
            yield (
                f"{self.return_columns[0].where} does not say which kind of return "
                "it has, so it is taken as arithmetic. If it is not, give --returns compound"
            )
        currencies = row_currencies(self.table)
        used = list(dict.fromkeys(filter(None, (currencies[row] for row in self.rows.assets))))
        if len(used) > 1:
            yield (
                f"{self.table.source} has rows in {listed(used)}, and their returns are taken as "
                "those of one investor. If they are not, choose a currency with --currency"
            )
        yield from self.terms.guesses

    def choices(self) -> Iterator[str]:
        """The columns that were used, which a model records."""
        if self.return_columns:
            used, *others = self.return_columns
            facts = [self._stated_kind or ARITHMETIC, *filter(None, [self.terms.stated])]
            if self.is_excess:
                facts.append("over cash")
            checks = "".join(f", checked against {other}" for other in others)
            yield f"Returns: {used} ({', '.join(facts)}){checks}"
        if self.volatility_column:
            yield f"Volatilities: {self.volatility_column}"
        if self.options.currency:
            yield f"Currency: {as_code(self.options.currency)}"

    def notes(self) -> Iterator[str]:
        """What was read, and what was not."""
        table = self.table
        yield f"Read {table.source}: {table.sheet.form}; {table.span}{self._passed_over()}"
        yield from self.choices()
        if self.rows.cash is not None:
            is_replaced = self.options.risk_free_rate is not None
            fate = "--risk-free-rate replaces its return" if is_replaced else "it is taken as safe"
            yield f"Cash: {table.row(self.rows.cash)}; {fate}"
        if self.rows.neither:
            yield f"Not an asset, so left out: {', '.join(map(table.row, self.rows.neither))}"
        if unused := [table.column(place) for place in self._unused_places if table.title(place)]:
            yield f"Not used: {', '.join(unused)}"

    @cached_property
    def _stated_kind(self) -> str | None:
        if not self.return_columns:
            return None
        return kind_of(self.return_columns[0], self.options, self._prose)

    def _rate(self, row: int, columns: list[FigureColumn]) -> float | None:
        """The first that a row has in these columns. Beside excess returns, it has none."""
        rates = (self._returns(column, [row]).item() for column in columns if not self.is_excess)
        return next((rate for rate in rates if not np.isnan(rate)), None)

    def _returns(self, column: FigureColumn, rows: list[int]) -> Floats:
        values = _within(column, rows, self.units, _RETURNS, "an expected return")
        return np.expm1(values) if self._stated_kind == LOG else values

    @cached_property
    def _prose(self) -> str:
        """The sheet's titles and footnotes."""
        own = {label for labels in self.table.labels.values() for label in labels}
        own.update(self.table.names)
        texts = [text for line in self.table.lines for text in line.texts.values()]
        return " . ".join(text for text in texts if text not in own)

    def _passed_over(self) -> str:
        """The lines among the rows or right after them, where an asset may have been missed."""
        numbers = {row.number for row in self.table.block.rows}
        nearby = range(min(numbers), max(numbers) + 2)
        lines = [line for line in self.table.lines if line.number in nearby]
        texts = [next(iter(line.cells.values())) for line in lines if line.number not in numbers]
        shown = ", ".join(repr(shorten(str(text), _SHOWN_WIDTH)) for text in texts)
        return f"; passed over the text {shown}" if texts else ""

    @property
    def _unused_places(self) -> list[int]:
        used = [column.place for column in [*self.return_columns, self.volatility_column] if column]
        return [place for place in self.found.figure_places if place not in used]

    def _refuse_stray_numbers(self) -> None:
        """A cell past the header's end shows that its row, or the header, has been shifted."""
        table = self.table
        if not table.sheet.separator or not table.block.above:
            return
        if self.options.return_column and count_in(self.options.return_column):
            return
        last_titled = max(table.labels, default=0)
        for place in self._unused_places:
            if place > last_titled and (rows := list(table.numbers_in(place))):
                raise InputError(
                    f"{table.where(rows[0])} has more cells than the header, such as "
                    f"{table.text(rows[0], place)!r}: give every column a header, and put quotes "
                    "around any cell that has the separator in it"
                )


def read_volatility(column: FigureColumn, rows: list[int], units: str) -> Floats:
    values = _within(column, rows, units, _VOLATILITIES, "a volatility")
    for row, value in zip(rows, values, strict=True):
        if value == 0:
            raise InputError(
                f"{column.table.where(row, column.place)}: an asset needs a volatility above 0. "
                "If this is cash, name it with --cash-row"
            )
    return values


def _within(
    column: FigureColumn, rows: list[int], units: str, limits: tuple[float, float], figure: str
) -> Floats:
    values = read_column(column, rows, units)
    least, most = limits
    for row, value in zip(rows, values, strict=True):
        if value < least or value > most:
            raise InputError(
                f"{column.table.where(row, column.place)}: {100 * value:g}% a year cannot be "
                f"{figure}, which is from {least:.0%} to {most:.0%}"
            )
    return values
