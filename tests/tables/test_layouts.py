"""Dates across the top, names that are numbers or codes, and columns on several sheets."""

import io

import numpy as np
import pandas as pd
import pytest
from samples import workbook

from dynfolio import InputError
from dynfolio.data.history import read_history

MONTHS = pd.date_range("2000-01-31", periods=24, freq="ME")
TABLE = pd.DataFrame(
    np.random.default_rng(4).normal(0.01, 0.04, (24, 2)).round(4), MONTHS, ["north", "south"]
)
MONTHLY = {"risk_free_rate": 0, "frequency": "monthly"}
DANISH = ["jan", "feb", "mar", "apr", "maj", "jun", "jul", "aug", "sep", "okt", "nov", "dec"]


def assert_is_the_table(history):
    assert history.periods.equals(MONTHS.to_period("M"))
    assert history.returns == pytest.approx(np.log1p(TABLE).to_numpy())


def excel(frame):
    frame.to_excel(content := io.BytesIO())
    return content.getvalue()


def across(labels):
    return TABLE.set_axis(labels).T


ACROSS = {
    "text": TABLE.T.to_csv(),
    "workbook": excel(TABLE.T),
    "titles": f"Returns 2002\nAs of 2002-01-05\n\n{TABLE.T.to_csv(sep=';', decimal=',')}Source: us",
    "newest first": TABLE[::-1].T.to_csv(sep="\t"),
    "names last": TABLE.T.reset_index().iloc[:, ::-1].to_csv(index=False),
    "numbers": across(MONTHS.strftime("%Y%m")).assign(Average=0.01).to_csv(),
    "from R": across(MONTHS.strftime("X%Y.%m.%d")).to_csv(),
    "Danish": across([f"{DANISH[day.month - 1]} {day.year}" for day in MONTHS]).to_csv(),
    "several labels": TABLE.T.set_axis(
        pd.MultiIndex.from_tuples([("N", "north", "Return"), ("S", "south", "Return")])
    ).to_csv(),
}


@pytest.mark.parametrize("form", ACROSS)
def test_dates_across_the_top(saved, form):
    assert_is_the_table(read_history(saved(ACROSS[form]), assets="north,south", **MONTHLY))


def test_a_frame_with_periods_across_the_top():
    assert_is_the_table(read_history(TABLE.to_period("M").T, assets="all", **MONTHLY))


def test_a_fault_in_a_transposed_table_is_named_by_its_date(saved):
    file = saved(TABLE.mask(TABLE.iloc[3, 0] == TABLE).T.to_csv())
    with pytest.raises(InputError, match=r"\(transposed\), column 'north', row 5 \(2000-04\)"):
        read_history(file, assets="north", **MONTHLY)
    with pytest.raises(InputError, match="row 3: '2000-02-30' is not a date"):
        read_history(saved(ACROSS["text"].replace("02-29", "02-30")), assets="north", **MONTHLY)


@pytest.mark.parametrize("names", [[70001, 70002], [0, 1], [2030, 2040], ["000001", "600519"]])
@pytest.mark.parametrize("form", ["frame", "csv", "xlsx"])
def test_names_that_are_numbers(saved, names, form):
    frame = TABLE.set_axis(names, axis=1)
    data = frame
    if form != "frame":
        data = saved(f"Source:,CRSP\n{frame.to_csv()}" if form == "csv" else excel(frame))
    history = read_history(data, assets=frame.columns, **MONTHLY)
    assert history.assets == tuple(map(str, names))
    assert_is_the_table(history)


def test_a_code_that_has_passed_through_a_float_keeps_its_name(saved):
    file = saved(TABLE.set_axis([70001.0, 70002.0], axis=1).to_csv())
    assert_is_the_table(read_history(file, assets="70001,70002", **MONTHLY))


@pytest.mark.parametrize("is_transposed", [False, True])
def test_consecutive_codes_are_not_taken_for_dates(saved, is_transposed):
    frame = pd.concat([TABLE] * 3, axis=1).set_axis(range(70001, 70007), axis=1)
    file = saved((frame.T if is_transposed else frame).to_csv())
    assert_is_the_table(read_history(file, assets="70001,70002", **MONTHLY))


@pytest.mark.parametrize(
    "collect",
    [pd.Index, np.array, pd.Series, pd.Categorical, iter, set, dict.fromkeys],
)
@pytest.mark.parametrize("names", [["north", "south"], [7, 8]])
def test_names_may_come_in_any_iterable(collect, names):
    frame = TABLE.set_axis(names, axis=1)
    assert_is_the_table(read_history(iter([frame]), assets=collect(names), **MONTHLY))


def test_labels_of_several_levels_and_single_labels_are_names():
    frame = pd.concat({"ret": TABLE}, axis=1)
    assert_is_the_table(read_history(frame, assets=frame.columns, **MONTHLY))
    numbered = TABLE.assign(rf=0.0).set_axis([1, 2, 3], axis=1)
    *assets, cash = numbered.columns.to_numpy()
    assert_is_the_table(read_history(numbered, assets=assets, risk_free=cash, frequency="monthly"))


BANK = "End month level of a made-up rate, Sterling   [a] [b]   IUMAXYZ"
KEY = "FM.M.U2.EUR.RT.MM.MADEUP3MD_.HSTA"
SDMX = pd.DataFrame({"KEY": KEY, "TIME_PERIOD": MONTHS.strftime("%Y-%m"), "DECIMALS": 4})
CODED = {
    "bank of england": ("iumaxyz", TABLE.set_axis([BANK, "Other IUMAABC"], axis=1)),
    "ecb": (KEY, TABLE.set_axis([f"Made up, 3-month ({KEY})", f"Other ({KEY}2)"], axis=1)),
    "sdmx": (KEY, SDMX.assign(OBS_VALUE=TABLE["north"].to_numpy())),
    "sdmx of several": (
        KEY,
        pd.concat(
            [
                SDMX.assign(OBS_VALUE=TABLE["north"].to_numpy()),
                SDMX.assign(OBS_VALUE=TABLE["south"].to_numpy(), KEY="A.B.C.D", DECIMALS=2),
            ],
            ignore_index=True,
        ),
    ),
}


@pytest.mark.parametrize("form", CODED)
def test_a_series_code_names_its_column(saved, form):
    code, frame = CODED[form]
    file = saved(frame.to_csv(index=not form.startswith("sdmx")))
    history = read_history([TABLE["south"], file], assets="south", predictors=code, **MONTHLY)
    assert history.state_names == (code.upper(),)
    assert history.states[:, 0] == pytest.approx(TABLE["north"].to_numpy())


def test_a_code_does_not_hide_that_its_column_is_a_rate():
    with pytest.raises(InputError, match="could be a rate a year"):
        read_history(TABLE.assign(**{BANK: 0.005}), assets="north", risk_free="IUMAXYZ")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Like AQR's: the same names on several sheets, and cash on another."""
    table = TABLE.rename_axis("DATE").reset_index()
    sheets = {
        "Market": table,
        "Size": table.assign(north=-table["north"]),
        "Value": table.assign(north=0.0),
        "Cash": table[["DATE"]].assign(**{"Bill return": 0.002, "slope": np.arange(24)}),
    }
    path = tmp_path_factory.mktemp("book") / "factors.xlsx"
    path.write_bytes(workbook(**sheets))
    return path


def test_a_name_that_the_sheet_lacks_is_found_on_another(book):
    options = {"risk_free": "Bill return", "predictors": "slope-south", "frequency": "monthly"}
    history = read_history(book, sheet="Size", assets="north", **options)
    assert history.returns[:, 0] == pytest.approx(np.log((1 - TABLE["north"][1:]) / 1.002).values)
    assert history.states[:, 0] == pytest.approx(np.arange(24) - TABLE["south"].to_numpy())
    assert "sheet Size" in history.notes[0] and "sheet Cash" in history.notes[1]


def test_a_name_on_several_sheets_needs_its_sheet(book):
    history = read_history(book, assets="Market:north,Size:north", **MONTHLY)
    assert history.assets == ("Market north", "Size north")
    assert np.expm1(history.returns) == pytest.approx(np.outer(TABLE["north"], [1, -1]))
    with pytest.raises(InputError, match="'Market', 'Size', 'Value': choose one with --sheet"):
        read_history(book, assets="north", risk_free="Bill return")
    with pytest.raises(InputError, match="write it as Market:north"):
        read_history(book, sheet="Cash", assets="north", risk_free="Bill return")
