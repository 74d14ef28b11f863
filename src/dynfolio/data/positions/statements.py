"""Interactive Brokers' activity statement, which stacks many tables that repeat one another.

Each row begins with its table's name and its kind. The securities are in "Open Positions", and the
cash and the total are in "Net Asset Value".
"""

from dynfolio.core.errors import InputError
from dynfolio.tables.cells import Cells, folded

_POSITIONS = "open positions"
_NET_ASSETS = "net asset value"
_TITLES = ["symbol", "asset category", "currency", "quantity", "close price", "value"]


def as_one_table(rows: list[Cells]) -> list[Cells]:
    """Any other file is returned as it is. Rows keep their places, for the sake of messages."""
    starts = [tuple(map(folded, row[:2])) for row in rows]
    if (_POSITIONS, "header") not in starts:
        return rows
    if (_NET_ASSETS, "header") not in starts:
        raise InputError("this statement does not say what cash is held: add its Net Asset Value")
    table: list[Cells] = [[] for _ in rows]
    header: list[str] = []
    for place, (row, start) in enumerate(zip(rows, starts, strict=True)):
        if start[1:] == ("header",):
            header = list(map(folded, row))
        cells = dict(zip(header, row, strict=False))
        if start == (_POSITIONS, "data") and folded(cells.get("datadiscriminator", "")) != "lot":
            table[place] = [cells.get(title, "") for title in _TITLES]
        elif start == (_NET_ASSETS, "data") and "current total" in cells:
            table[place] = _beside_securities(folded(cells.get("asset class", "")), cells)
    table[0] = list(_TITLES)  # the first row is a header in any case
    return table


def _beside_securities(kind: str, cells: dict[str, object]) -> Cells:
    """Interest and dividends that are owed count as cash."""
    if kind != "total" and not kind.startswith("cash") and not kind.endswith("accruals"):
        return []
    return ["Total" if kind == "total" else "Cash", "", "", "", "", cells["current total"]]
