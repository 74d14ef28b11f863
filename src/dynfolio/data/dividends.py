"""Cautions for assets whose prices or returns leave out dividends.

Those are a plain `Close` or `PX_LAST`, an `Adj Close` that equals the close, a well-known price
index, or a table with a line such as "Index Level: Price". A name such as `^SP500TR` or "total
return" stops the warning.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dynfolio.data.requirement import Requirement
from dynfolio.data.selection import Selection
from dynfolio.data.sources import GOYAL, SHILLER, recognise
from dynfolio.data.tables.cells import cell_text, filled, folded, squeezed
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.table import DatedTable

_TOTAL_RETURN = re.compile(r"tot(al)?[ .]?ret|return index|\^\w+tr\b|\dtr\b|\b(tri?|ri)\b")
_ADJUSTED = re.compile(r"\badj(usted|close)?\b")
_CLOSE = re.compile(
    r"close|\b(closing|last|(mth|dly)?prc(c[dmq])?|pi|price index|schluss\w*|cl[o\xf4]ture)\b"
)
_PRICE_INDICES = re.compile(r"sp500|spindx|spx(index)?|gspc|djia|nasdaq(com|100)|nikkei225")
_WITHOUT_DIVIDENDS = re.compile(r"([ve]w)?retx|crspspvwx|sprtrn")
# What a title or a line of a header may say, of returns and of prices alike.
_SAYS_NO_DIVIDENDS = re.compile(
    r"\b(level|type|variant|version|basis|return)s?\W+(price|pr|capital)\b"
    r"|\b(price|capital)[ -](return|only)"
    r"|\b(ex|excl|excludes?|excluding|without|no)\W+dividend"
    r"|dividends? (are )?(excluded|not (included|reinvested))"
)
_SAYS_PRICE_INDEX = re.compile(
    r"(?<!consumer )(?<!producer )\bprice ind(ex|ices)|\(pr\)|\b(kurs|preis|pris|koers)index"
)
_SAME_PRICE = 1e-4  # relative: a quote site rounds its two closes differently


def about_dividends(selection: Selection) -> Iterator[str]:
    doubts = defaultdict(list)
    for asset in selection.assets:
        requirement, *dividends = asset.requirements
        if dividends:
            continue
        column = requirement.column
        if doubt := _doubt(requirement, selection.table_of(column)):
            doubts[column.source, doubt].append(repr(column.name))
    for (source, doubt), names in doubts.items():
        yield (
            f"{source}, column {' and '.join(names)}: {doubt}. Without dividends, returns are too "
            "low, and so is the weight: use a total-return series"
        )


def _doubt(requirement: Requirement, table: DatedTable) -> str | None:
    column = requirement.column
    if not requirement.is_return:
        return _doubt_of_prices(column, table)
    is_known = any(_WITHOUT_DIVIDENDS.fullmatch(squeezed(label)) for label in column.labels)
    if is_known or _is_said(_SAYS_NO_DIVIDENDS, column, table):
        return "this is a price return"
    return None


def _doubt_of_prices(column: Column, table: DatedTable) -> str | None:
    labels = folded(" ".join(column.labels))
    if _TOTAL_RETURN.search(labels):
        return None
    is_adjusted = _ADJUSTED.search(labels)
    claims = (_SAYS_NO_DIVIDENDS, _SAYS_PRICE_INDEX)
    if not is_adjusted and any(_is_said(claim, column, table) for claim in claims):
        return "this is a price index"
    context = f"{table.block.title} {Path(table.block.sheet.file).stem}"
    if "price index" not in labels and _TOTAL_RETURN.search(folded(context)):
        return None
    if is_adjusted:
        if _equals_plain_close(column, table):
            return "it equals the plain close, as for a price index"
        return None
    is_of_known_file = recognise(table.block).name in (GOYAL, SHILLER) and "return" not in labels
    is_known_index = any(_PRICE_INDICES.fullmatch(squeezed(label)) for label in column.labels)
    if is_of_known_file or is_known_index:
        return "this is a price index"
    if _CLOSE.search(labels) or (labels == "price" and table.find("open")):
        return "a bare close may be a price index"
    return None


def _is_said(claim: re.Pattern[str], column: Column, table: DatedTable) -> bool:
    """Whether the text around a column makes this claim, and none that it is a total return."""
    if _TOTAL_RETURN.search(folded(" ".join(column.labels))):
        return False
    lines = _lines_about(column, table)
    return any(claim.search(line) and not _TOTAL_RETURN.search(line) for line in lines)


def _lines_about(column: Column, table: DatedTable) -> Iterator[str]:
    """A title or `key, value` is about every column. A fuller line has a cell for each."""
    for row in table.block.surroundings:
        cells = [cell_text(cell) for cell in filled(row)]
        is_about_all = len(cells) == 1 or (len(cells) == 2 and bool(cell_text(row[0])))
        if is_about_all:
            yield folded(" ".join(cells))
            continue
        own = [cell for cell in cells if cell in column.labels]
        yield folded(" ".join([cell_text(row[0]), *own]))


def _equals_plain_close(adjusted: Column, table: DatedTable) -> bool:
    """Whether a close in the same rows, which is not adjusted, has the same values."""
    numbers = set(adjusted.rows["number"])
    for field in table.fields:
        name = folded(field.name)
        is_plain_close = _CLOSE.search(name) and not _ADJUSTED.search(name)
        if is_plain_close and not numbers.isdisjoint(table.row_numbers(field)):
            plain = table.column(field).values.reindex(adjusted.values.index)
            if np.allclose(plain, adjusted.values, rtol=_SAME_PRICE, equal_nan=True):
                return True
    return False
