"""A file of scenarios as columns of Arrow, and a column as numbers.

A large CSV or a Parquet file goes straight to Arrow. Only a workbook or a small file is read cell
by cell, which forgives more.
"""

import codecs
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from dynfolio.core import limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.scenarios.options import ScenarioOptions
from dynfolio.data.tables.cells import Cells, Sheet, cell_text, filled, squeezed, transposed
from dynfolio.data.tables.formats.delimited import read_delimited
from dynfolio.data.tables.formats.frames import label_text
from dynfolio.data.tables.formats.sheets import read_sheets
from dynfolio.data.tables.numerals import count_numbers, decimal_marks, evident_mark, read_amount
from dynfolio.market.scenarios import check_size

COUNTED = r"(id|no|nr|num|number|index|idx)?"
SCENARIO = re.compile(rf"(scenario|scen|path|trial|sim|simulation|run|iteration|draw)s?{COUNTED}")

_SMALL_BYTES = 2**19
_HEAD_BYTES = 2**17
_TEXT = (".csv", ".tsv", ".txt")
_PLAIN = re.compile(r"([-+]?[\d.,]+([eE][-+]?\d+)?|NA|NaN|nan)?")
_VOTERS = 2000  # cells of a column, which decide its decimal mark


class Table(Protocol):
    """`names` are empty where there is no header."""

    where: str
    names: list[str]

    def read(self, places: Sequence[int]) -> list[Any]:
        """Those columns, as arrays of Arrow."""


class _Head(NamedTuple):
    """Where a table begins among its first rows."""

    names: list[str]
    n_skipped: int


def open_tables(path: Path, options: ScenarioOptions) -> dict[str, Table]:
    """By the name of each sheet, or of the file."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if size > limits.SCENARIO_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {limits.SCENARIO_BYTES / 2**30:g} GiB"
        )
    if head.startswith(b"PAR1"):
        return {path.stem: _Parquet(path)}
    is_wide_text = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if size > _SMALL_BYTES and path.suffix.lower() in _TEXT and not is_wide_text:
        return {path.stem: _LargeText(path, head, size, options)}
    sheets = [
        each
        for each in read_sheets(path, 0, options.encoding, dated=False)
        if any(map(filled, each.rows))
    ]
    return {sheet.name or path.stem: _Cells(sheet) for sheet in sheets}


class Frame:
    """A DataFrame, with any named levels of its index as columns."""

    where = "the DataFrame"

    def __init__(self, frame: pd.DataFrame) -> None:
        is_named = any(name is not None for name in frame.index.names)
        self._frame = frame.reset_index(allow_duplicates=True) if is_named else frame
        self.names = list(map(label_text, self._frame.columns))

    def read(self, places: Sequence[int]) -> list[Any]:
        columns = (self._frame.iloc[:, place] for place in places)
        return [
            pa.array(each.dt.to_timestamp() if isinstance(each.dtype, pd.PeriodDtype) else each)
            if each.dtype != object
            else _from_cells(each.where(each.notna(), "").tolist())
            for each in columns
        ]


class _Parquet:
    def __init__(self, path: Path) -> None:
        self.where = str(path)
        self._path = path
        try:
            with path.open("rb") as file:  # Arrow takes some names for addresses
                parquet = pq.ParquetFile(file)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path} is damaged: {error}") from None
        self._n_rows = parquet.metadata.num_rows
        self.names = parquet.schema_arrow.names

    def read(self, places: Sequence[int]) -> list[Any]:
        check_size(self._n_rows * len(places), f"the scenarios in {self.where}")
        try:
            with self._path.open("rb") as file:
                table = pq.ParquetFile(file).read([self.names[place] for place in places])
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.where} is damaged: {error}") from None
        return [table[self.names[place]] for place in places]


class _Cells:
    def __init__(self, sheet: Sheet) -> None:
        self.where = sheet.source
        self.names, n_skipped = _head_of(sheet.rows)
        self._rows = [row for row in sheet.rows[n_skipped:] if filled(row)]
        while self._rows and _is_prose(self._rows[-1]):
            self._rows.pop()
        width = max((_width(row) for row in self._rows), default=0)
        if self.names and width > len(self.names):
            row = next(row for row in self._rows if _width(row) > len(self.names))
            raise InputError(f"{self.where}: a row has more cells than the header: {_begun(row)}")
        self.names = self.names or [""] * width

    def read(self, places: Sequence[int]) -> list[Any]:
        return [_from_cells([row[j] if j < len(row) else "" for row in self._rows]) for j in places]


class _LargeText:
    def __init__(self, path: Path, head: bytes, size: int, options: ScenarioOptions) -> None:
        self.where = str(path)
        self._path = path
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1] or head
        sheet = read_delimited(head, self.where, options.encoding, dated=False)
        self._separator = sheet.separator
        encoding = sheet.form.split()[0]
        self._encoding = "utf8" if encoding.startswith("utf-8") else encoding
        self.names, self._n_skipped = _head_of(sheet.rows)
        body = [row for row in sheet.rows[self._n_skipped :] if filled(row)]
        self._width = len(body[0]) if body else len(self.names)
        self.names = (self.names + [""] * self._width)[: self._width]
        self._is_numeric = [
            all(_PLAIN.fullmatch(str(cell).strip()) for cell in column)
            for column in transposed([*body, [""] * self._width])
        ]
        self._n_rows = len(body) * size // len(head)
        self._mark = options.decimal or evident_mark(cell for row in body for cell in row)

    def read(self, places: Sequence[int]) -> list[Any]:
        check_size(self._n_rows * len(places), f"the scenarios in {self.where}")
        try:
            return self._parsed(places, is_plain=True)
        except pa.ArrowInvalid:  # some cell is no plain number
            pa.default_memory_pool().release_unused()
        try:
            return self._parsed(places, is_plain=False)
        except pa.ArrowInvalid as error:
            raise InputError(f"{self.where} is not a table: {error}") from None

    def _parsed(self, places: Sequence[int], is_plain: bool) -> list[Any]:
        """The types are given, since Arrow keeps all the text for as long as it must guess them."""
        names = list(map(str, range(self._width)))
        types = {
            names[place]: pa.float64() if is_plain and self._is_numeric[place] else pa.string()
            for place in places
        }
        uneven = []

        def on_uneven(row: Any) -> str:
            cells = row.text.split(self._separator)
            uneven.extend([cells] if filled(cells) and not _is_prose(cells) else [])
            return "error" if uneven else "skip"

        reading = arrow_csv.ReadOptions(
            skip_rows=self._n_skipped, column_names=names, encoding=self._encoding
        )
        parsing = arrow_csv.ParseOptions(delimiter=self._separator, invalid_row_handler=on_uneven)
        converting = arrow_csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            decimal_point="," if self._mark == "comma" else ".",
        )
        try:
            with self._path.open("rb") as file:
                return list(arrow_csv.read_csv(file, reading, parsing, converting).columns)
        except pa.ArrowInvalid:
            if uneven:
                raise InputError(self._ragged(uneven[0])) from None
            raise
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot read {self.where}: {error}") from None

    def _ragged(self, cells: list[str]) -> str:
        text = self._separator.join(cells).encode(self._encoding)
        with self._path.open("rb") as file:
            numbers = (
                number for number, line in enumerate(file, 1) if line.rstrip(b"\r\n") == text
            )
            number = next(numbers, 0)
        row = f"scenario {number - self._n_skipped}" if number and not any(self.names) else "a row"
        return (
            f"{self.where}, line {number}: {row} has {len(cells)} cells, and the others have "
            f"{self._width}: {_begun(cells)}"
        )


class Unreadable(InputError):
    """A cell that is no number. Its layout knows which scenario and date that is."""

    def __init__(self, text: str, row: int) -> None:
        super().__init__(text, row)


def numbers(column: Any, mark: str | None) -> Floats:
    """With NaN for a blank. 5% is 0.05."""
    kind = column.type
    if (
        pa.types.is_floating(kind)
        or pa.types.is_integer(kind)
        or pa.types.is_null(kind)
        or pa.types.is_decimal(kind)
    ):
        return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    texts = pc.utf8_trim_whitespace(column.cast(pa.string()))
    mark = mark or evident_mark(texts[:_VOTERS].drop_null().to_pylist()) or "point"
    try:
        return _plain_numbers(texts, mark)
    except pa.ArrowInvalid:
        pass
    distinct = pc.unique(texts.fill_null(""))
    values = [read_amount(text, mark) for text in distinct.to_pylist()]
    places = pc.index_in(texts.fill_null(""), distinct).to_numpy(zero_copy_only=False)
    if None in values:
        fault = values.index(None)
        raise Unreadable(distinct[fault].as_py(), int((places == fault).argmax()))
    return np.array(values, dtype=float)[places]


def has_percent_signs(column: Any) -> bool:
    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    return is_text and bool(pc.any(pc.match_substring(column[:_VOTERS], "%")).as_py())


def _plain_numbers(texts: Any, mark: str) -> Floats:
    """All at once, for text with nothing stranger than a percent sign or a decimal comma."""
    is_percent = pc.ends_with(texts, "%").fill_null(False).to_numpy(zero_copy_only=False)
    digits = pc.utf8_rtrim(texts, "% ")
    if mark == "comma":  # a point then parts the thousands, and must not pass for a decimal
        digits = pc.replace_substring(pc.replace_substring(digits, ".", "?"), ",", ".")
    digits = pc.if_else(pc.equal(digits, ""), None, digits)
    values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(is_percent, values / 100, values)


def _from_cells(cells: Cells) -> Any:
    if all(cell == "" or type(cell) in (int, float) for cell in cells):
        return pa.array([math.nan if cell == "" else cell for cell in cells], pa.float64())
    return pa.array([repr(cell) if isinstance(cell, float) else cell_text(cell) for cell in cells])


def _head_of(rows: list[Cells]) -> _Head:
    """Titles have one cell, and a header is the last row before the numbers."""
    header: _Head | None = None
    first = _past_the_preamble(rows)
    for place, row in enumerate(rows[first:], first):
        cells = filled(row)
        is_data = 2 * count_numbers(cells) >= len(cells) - (header is not None)
        if is_data and count_numbers(cells) and not (header is None and _is_corner(cells[0])):
            return _Head(header.names if header else [], place)
        if len(cells) > 1:
            header = _Head(list(map(cell_text, row[: _width(row)])), place + 1)
    return header or _Head([], len(rows))


def _past_the_preamble(rows: list[Cells]) -> int:
    """A vendor's pairs, as in "Trials, 4000", may stand above a wider header."""
    for place, cells in enumerate(map(filled, rows)):
        if len(cells) > 2:
            return place if _is_corner(cells[0]) or not count_numbers(cells) else 0
    return 0


def _is_corner(cell: Any) -> bool:
    """Whether it heads a column of scenarios, beside a header of numbered dates."""
    return bool(SCENARIO.fullmatch(squeezed(cell)))


def _is_prose(row: Cells) -> bool:
    return not any(map(decimal_marks, filled(row)))


def _width(row: Cells) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell_text(cell)), default=0)


def _begun(row: Cells) -> str:
    return ", ".join(map(cell_text, row[:4])) + ", ..."
