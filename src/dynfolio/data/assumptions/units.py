"""Whether returns and volatilities that have no % sign are in percent, or are fractions.

A header's "(%)" does not settle it, since a workbook stores the 7.5% that it shows as 0.075.
"""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.assumptions.search import FigureColumn

_PERCENT = "percent"
_FRACTION = "fraction"
# Of the largest number in a column: under the first it is a fraction, and from the second, percent.
_RETURN_EDGES = (0.25, 1.0)  # nobody expects 25 % a year for long
_VOLATILITY_EDGES = (1.0, 1.5)  # even a single coin's is seldom 100 %


def units_of(returns: Sequence[FigureColumn], volatility: FigureColumn | None) -> str:
    """The units that the table's bare numbers share."""
    edges = dict.fromkeys(returns, _RETURN_EDGES)
    if volatility:
        edges[volatility] = _VOLATILITY_EDGES
    edges = {column: own for column, own in edges.items() if any(_bare(column).values())}
    votes = {column: _by_size(column, *own) for column, own in edges.items()}
    said = set(votes.values()) - {None}
    if not said and all(column.title.is_percent and _is_typed(column) for column in votes):
        said = {_PERCENT}
    if said == {_FRACTION} and volatility not in votes:
        said |= {_PERCENT for column in votes if column.title.is_percent and _is_typed(column)}
    if said == {_FRACTION} and any(map(_has_signs, votes)):
        said.add(_PERCENT)  # print often gives the sign only in the first row
    if len(said) != 1:
        column = next(iter(votes))
        row = max(_bare(column), key=lambda row: abs(_bare(column)[row]))
        raise _doubt(column, row)
    if said == {_PERCENT}:
        for column in votes:
            _refuse_stray_fractions(column)
        return _PERCENT
    return _FRACTION


def read_column(column: FigureColumn, rows: Sequence[int], units: str) -> Floats:
    """As fractions, with NaN for a blank."""
    values = np.array([column.table.number(row, column.place) for row in rows])
    if units == _PERCENT:
        bare = _bare(column)
        values[[row in bare for row in rows]] /= 100
    return values


def _bare(column: FigureColumn) -> dict[int, float]:
    """The numbers with no % sign, by row."""
    table, place = column
    numbers = table.numbers_in(place).items()
    return {row: value for row, value in numbers if "%" not in table.text(row, place)}


def _has_signs(column: FigureColumn) -> bool:
    return len(_bare(column)) < len(column.table.numbers_in(column.place))


def _is_typed(column: FigureColumn) -> bool:
    """Whether its numbers are text, and so are stored as they are shown."""
    return all(isinstance(column.table.cell(row, column.place), str) for row in _bare(column))


def _by_size(column: FigureColumn, fraction_edge: float, percent_edge: float) -> str | None:
    largest = max(map(abs, _bare(column).values()))
    if largest < fraction_edge:
        return _FRACTION
    return _PERCENT if largest >= percent_edge else None


def _refuse_stray_fractions(column: FigureColumn) -> None:
    """Among 7.5 and 16, a 0.042 shows by its size and its digits that it is not in percent."""
    bare = _bare(column)
    small = [row for row, value in bare.items() if abs(value) < _RETURN_EDGES[0]]
    usual = [_decimals(value) for row, value in bare.items() if row not in small]
    for row in small:
        if usual and _decimals(bare[row]) > max(*usual, 1):
            raise _doubt(column, row)


def _decimals(value: float) -> int:
    return -int(Decimal(f"{value:.6f}").normalize().as_tuple().exponent)


def _doubt(column: FigureColumn, row: int) -> InputError:
    table, place = column
    return InputError(
        f"{table.where(row, place)}: {table.text(row, place)} could be in percent or a fraction: "
        "give --units percent or --units fraction, or write each number with a % sign"
    )
