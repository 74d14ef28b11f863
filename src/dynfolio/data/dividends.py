"""Cautions for assets whose prices or returns leave out dividends."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from dynfolio.data.requirement import Requirement
from dynfolio.data.series import Series
from dynfolio.data.sources import GOYAL, SHILLER, recognise
from dynfolio.tables.cells import folded, squeezed
from dynfolio.tables.column import Column
from dynfolio.tables.table import Table

_TOTAL_RETURN = re.compile(r"tot(al)?[ .]?ret|return index|\^\w+tr\b|\dtr\b|\b(tri?|ri)\b")
_ADJUSTED = re.compile(r"\badj(usted|close)?\b")
_CLOSE = re.compile(
    r"close|\b(closing|last|(mth|dly)?prc(c[dmq])?|pi|price index|schluss\w*|cl[o\xf4]ture)\b"
)
_PRICE_INDICES = re.compile(r"sp500|spindx|spx(index)?|gspc|djia|nasdaq(com|100)|nikkei225")
_WITHOUT_DIVIDENDS = re.compile(r"([ve]w)?retx|crspspvwx|sprtrn")


def about_dividends(assets: list[Series], tables: Mapping[str, Table]) -> Iterator[str]:
    doubts = defaultdict(list)
    for requirement, *dividends in (asset.requirements for asset in assets):
        source = requirement.column.source
        if not dividends and (doubt := _doubt(requirement, tables[source])):
            doubts[source, doubt].append(repr(requirement.column.name))
    for (source, doubt), names in doubts.items():
        yield (
            f"{source}, column {' and '.join(names)}: {doubt}. Without dividends, returns are too "
            "low, and so is the weight: use a total-return series"
        )


def _doubt(requirement: Requirement, table: Table) -> str | None:
    column = requirement.column
    names, text = list(map(squeezed, column.labels)), folded(" ".join(column.labels))
    if requirement.is_return:
        return "this is a price return" if any(map(_WITHOUT_DIVIDENDS.fullmatch, names)) else None
    stem = Path(table.block.sheet.file).stem
    context = "" if "price index" in text else f"{table.block.title} {stem}"
    if _TOTAL_RETURN.search(folded(f"{text} {context}")):
        return None
    if _ADJUSTED.search(text):
        return (
            "it equals the plain close, as for a price index" if _is_plain(column, table) else None
        )
    is_known = recognise(table.block).name in (GOYAL, SHILLER) and "return" not in text
    if is_known or any(map(_PRICE_INDICES.fullmatch, names)):
        return "this is a price index"
    is_quote = _CLOSE.search(text) or (text == "price" and table.find("open"))
    return "a bare close may be a price index" if is_quote else None


def _is_plain(adjusted: Column, table: Table) -> bool:
    """Whether a close in the same rows, which is not adjusted, has the same values."""
    rows = set(adjusted.rows["number"])
    for field in table.fields:
        name = folded(field.name)
        if (
            _CLOSE.search(name)
            and not _ADJUSTED.search(name)
            and rows & {*table.row_numbers(field)}
        ):
            plain = table.column(field).values.reindex(adjusted.values.index)
            if np.allclose(plain, adjusted.values, rtol=1e-4, equal_nan=True):
                return True
    return False
