"""What a user may say about how a file is laid out."""

from typing import Annotated

from dynfolio.files.schema import Integer, Section, Text, one_of

FREQUENCIES = {"monthly": 12, "quarterly": 4, "annual": 1}  # periods per year
ROWS_A_YEAR = {"daily": 252, "weekly": 52, **FREQUENCIES}
_MARKS = {".": "point", ",": "comma"}

Mark = Annotated[str, one_of("mark", _MARKS.values(), **_MARKS)]


class TableOptions(Section):
    """docs/keys.md describes each."""

    date_column: Text | None = None
    date_order: Annotated[str, one_of("order", ("dmy", "mdy", "ymd"))] | None = None
    weeks_dated: Annotated[str, one_of("side", ("start", "end"))] | None = None
    decimal: Mark | None = None
    encoding: Text | None = None
    sheet: Text | None = None
    block: Integer | None = None
