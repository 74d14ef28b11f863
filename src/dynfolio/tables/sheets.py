"""Any file, or a DataFrame, as sheets of raw cells. The kind of file is told from its content."""

import csv
import io
import os
import re
import shlex
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike
from dynfolio.files.text import check_unpacked_size, decode, read_bytes
from dynfolio.tables.dates import looks_like_date

Source = PathLike | pd.DataFrame | pd.Series
Cells = list[Any]  # each is text, a number, a date, or "" when empty

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SNIFFED_LINES, _SNIFFED_WIDTH = 400, 20_000
_REFERENCE = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*[^/]>')


class Sheet(NamedTuple):
    file: str
    name: str | None  # None outside a workbook
    form: str  # how it was stored, in words
    rows: list[Cells]


def read_sheets(source: Source, place: int, encoding: str | None) -> list[Sheet]:
    """`place` among the sources names one that is not a file."""
    if isinstance(source, pd.DataFrame | pd.Series):
        frame, name = pd.DataFrame(source), f"DataFrame {place + 1}"
        return [Sheet(name, None, "in memory", _frame_rows(frame, name))]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"data must be files, DataFrames or Series, not {type(source).__name__}")
    content, file = read_bytes(source, limits.TABLE_BYTES), str(Path(source))
    try:
        if content.startswith(b"PAR1"):
            return [Sheet(file, None, "Parquet", _parquet_rows(content, file))]
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return list(_workbook(content, file))
        return [_delimited(content, file, encoding)]
    except InputError:
        raise
    except (CalamineError, pa.ArrowException, zipfile.BadZipFile, csv.Error, OSError) as error:
        raise InputError(f"{file} is damaged, or is not a table: {error}") from None


def _check_size(rows: int, columns: int, file: str) -> None:
    if rows > limits.TABLE_ROWS or rows * columns > limits.TABLE_CELLS:
        raise InputError(
            f"{file} is above the limit of {limits.TABLE_ROWS} rows or {limits.TABLE_CELLS} cells"
        )


def _frame_rows(frame: pd.DataFrame, file: str) -> list[Cells]:
    _check_size(*frame.shape, file)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.start > 1000:  # years, perhaps
        frame = frame.reset_index(allow_duplicates=True)
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame
    ]
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return [names, *([str(c) if isinstance(c, pd.Period) else c for c in row] for row in rows)]


def _parquet_rows(content: bytes, file: str) -> list[Cells]:
    parquet = pq.ParquetFile(io.BytesIO(content))
    _check_size(parquet.metadata.num_rows, parquet.metadata.num_columns, file)
    return _frame_rows(parquet.read().to_pandas(), file)


def _workbook(content: bytes, file: str) -> Iterator[Sheet]:
    if content.startswith(b"PK"):
        _check_extent(zipfile.ZipFile(io.BytesIO(content)), file)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            yield Sheet(file, sheet.name, "a workbook", rows)


def _check_extent(archive: zipfile.ZipFile, file: str) -> None:
    """A sheet is read as a full rectangle, so one far cell could take all memory."""
    check_unpacked_size(archive, file)
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            height = width = 0
            with archive.open(member) as stream:
                while chunk := stream.read(2**24):
                    for letters, row in _REFERENCE.findall(chunk):
                        height, width = max(height, int(row)), max(width, _column_number(letters))
            _check_size(height, width, file)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _delimited(content: bytes, file: str, encoding: str | None) -> Sheet:
    text, encoding = decode(content, file, encoding)
    _check_size(text.count("\n"), 1, file)
    lines = text.split("\n")
    sample = "\n".join(line[:_SNIFFED_WIDTH] for line in lines[:_SNIFFED_LINES])

    def dated_rows(separator: str) -> int:
        rows = _split(sample, separator)
        return sum(len(row) > 1 and any(map(looks_like_date, row)) for row in rows)

    counts = {separator: dated_rows(separator) for separator in _SEPARATORS}
    separator = next(s for s, count in counts.items() if count >= 0.9 * max(counts.values()))
    _check_size(len(lines), max(line.count(separator) for line in lines) + 1, file)
    return Sheet(
        file, None, f"{encoding} text with {_SEPARATORS[separator]}", _split(text, separator)
    )


def _split(text: str, separator: str) -> list[Cells]:
    if separator == " ":
        return [_words(line) for line in text.split("\n")]
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [[_unwrapped(cell) for cell in row] for row in rows]


def _words(line: str) -> Cells:
    try:
        return shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return line.split()


def _unwrapped(cell: str) -> str:
    """Without padding, or the marks that keep a spreadsheet from converting it."""
    text = cell.strip().replace("\u200b", "").replace("\ufeff", "")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text
