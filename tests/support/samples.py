"""Where the project's sample files are, and how to make a workbook or an archive."""

import io
import zipfile
from pathlib import Path

import openpyxl

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "examples/simulated_quarterly.csv"
SAMPLE_FLAGS = ["--assets", "stocks", "--risk-free", "rf", "--log-predictors", "dividend_yield"]
FAULTS = ROOT / "tests/faults"
VERSION_1, VERSION_2 = ROOT / "tests/format_1", ROOT / "tests/format_2"


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the data, since 1995"])
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["My export"], [], list(table), *table.to_numpy().tolist()]:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
