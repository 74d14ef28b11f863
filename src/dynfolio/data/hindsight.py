"""Cautions for columns that hold what was not yet known on their dates."""

import re
from collections.abc import Iterator, Mapping

from dynfolio.data.selection import Selection
from dynfolio.data.sources import GOYAL, recognise
from dynfolio.tables.cells import folded, squeezed
from dynfolio.tables.column import Column
from dynfolio.tables.options import FREQUENCIES
from dynfolio.tables.table import Table

_FULL_SAMPLE = re.compile(r"(full|whole|entire)[- ]sample")
# As Welch and Goyal's workbook marks them, for copies that lack its sheet of notes.
_GOYAL_FULL_SAMPLE = {"cay", "pce", "ogap", "sntm", "fbm", "tchi", "shtint"}


def about_hindsight(selection: Selection, tables: Mapping[str, Table]) -> Iterator[str]:
    for column in (column for state in selection.states for column in state.columns):
        if _is_full_sample(column, tables[column.source]):
            yield (
                f"{column.name} is built from the full sample, so it was not known at the time: "
                "a fit on it is flattered, and a back-test on it looks ahead"
            )
    if selection.cash and selection.cash.rows is not None:
        (column,) = selection.cash.columns
        if _leads(column, tables[column.source]):
            yield (
                f"{column.where} leads: it follows tbl of the same row or the next, so it is the "
                "next period's return. It is taken as given; --risk-free tbl uses the rate that "
                "was known as each period began"
            )


def _is_full_sample(column: Column, table: Table) -> bool:
    """By a row of notes that names the column, on another sheet, or by its header."""
    names = set(map(squeezed, column.labels))
    if recognise(table.block).name == GOYAL and names & _GOYAL_FULL_SAMPLE:
        return True
    others = (sheet.rows[:1000] for sheet in table.book if sheet is not table.block.sheet)
    texts = ([cell for cell in row if isinstance(cell, str)] for rows in others for row in rows)
    notes = (row for row in texts if _FULL_SAMPLE.search(" ".join(row).lower()))
    in_header = _FULL_SAMPLE.search(folded(" ".join(column.labels)))
    return bool(in_header) or any(names & set(map(squeezed, row[:2])) for row in notes)


def _leads(cash: Column, table: Table) -> bool:
    """Whether Welch and Goyal's Rfree follows a bill rate that was not known as it began."""
    if recognise(table.block).name != GOYAL or not table.find("tbl") or cash.is_dense:
        return False
    rate, yearly = table.column("tbl").values, FREQUENCIES[cash.frequency] * cash.values
    if rate.index.dtype != yearly.index.dtype:
        return False
    before, *later = ((yearly - rate.set_axis(rate.index + lag)).abs().mean() for lag in (1, 0, -1))
    return bool(min(later) < 0.5 * before)
