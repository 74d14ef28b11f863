"""Small files with the quirks of real ones. The right values are from NumPy."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
from samples import FAULTS

STATE = "state.csv --risk-free rf --log-predictors dy --frequency monthly"
CLEAN = "--assets stocks --risk-free rf --log-predictors dy --frequency monthly"
ANNUAL = "--risk-free-basis period --frequency annual"
RATE = "clean.csv --assets stocks --log-predictors dy --risk-free-basis annual --frequency monthly"
RIGHT = {  # the slopes, and what must be said
    f"clean.csv {CLEAN}": ([0.063832], ""),
    f"two_date_columns.csv {CLEAN}": ([0.064361], "side by side"),
    f"yahoo_monthly_utc.csv {STATE}": ([0.063788], "midnights in UTC"),
    f"price_index.csv {STATE}": ([0.061726], "price index"),
    f"clean.zip {CLEAN}": ([0.063832], ""),
    f"clean.dta {CLEAN}": ([0.063832], "Stata"),
    f"long_format.csv {STATE} --assets ret": ([0.063832, 0.013686], "long format"),
    f"french_empty_first_column.csv {STATE}": ([0.063832, 0.027388], "Left out '<= 0'"),
    f"bloomberg_two_tickers.csv {STATE} --prices 'AAA Index,BBB Index'": ([0.063788, 0.013681], ""),
    f"old_xls_directory_order.xls {STATE} --prices Level": ([0.063788], ""),
    "annual_with_averages_below.xlsx --assets Stocks --risk-free Bills --predictors Valuation "
    f"{ANNUAL}": ([-0.004079], "passed over text"),
    f"tall_header.xlsx --assets RET --risk-free R --predictors PE10 {ANNUAL}": ([-0.004079], ""),
    f"central_bank_metadata.csv {RATE} --risk-free BBX.M.RATE": ([0.063561], ""),
    f"yahoo_extra_last_row.csv {STATE}": ([0.063788], "may be unfinished"),
    f"zero_on_a_holiday.csv {STATE} --prices Close": ([-0.249232], "row 430"),
}
R = "--risk-free-rate 2%"
INDEX = "cash_index.csv --prices equity_tr --risk-free overnight_index --frequency monthly"
MEANS = {  # the mean log excess returns, and what must be said
    f"{INDEX} --risk-free-basis level": ([0.003334], "5.116% a year"),
    f"unfinished_period.csv --prices 'adjusted close' {R}": ([0.000768], "unfinished"),
    f"price_in_title.csv --prices 'ATLANTIS Broad' {R}": ([0.013321], "Without dividends"),
    "two_sheets.xlsx --sheet Market --excess-assets North --risk-free 'Bill return'": (
        [0.020730],
        "sheet Cash",
    ),
    f"numeric_names.csv --assets 70001,70002 {R}": ([0.015270, 0.022519], ""),
    f"dates_across.csv --assets stocks --frequency annual {R}": ([0.035387], "across the top"),
    f"month_names.csv --prices Fund {R}": ([0.016047], ""),
}
REFUSED = {
    f"{INDEX} --risk-free-basis annual": "it is no rate",
    f"late_start.csv {STATE} --assets A,B --from 2010": "B starts in 2013-01",
    f"rate_change_dates.csv {RATE} --risk-free Rate": "listed only when it changes",
}


@pytest.fixture
def fit(cli, monkeypatch):
    monkeypatch.chdir(FAULTS)
    return lambda command: cli("fit", *shlex.split(command), "--json")


def first_word(command):
    return command.split()[0]


@pytest.mark.parametrize("command", RIGHT, ids=first_word)
def test_the_slopes_are_right(fit, command):
    slopes, said = RIGHT[command]
    outcome = fit(command)
    found = json.loads(outcome.out)["model"]["return_slope"]
    assert np.ravel(found) == pytest.approx(slopes, abs=1e-6)
    assert said in outcome.out + outcome.err


@pytest.mark.parametrize("command", MEANS, ids=first_word)
def test_the_means_are_right(fit, command):
    means, said = MEANS[command]
    outcome = fit(command)
    assert json.loads(outcome.out)["model"]["return_intercept"] == pytest.approx(means, abs=1e-6)
    assert said in outcome.out + outcome.err


def test_periods_in_parquet():
    """In a new process, since pandas teaches Arrow its periods for good when it first writes."""
    flags = ["parquet_periods.parquet", "--assets", "stocks", *R.split(), "--json"]
    printed = subprocess.check_output([sys.executable, "-m", "dynfolio", "fit", *flags], cwd=FAULTS)
    assert json.loads(printed)["model"]["return_intercept"] == pytest.approx([0.003265], abs=1e-6)


@pytest.mark.parametrize("command", REFUSED, ids=first_word)
def test_a_refusal_names_its_cause(fit, command):
    outcome = fit(command)
    assert outcome.code != 0 and REFUSED[command] in outcome.err
