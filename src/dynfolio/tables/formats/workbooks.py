"""Spreadsheets as sheets of cells."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from dynfolio.files.text import check_unpacked_size
from dynfolio.tables.cells import Cells, Sheet, check_size

# Zip for xlsx and ods, then the container of xls, then the bare xls of Excel 2 to 5.
WORKBOOK = re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04-\x14]\x00")
_REFERENCE = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*[^/]>')


def read_workbook(content: bytes, file: str) -> list[Sheet]:
    is_zip = content.startswith(b"PK")
    if is_zip:
        _check_extent(zipfile.ZipFile(io.BytesIO(content)), file)
    try:
        sheets = _by_calamine(content)
    except CalamineError:
        if is_zip or (sheets := _by_xlrd(content)) == {}:
            raise
    for rows in sheets.values():
        check_size(len(rows), max(map(len, rows), default=0), file)
    return [Sheet(file, name, "a workbook", rows) for name, rows in sheets.items()]


def _by_calamine(content: bytes) -> dict[str, list[Cells]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {
        sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _by_xlrd(content: bytes) -> dict[str, list[Cells]]:
    """It is slower, but opens the xls of old programs. Nothing comes of a damaged file."""
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is a code, which would pass for data
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
        return {sheet.name: [list(map(value, row)) for row in sheet] for sheet in book.sheets()}
    except Exception:  # xlrd has no one class of error
        return {}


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
            check_size(height, width, file)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
