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
from dynfolio.data.tables.cells import Cells, Sheet, check_size
from dynfolio.data.tables.formats.archives import unpack
from dynfolio.data.tables.formats.delimited import read_delimited
from dynfolio.data.tables.formats.frames import frame_rows
from dynfolio.data.tables.formats.workbooks import WORKBOOK, read_workbook
from dynfolio.files.atomic import PathLike
from dynfolio.files.text import read_bytes

Source = PathLike | pd.DataFrame | pd.Series

_PARQUET = b"PAR1"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")  # since Stata 13, and before
_DOCUMENTS = (".pdf", ".png", ".jpg", ".doc", ".docx")  # which an archive may have beside its data
_DAMAGE = (CalamineError, pa.ArrowException, zipfile.BadZipFile, zlib.error, csv.Error, OSError)


def read_sheets(
    source: Source, place: int, encoding: str | None, dated: bool = True
) -> list[Sheet]:
    """`place` among the sources names one that is not a file. Rows have dates, or else names."""
    if isinstance(source, pd.DataFrame | pd.Series):
        name = f"DataFrame {place + 1}"
        return [Sheet(name, None, "in memory", frame_rows(pd.DataFrame(source), name))]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"data must be files, DataFrames or Series, not {type(source).__name__}")
    file = str(Path(source))
    content = read_bytes(source, limits.TABLE_BYTES)
    members = unpack(content, file)
    if members is None:
        return _sheets(content, file, encoding, dated)
    return _archived_sheets(members, file, encoding, dated)


def _archived_sheets(
    members: dict[str, bytes], file: str, encoding: str | None, dated: bool
) -> list[Sheet]:
    """Each file of an archive counts as a sheet, so `--sheet` chooses among them."""
    has_several = len(members) > 1
    sheets = []
    for member, content in members.items():
        if has_several and member.lower().endswith(_DOCUMENTS):
            continue
        where = f"{member} in {file}" if has_several else file
        if unpack(content, where) is not None:
            raise InputError(f"{file} holds another archive: unpack it first")
        for sheet in _sheets(content, where, encoding, dated):
            name = sheet.name
            if has_several:
                name = f"{member} {name}" if name else member
            sheets.append(sheet._replace(file=file, name=name))
        _check_total_size(sheets, file)
    return sheets


def _check_total_size(sheets: list[Sheet], file: str) -> None:
    height = sum(len(sheet.rows) for sheet in sheets)
    width = max((len(row) for sheet in sheets for row in sheet.rows), default=0)
    check_size(height, width, file)


def _sheets(content: bytes, file: str, encoding: str | None, dated: bool) -> list[Sheet]:
    try:
        if content.startswith(_PARQUET):
            return [Sheet(file, None, "Parquet", _parquet_rows(content, file))]
        if _STATA.match(content):
            return [Sheet(file, None, "Stata", _stata_rows(content, file))]
        if WORKBOOK.match(content):
            return read_workbook(content, file)
        return [read_delimited(content, file, encoding, dated)]
    except _DAMAGE as error:
        raise InputError(f"{file} is damaged, or is not a table: {error}") from None


def _parquet_rows(content: bytes, file: str) -> list[Cells]:
    metadata = pq.read_metadata(io.BytesIO(content))
    check_size(metadata.num_rows, metadata.num_columns, file)
    # Only through pandas does Arrow learn of periods, which it would else give as bare counts.
    return frame_rows(pd.read_parquet(io.BytesIO(content), engine="pyarrow"), file)


def _stata_rows(content: bytes, file: str) -> list[Cells]:
    try:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(content), iterator=True) as stata:
            warnings.simplefilter("ignore")  # of labels and code pages, which change no number
            width = len(stata.variable_labels())
            most_rows = min(limits.TABLE_ROWS, limits.TABLE_CELLS // width)
            labels = [list(own.values()) for own in stata.value_labels().values()]
            are_distinct = all(len(set(own)) == len(own) for own in labels)
            frame = stata.read(most_rows + 1, convert_categoricals=are_distinct)  # type: ignore[attr-defined]
    except (ValueError, struct.error, LookupError, ArithmeticError, StopIteration) as error:
        raise InputError(f"{file} is a damaged or empty Stata file: {error}") from None
    return frame_rows(frame, file)
