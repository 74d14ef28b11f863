"""A rebuilt summary against the published one, cell by cell."""

import csv
import io
import math
from collections.abc import Collection, Iterator
from itertools import zip_longest

TOLERANCE_BP = 0.01  # the best methods differ by more, and two processors by far less

_OTHERS_PER_BP = 0.01  # weights are less sharply fixed than the rates that they earn
_MOST_CHANGES = 3  # of one row, since one cause changes most of its cells
_NAMING = ("method", "settings", "strategy", "gamma", "horizon", "n_paths", "retirement_age")
_UNCOMPARED = ("format_version",)  # a part of a study may need an older one

Row = dict[str, str]


def tolerance_text(tolerance_bp: float) -> str:
    return (
        f"{tolerance_bp:g} bp in every rate, and {_OTHERS_PER_BP * tolerance_bp:g} in any other "
        "number (times the number, if that is above 1)"
    )


def rows_of(content: bytes, sections: Collection[str] | None = None) -> list[Row]:
    """The first column names a row's section. With `sections`, only theirs are kept."""
    rows = list(csv.DictReader(io.StringIO(content.decode(errors="replace")), restval=""))
    return [row for row in rows if sections is None or next(iter(row.values())) in sections]


def differences(published: list[Row], rebuilt: list[Row], tolerance_bp: float) -> Iterator[str]:
    """A line for each row that differs."""
    for old, new in zip_longest(published, rebuilt):
        if old is None or new is None:
            yield f"{_name(old or new)}: {'was not published' if new else 'was not rebuilt'}"
            continue
        cells = [(key, old.get(key, ""), new.get(key, "")) for key in old | new]
        changes = [
            f"{key} was {_shown(before)}, and is {_shown(after)}"
            for key, before, after in cells
            if key not in _UNCOMPARED
            and not _agree(str(key), str(before), str(after), tolerance_bp)
        ]
        if len(changes) > _MOST_CHANGES:
            changes[_MOST_CHANGES:] = [f"and {len(changes) - _MOST_CHANGES} more"]
        if changes:
            yield f"{_name(old)}: {'; '.join(changes)}"


def _name(row: Row) -> str:
    section = next(iter(row.values()))
    return ", ".join([section, *(f"{key} {row[key]}" for key in _NAMING if row.get(key))])


def _shown(cell: str) -> str:
    try:
        return f"{float(cell):.8g}"
    except (ValueError, TypeError):
        return str(cell) or "empty"


def _agree(column: str, before: str, after: str, tolerance_bp: float) -> bool:
    """A cell may have several numbers, with spaces between them."""
    if before == after:
        return True
    try:
        pairs = list(zip(map(float, before.split()), map(float, after.split()), strict=True))
    except ValueError:
        return False
    relative = 0.0
    if column.endswith("_bp"):
        absolute = tolerance_bp
    elif column.startswith(("cer", "gain_over", "growth")):
        absolute = tolerance_bp / 1e4
    else:
        absolute = relative = _OTHERS_PER_BP * tolerance_bp
    return all(math.isclose(old, new, rel_tol=relative, abs_tol=absolute) for old, new in pairs)
