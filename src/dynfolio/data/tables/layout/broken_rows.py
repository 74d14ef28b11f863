"""Refuse rows whose values would be lost, or would end up under the wrong names."""

import numpy as np

from dynfolio.core.errors import InputError
from dynfolio.data.tables.layout.dated_blocks import DatedBlock
from dynfolio.data.tables.layout.dating import undated
from dynfolio.data.tables.numerals import read_number


def refuse_broken_rows(block: DatedBlock, names: list[str]) -> None:
    if block.undated:
        first = min(block.undated)
        raise undated(block.sheet.source, first.number, first.cell(block.date_columns[0]))
    if block.sheet.separator:
        _refuse_ragged_rows(block, names)


def _refuse_ragged_rows(block: DatedBlock, names: list[str]) -> None:
    """A stray or missing separator moves the rest of its row along."""
    separator = block.sheet.separator
    rows = {number: block.sheet.rows[number - 1] for number, _ in block.rows}  # before any padding
    usual_length = int(np.bincount([len(row) for row in rows.values()]).argmax())
    n_named = 1 + max((place for place, name in enumerate(names) if name), default=0)
    for number, row in rows.items():
        has_unnamed = any(cell and read_number(cell, "point") is not None for cell in row[n_named:])
        # Unquoted decimal commas lengthen every row, so there the usual length proves nothing.
        is_long = has_unnamed and (len(row) > usual_length or separator == ",")
        # Between spaces, a blank cell leaves no trace of which one it was.
        is_short = separator == " " and len(row) < usual_length
        if is_long or is_short:
            raise InputError(
                f"{block.sheet.source}, row {number}: it has {len(row)} values, but the header "
                f"names {n_named}; a number that holds the separator needs quotes"
            )
