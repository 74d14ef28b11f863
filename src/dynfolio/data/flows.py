"""A table of years and amounts, as flows."""

import math
import re
from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.money import parse_money
from dynfolio.core.spelling import listed
from dynfolio.data.tables.cells import Cells, cell_text, filled, folded
from dynfolio.data.tables.formats.sheets import read_sheets
from dynfolio.data.tables.numerals import decimal_marks, evident_mark, read_amount
from dynfolio.files.atomic import PathLike
from dynfolio.problem.flows import CALENDAR_YEARS, Flow

_YEAR = re.compile(r"(at.?)?(years?|yr|t|time)\b.*")
_AMOUNT = re.compile(r"(net.?)?(cash.?)?(amounts?|flows?|payments?|benefits?|sum)\b.*")
_OTHER_TIME = re.compile(r"(age|month|quarter|period|date|week)s?\b.*")
_MULTIPLE = re.compile(r"\b(k|m|mn|mm|bn|000s?|thousands?|millions?|billions?)\b|'000|%")
_TOTAL = re.compile(r"(total|sum)\b.*")
_THOUSANDS_OR_DECIMAL = re.compile(r"\D*[1-9]\d{0,2}\.\d{3}\D*")


def read_flows(path: PathLike, today: int = 0) -> list[Flow]:
    """One sum for each row, in years that count from `today`. A negative amount is taken out."""
    sheets = [
        sheet for sheet in read_sheets(path, 0, None, dated=False) if any(map(filled, sheet.rows))
    ]
    with blaming(path):
        if len(sheets) != 1:
            raise InputError(f"must hold one table of years and amounts, but has {len(sheets)}")
        rows = [(number, row) for number, row in enumerate(sheets[0].rows, 1) if filled(row)]
        start, year, amount = _layout([row for _, row in rows])
        body = [(number, _cell(row, year), _cell(row, amount)) for number, row in rows[start:]]
        if body and _TOTAL.fullmatch(folded(body[-1][1])):
            body.pop()
        if not body:
            raise InputError("has no rows of years and amounts")
        width = max(len(row) for _, row in rows[max(start - 1, 0) : start or 1])
        mark = evident_mark(cell for _, *cells in body for cell in cells)
        flows = []
        for (number, when, size), (_, row) in zip(body, rows[start:], strict=False):
            with blaming(f"row {number}"):
                if filled(row[width:]):
                    raise InputError(
                        "has more cells than the first: put 1,000 in quotes, or write 1000"
                    )
                years = _year(when, mark) - today
                if years >= CALENDAR_YEARS:
                    raise InputError(
                        f"{years:g} is a calendar year: count years from today, which is 0. A "
                        "liability's benefits may keep theirs, if it has a valuation_year"
                    )
                flows.append(Flow(Path(path).name, amount=_amount(size, mark), at_year=years))
    return flows


def _layout(rows: list[Cells]) -> tuple[int, int, int]:
    """The first row of numbers, and the columns of the year and the amount."""
    for place, row in enumerate(rows):
        names = {column: folded(cell) for column, cell in enumerate(row) if cell_text(cell)}
        if len(names) < 2:  # a title
            continue
        if decimal_marks(row[min(names)]):
            if len(names) > 2:
                break
            return place, *names  # type: ignore[return-value]
        years = [column for column, name in names.items() if _YEAR.fullmatch(name)]
        others = [column for column in names if column not in years]
        amounts = [column for column in others if _AMOUNT.fullmatch(names[column])] or others
        if len(amounts) > 1:  # parts, such as pensioners and deferred members
            amounts = [column for column in others if _TOTAL.fullmatch(names[column])]
        if len(years) != 1 or len(amounts) != 1:
            is_other_time = not years and any(map(_OTHER_TIME.fullmatch, names.values()))
            hint = ", which counts years from today" if is_other_time else ""
            raise InputError(
                f"needs one column named year{hint}, and one named amount or total, but has "
                f"{listed(list(names.values()))}"
            )
        if _MULTIPLE.search(cell_text(row[amounts[0]]).lower()):
            raise InputError(
                f"the header {cell_text(row[amounts[0]])!r} names a unit: write the amounts in "
                "full or as in 2.5m, under the header amount"
            )
        return place + 1, years[0], amounts[0]
    raise InputError("needs two columns, named year and amount")


def _cell(row: Cells, column: int) -> Any:
    return row[column] if column < len(row) else ""


def _year(cell: Any, mark: str | None) -> float:
    year = read_amount(cell, mark or "point")
    if year is None or math.isnan(year):
        raise InputError(f"the year must be a number of years from today, not {cell_text(cell)!r}")
    return year


def _amount(cell: Any, mark: str | None) -> float:
    text = cell_text(cell)
    if "%" in text:
        raise InputError(f"an amount is money, not {text}: for a share of wealth, give a payout")
    is_unclear = mark is None and isinstance(cell, str) and _THOUSANDS_OR_DECIMAL.fullmatch(text)
    amount = None if is_unclear else read_amount(cell, mark or "point")
    return parse_money(text) if amount is None or math.isnan(amount) else amount
