"""The correlations of some assets, from a full or half matrix of correlations or covariances."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, unknown
from dynfolio.data.assumptions.options import MATRIX_UNITS
from dynfolio.data.tables.named.square import UNITS, MatrixLayout

_MIRRORS_APART = 0.011  # as correlations: mirror cells may have been rounded up and down
_SAME_VOLATILITY = 0.03  # relative: a variance may be rounded to two digits
_VOLATILITY_ROUNDING = 0.001  # and a volatility to 0.1 %
_SURELY_PERCENT = 2.0  # as a typical correlation, which a slip such as 1.5 for 0.15 does not reach
# Of the largest variance. Each is a volatility of 60 % in the next smaller units, which is rare.
_SURELY_FRACTION = 0.36
_SURELY_PERCENT_SQUARED = 36.0


def holds_correlations(square: MatrixLayout) -> bool:
    """Whether its diagonal is mostly ones, or is left out."""
    cells = [square.table.number_or_none(row, place) for row, place in square.places.items()]
    diagonal = [value for value in cells if value is not None and not math.isnan(value)]
    n_ones = sum(value in UNITS for value in diagonal)
    return n_ones == len(diagonal) or 2 * n_ones > len(diagonal)


def matrix_rows(square: MatrixLayout, names: Sequence[str]) -> list[int]:
    table = square.table
    rows = []
    for name in names:
        found = table.rows_named(name)
        if len(found) != 1:
            cause = f"it has {name!r} twice" if found else unknown("asset", name, table.names)
            raise InputError(f"{table.source}, the matrix on {table.span}: {cause}")
        rows += found
    return rows


def read_correlations(square: MatrixLayout, rows: list[int], units: str | None) -> Floats:
    entries = _entries(square, rows)
    scale = MATRIX_UNITS[units] if units else _scale_of_correlations(square, rows, entries)
    entries = np.where(_signed(square, rows), entries, entries / scale)
    for index, row in enumerate(rows):
        if not math.isnan(entries[index, index]) and not math.isclose(entries[index, index], 1):
            raise _fault(square, row, row, "is its correlation with itself, so it must be 1")
    np.fill_diagonal(entries, 1.0)
    return _whole(square, rows, entries)


def read_covariances(
    square: MatrixLayout, rows: list[int], units: str | None, stated: Floats | None
) -> tuple[Floats, Floats]:
    """The correlations and the volatilities, which must agree with any that are `stated`."""
    entries = _entries(square, rows)
    for index, row in enumerate(rows):
        if not entries[index, index] > 0:
            raise _fault(square, row, row, "is a variance, so it must be above 0")
    signed = _signed(square, rows)
    bare = ~signed.diagonal()
    if units:
        scale = MATRIX_UNITS[units]
    elif not bare.any():
        scale = 1.0
    elif stated is None or np.isnan(stated).all():
        scale = _scale_by_size(square, entries.diagonal().max())
    else:
        ratio = np.nanmedian(entries.diagonal() / stated**2)
        scale = min(MATRIX_UNITS.values(), key=lambda scale: abs(math.log(ratio / scale)))
    entries = np.where(signed, entries, entries / scale)
    volatility = np.sqrt(entries.diagonal())
    if stated is not None:
        _check_volatilities(square, rows, volatility, stated)
    correlations = _whole(square, rows, entries / np.outer(volatility, volatility))
    return correlations, volatility if stated is None else np.where(stated > 0, stated, volatility)


def _entries(square: MatrixLayout, rows: list[int]) -> Floats:
    """A half that is all zeros, where the other has several numbers, stands for a blank one."""
    entries = np.array([[square.entry(row, other) for other in rows] for row in rows])
    above = np.less.outer(rows, rows)
    for half in (above, above.T):
        if not entries[half].any() and np.count_nonzero(np.nan_to_num(entries[half.T])) > 1:
            entries[half] = np.nan
    return entries


def _signed(square: MatrixLayout, rows: list[int]) -> np.ndarray:
    """Which entries had a % sign, and so are fractions already."""
    return np.array([["%" in _text(square, row, other) for other in rows] for row in rows])


def _text(square: MatrixLayout, row: int, other: int) -> str:
    return square.table.text(row, square.places[other]) if other in square.places else ""


def _scale_of_correlations(square: MatrixLayout, rows: list[int], entries: Floats) -> float:
    """The diagonal shows the units. Without one, a single slip must not make all of it percent."""
    is_bare = ~_signed(square, rows) & ~np.isnan(entries)
    diagonal = entries.diagonal()[is_bare.diagonal()]
    sizes = np.abs(diagonal if diagonal.size else entries[is_bare & (entries != 0)])
    return 100.0 if sizes.size and np.median(sizes) > _SURELY_PERCENT else 1.0


def _scale_by_size(square: MatrixLayout, largest: float) -> float:
    if largest < _SURELY_FRACTION:
        return MATRIX_UNITS["fraction"]
    if largest >= _SURELY_PERCENT_SQUARED:
        return MATRIX_UNITS["percent-squared"]
    readings = [
        f"{unit} if that is a volatility of {math.sqrt(largest / scale):.1%}"
        for unit, scale in MATRIX_UNITS.items()
    ]
    raise InputError(
        f"{square.table.source}, {square.table.span}: the largest variance is {largest:g}: give "
        f"--matrix-units {', or '.join(readings)}"
    )


def _check_volatilities(square: MatrixLayout, rows: list[int], own: Floats, stated: Floats) -> None:
    for row, implied, given in zip(rows, own, stated, strict=True):
        if abs(implied - given) > _SAME_VOLATILITY * given + _VOLATILITY_ROUNDING:
            cause = (
                f"is on the diagonal, but is neither 1 nor the yearly variance that a volatility "
                f"of {given:.2%} has"
            )
            raise _fault(square, row, row, cause)


def _whole(square: MatrixLayout, rows: list[int], correlations: Floats) -> Floats:
    """Fill each blank from its mirror cell."""
    table = square.table
    whole = np.eye(len(rows))
    for i, j in itertools.combinations(range(len(rows)), 2):
        given = {cell: correlations[cell] for cell in [(j, i), (i, j)]}
        given = {cell: value for cell, value in given.items() if not math.isnan(value)}
        if not given:
            raise InputError(
                f"{table.where(rows[j])} has no correlation with {table.names[rows[i]]!r}"
            )
        for (row, other), value in given.items():
            if abs(value) > 1 + _MIRRORS_APART:
                cause = f"gives a correlation of {value:.3g}, which is not from -1 to 1"
                raise _fault(square, rows[row], rows[other], cause)
        if np.ptp(list(given.values())) > _MIRRORS_APART:
            mirror = f"{_text(square, rows[i], rows[j])} on {table.row(rows[i])}"
            raise _fault(square, rows[j], rows[i], f"differs from its mirror cell, {mirror}")
        whole[i, j] = np.mean(list(given.values()))
        whole[j, i] = whole[i, j]
    return whole


def _fault(square: MatrixLayout, row: int, other: int, cause: str) -> InputError:
    where = square.table.where(row, square.places.get(other))
    return InputError(f"{where}: {_text(square, row, other) or 'a blank'} {cause}")
