"""Lots that are listed beside the position which adds them up, and so must not be counted again."""

import re
from collections import defaultdict

from dynfolio.core.errors import InputError
from dynfolio.data.positions.amounts import number_in
from dynfolio.data.positions.lines import HoldingLine, is_number
from dynfolio.data.positions.naming import key_of
from dynfolio.data.positions.remarks import Remarks
from dynfolio.data.tables.cells import cell_text, folded
from dynfolio.data.tables.periods.dates import looks_like_date

_LOT = re.compile(r"(?:tax |open )?lots?(?: ?#? ?\d.*)?|detail")
_ROUNDING = 1e-4  # of a position


def without_lots(lines: list[HoldingLine], mark: str, remarks: Remarks) -> list[HoldingLine]:
    dropped: set[HoldingLine] = set()
    for position in _positions(lines):
        is_marked = any(map(_is_marked, position))
        is_lot = _is_marked if is_marked else _seems_a_lot
        lots = [line for line in position if is_lot(line)]
        sums = [line for line in position if not is_lot(line)]
        if lots and sums and _are_equal(lots, sums, mark):
            dropped.update(lots)
            remarks.note("Lots are not counted beside the row that adds them up", sums[0].name)
        elif is_marked and sums:
            raise InputError(
                f"row {sums[0].number}: the lots of {sums[0].name!r} do not add up to it: a lot "
                "is missing, or is listed twice"
            )
        elif not is_marked and _may_have_its_sum(position, mark):
            remarks.doubt(
                "All rows of these are counted, though one is the sum of the others, as if they "
                "were its lots",
                position[0].name,
            )
    return [line for line in lines if line not in dropped]


def _positions(lines: list[HoldingLine]) -> list[list[HoldingLine]]:
    """The rows of each security in each account. A lot may leave its name to the row above."""
    positions = defaultdict(list)
    above: HoldingLine | None = None
    for line in lines:
        if above is None or not _continues(line, above):
            above = line
        positions[above.account, key_of(above.name)].append(line)
    return list(positions.values())


def _continues(line: HoldingLine, above: HoldingLine) -> bool:
    if not line.own_labels:
        return is_number(line.quantity) and _seems_a_lot(line)
    is_by_name = not cell_text(line.cell(line.columns.labels[0])) and _seems_a_lot(line)
    return _names_a_lot(line.own_labels[0]) or (is_by_name and line.name in above.labels[1:2])


def _names_a_lot(label: str) -> bool:
    is_date = not label.isalnum() and not is_number(label) and looks_like_date(label)
    return is_date or bool(_LOT.fullmatch(folded(label)))


def _is_marked(line: HoldingLine) -> bool:
    """Whether the file says that it is a lot."""
    marks = (folded(cell) for cell in line.row if isinstance(cell, str))
    return any(map(_LOT.fullmatch, marks)) or any(map(_names_a_lot, line.own_labels[:2]))


def _seems_a_lot(line: HoldingLine) -> bool:
    """A sum of lots has a name, and has no date of purchase or a word such as "Various"."""
    if _is_marked(line) or any(map(str.isdigit, _acquired(line))):
        return True
    return not line.own_labels and (not line.labels or _names_a_lot(line.labels[0]))


def _may_have_its_sum(position: list[HoldingLine], mark: str) -> bool:
    """Whether its first or last row equals the rest, in a run of rows that no dates tell apart."""
    first, last = position[0], position[-1]
    has_shares = is_number(first.quantity)
    if len(position) < (2 if has_shares else 3) or last.number - first.number >= len(position):
        return False
    if len(set(map(_acquired, position))) == len(position):
        return False
    return _are_equal([first], position[1:], mark) or _are_equal([last], position[:-1], mark)


def _are_equal(some: list[HoldingLine], others: list[HoldingLine], mark: str) -> bool:
    """In shares if every row has them, and else in value."""
    lines = [*some, *others]
    shares = [number_in(line.quantity, mark) for line in lines]
    values = [number_in(line.value, mark) for line in lines]
    sizes = [size for size in (values if None in shares else shares) if size is not None]
    one, other = sum(sizes[: len(some)]), sum(sizes[len(some) :])
    return len(sizes) == len(lines) and abs(one - other) <= _ROUNDING * abs(one)


def _acquired(line: HoldingLine) -> str:
    return cell_text(line.cell(line.columns.acquired))
