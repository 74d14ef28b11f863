"""Where the project's sample files are, and how to make a workbook, an archive or a history."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from dynfolio import Problem, simulate

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "examples/simulated_quarterly.csv"
SAMPLE_FLAGS = ["--assets", "stocks", "--risk-free", "rf", "--log-predictors", "dividend_yield"]
FAULTS = ROOT / "tests/faults"
VERSION_1, VERSION_2, VERSION_3 = (ROOT / f"tests/format_{n}" for n in (1, 2, 3))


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


def history(model, periods, seed=0):
    """One simulated path as a user's table, with the options that read it."""
    paths = simulate(Problem(model, 1, periods), 2, seed)
    cash = (1 + model.risk_free_rate) ** 0.25
    frame = pd.DataFrame(paths.states[1:, 0], columns=model.states)
    frame[list(model.assets)] = cash * np.exp(paths.returns[:, 0]) - 1
    frame = frame.assign(rf=cash - 1).set_axis(pd.period_range("1700Q1", periods=periods, freq="Q"))
    return frame, {"assets": model.assets, "risk_free": "rf", "predictors": model.states}
