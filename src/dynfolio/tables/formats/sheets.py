"""Any file, or a DataFrame, as sheets of raw cells. The kind of file is told from its content."""

import csv
import io
import os
import re
import struct
import warnings
import zipfile
import zlib
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike
from dynfolio.files.text import read_bytes
from dynfolio.tables.cells import Cells, Sheet, check_size
from dynfolio.tables.formats.archives import unpack
from dynfolio.tables.formats.delimited import read_delimited
from dynfolio.tables.formats.workbooks import WORKBOOK, read_workbook

Source = PathLike | pd.DataFrame | pd.Series

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_DAMAGE = (CalamineError, pa.ArrowException, zipfile.BadZipFile, zlib.error, csv.Error, OSError)


def read_sheets(source: Source, place: int, encoding: str | None) -> list[Sheet]:
    """`place` among the sources names one that is not a file."""
    if isinstance(source, pd.DataFrame | pd.Series):
        frame, name = pd.DataFrame(source), f"DataFrame {place + 1}"
        return [Sheet(name, None, "in memory", _frame_rows(frame, name))]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"data must be files, DataFrames or Series, not {type(source).__name__}")
    content, file = read_bytes(source, limits.TABLE_BYTES), str(Path(source))
    members = unpack(content, file)
    return _sheets(content, file, encoding) if members is None else _packed(members, file, encoding)


def _packed(members: dict[str, bytes], file: str, encoding: str | None) -> list[Sheet]:
    """Each file of an archive counts as a sheet, so `--sheet` chooses among them."""
    sheets, several = [], len(members) > 1
    for member, content in members.items():
        if several and member.lower().endswith((".pdf", ".png", ".jpg", ".doc", ".docx")):
            continue
        where = f"{member} in {file}" if several else file
        if unpack(content, where) is not None:
            raise InputError(f"{file} holds another archive: unpack it first")
        for sheet in _sheets(content, where, encoding):
            name = " ".join(filter(None, [member if several else "", sheet.name]))
            sheets.append(sheet._replace(file=file, name=name or None))
        width = max((len(row) for sheet in sheets for row in sheet.rows), default=0)
        check_size(sum(len(sheet.rows) for sheet in sheets), width, file)
    return sheets


def _sheets(content: bytes, file: str, encoding: str | None) -> list[Sheet]:
    try:
        if content.startswith(b"PAR1"):
            return [Sheet(file, None, "Parquet", _parquet_rows(content, file))]
        if _STATA.match(content):
            return [Sheet(file, None, "Stata", _stata_rows(content, file))]
        if WORKBOOK.match(content):
            return read_workbook(content, file)
        return [read_delimited(content, file, encoding)]
    except _DAMAGE as error:
        raise InputError(f"{file} is damaged, or is not a table: {error}") from None


def _frame_rows(frame: pd.DataFrame, file: str) -> list[Cells]:
    check_size(*frame.shape, file)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.start > 1000:  # years, perhaps
        frame = frame.reset_index(allow_duplicates=True)
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame
    ]
    columns = [_frame_cells(column) for _, column in frame.items()]
    levels = (
        [list(map(str, level)) for level in zip(*frame, strict=True)]
        if frame.columns.nlevels > 1
        else []
    )
    return [*levels, names, *map(list, zip(*columns, strict=True))]


def _frame_cells(column: pd.Series) -> Cells:
    if column.dtype == "float32":  # by its shortest spelling, so that -99.99 stays that
        column = pd.Series(column.to_numpy().astype(str).astype(float))
    cells = column.astype(object).where(column.notna(), "")
    return [str(cell) if isinstance(cell, pd.Period) else cell for cell in cells]


def _parquet_rows(content: bytes, file: str) -> list[Cells]:
    parquet = pq.ParquetFile(io.BytesIO(content))
    check_size(parquet.metadata.num_rows, parquet.metadata.num_columns, file)
    return _frame_rows(parquet.read().to_pandas(), file)


def _stata_rows(content: bytes, file: str) -> list[Cells]:
    try:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(content), iterator=True) as stata:
            warnings.simplefilter("ignore")  # of labels and code pages, which change no number
            most = min(limits.TABLE_ROWS, limits.TABLE_CELLS // len(stata.variable_labels()))
            labels = [list(own.values()) for own in stata.value_labels().values()]
            are_distinct = all(len(set(own)) == len(own) for own in labels)
            frame = stata.read(most + 1, convert_categoricals=are_distinct)  # type: ignore[attr-defined]
    except (ValueError, struct.error, LookupError, ArithmeticError, StopIteration) as error:
        raise InputError(f"{file} is a damaged or empty Stata file: {error}") from None
    return _frame_rows(frame, file)
