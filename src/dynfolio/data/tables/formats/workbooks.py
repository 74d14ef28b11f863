"""Spreadsheets as sheets of cells."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from dynfolio.data.tables.cells import Cells, Sheet, check_size
from dynfolio.files.text import check_unpacked_size

# Zip for xlsx and ods, then the container of xls, then the bare xls of Excel 2 to 5.
WORKBOOK = re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04-\x14]\x00")
_REFERENCE = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*[^/]>')  # of a cell that is filled
_CHUNK_BYTES = 2**24  # a sheet's XML may run to a gigabyte, so it is scanned in pieces


def read_workbook(content: bytes, file: str) -> list[Sheet]:
    is_zip = content.startswith(b"PK")
    if is_zip:
        _check_extent(zipfile.ZipFile(io.BytesIO(content)), file)
    try:
        sheets = _by_calamine(content)
    except CalamineError:
        sheets = {} if is_zip else _by_xlrd(content)
        if not sheets:
            raise
    for rows in sheets.values():
        width = max(map(len, rows), default=0)
        check_size(len(rows), width, file)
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
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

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
            height, width = _extent(archive, member)
            check_size(height, width, file)


def _extent(archive: zipfile.ZipFile, member: str) -> tuple[int, int]:
    """The last row and the last column that have a filled cell."""
    height = 0
    width = 0
    with archive.open(member) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            for letters, row in _REFERENCE.findall(chunk):
                height = max(height, int(row))
                width = max(width, _column_number(letters))
    return height, width


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
