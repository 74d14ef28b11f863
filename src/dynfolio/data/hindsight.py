"""Cautions for columns that hold what was not yet known on their dates."""

import re
from collections.abc import Iterator

from dynfolio.data.selection import Selection
from dynfolio.data.sources import GOYAL, recognise
from dynfolio.data.tables.cells import folded, squeezed
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.table import DatedTable

_FULL_SAMPLE = re.compile(r"(full|whole|entire)[- ]sample")
# As Welch and Goyal's workbook marks them, for copies that lack its sheet of notes.
_GOYAL_FULL_SAMPLE = {"cay", "pce", "ogap", "sntm", "fbm", "tchi", "shtint"}
_ROWS_OF_NOTES = 1000  # of another sheet; past that it holds data, which are slow to search
_CLEARLY_NEARER = 0.5  # bill rates move slowly, so a small difference would prove nothing


def about_hindsight(selection: Selection) -> Iterator[str]:
    columns = [column for state in selection.states for column in state.columns]
    for column in columns:
        if _is_full_sample(column, selection.table_of(column)):
            yield (
                f"{column.name} is built from the full sample, so it was not known at the time: "
                "a fit on it is flattered, and a back-test on it looks ahead"
            )
    if selection.cash and selection.cash.rows is not None:
        (column,) = selection.cash.columns
        if _leads(column, selection.table_of(column)):
            yield (
                f"{column.where} leads: it follows tbl of the same row or the next, so it is the "
                "next period's return. It is taken as given; --risk-free tbl uses the rate that "
                "was known as each period began"
            )


def _is_full_sample(column: Column, table: DatedTable) -> bool:
    """By a row of notes that names the column, on another sheet, or by its header."""
    names = set(map(squeezed, column.labels))
    if recognise(table.block).name == GOYAL and names & _GOYAL_FULL_SAMPLE:
        return True
    if _FULL_SAMPLE.search(folded(" ".join(column.labels))):
        return True
    return not names.isdisjoint(_names_in_full_sample_notes(table))


def _names_in_full_sample_notes(table: DatedTable) -> Iterator[str]:
    """The first two words of each such row, since a number or a group may come before the name."""
    for sheet in table.book:
        if sheet is table.block.sheet:
            continue
        for row in sheet.rows[:_ROWS_OF_NOTES]:
            texts = [cell for cell in row if isinstance(cell, str)]
            if _FULL_SAMPLE.search(" ".join(texts).lower()):
                yield from map(squeezed, texts[:2])


def _leads(cash: Column, table: DatedTable) -> bool:
    """Whether Welch and Goyal's Rfree follows a bill rate that was not known as it began."""
    if recognise(table.block).name != GOYAL or not table.find("tbl") or cash.is_dense:
        return False
    bill_rate = table.column("tbl").values
    cash_rate = cash.rows_a_year * cash.values
    if bill_rate.index.dtype != cash_rate.index.dtype:
        return False

    def distance(rows_before: int) -> float:
        moved = bill_rate.set_axis(bill_rate.index + rows_before)
        return (cash_rate - moved).abs().mean()

    return bool(min(distance(0), distance(-1)) < _CLEARLY_NEARER * distance(1))
