"""Fiscal periods, unfinished ones, and months in every language."""

import sys

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date, format_skeleton

from dynfolio import InputError
from dynfolio.data.history import read_history
from dynfolio.data.tables.periods.dates import read_days
from dynfolio.data.tables.periods.month_names import in_english

MONTHS = pd.date_range("2010-01-31", periods=36, freq="ME")
PLAIN = {"risk_free_rate": 0}


def returns_on(dates, name="r"):
    return pd.Series(np.random.default_rng(0).normal(0.01, 0.02, len(dates)), dates, name=name)


def prices_on(dates):
    return 100 * (1 + returns_on(dates, "fund")).cumprod()


@pytest.mark.parametrize(
    ("days", "anchored", "frequency"),
    [
        *(("QE", f"Q-{month}", "quarterly") for month in ("MAR", "JUN", "SEP", "DEC")),
        ("QE-JAN", "Q-JAN", "quarterly"),
        ("QE-NOV", "Q-FEB", "quarterly"),
        ("YE-JUN", "Y-JUN", "annual"),
        ("W-WED", "W-WED", "monthly"),
        ("W-SUN", "W-SUN", "monthly"),
    ],
)
def test_an_anchored_period_is_dated_by_its_last_day(days, anchored, frequency):
    dated = returns_on(pd.date_range("1990", periods=24, freq=days))
    options = {"assets": "r", "frequency": frequency, **PLAIN}
    history = read_history(dated.to_period(anchored), **options)
    expected = read_history(dated, **options)
    assert history.periods.equals(expected.periods) and not history.cautions
    assert np.array_equal(history.returns, expected.returns)


def test_fiscal_quarters_join_calendar_ones_and_name_the_window(saved):
    returns = returns_on(pd.date_range("1995-03-31", periods=24, freq="QE"))
    signal = pd.Series(np.arange(24.0), returns.index.to_period("Q-SEP"), name="signal")
    file = saved(signal.to_frame().to_parquet())
    options = {"assets": "r", "predictors": "signal", "start": signal.index[4], **PLAIN}
    history = read_history([returns, file], **options)
    assert history.states[:, 0] == pytest.approx(np.arange(3, 24))
    assert history.returns[:, 0] == pytest.approx(np.log1p(returns[4:]).to_numpy())
    assert not history.cautions


@pytest.mark.parametrize(("own", "other"), [("Y-NOV", "Y-DEC"), ("Y-MAR", "Y-JUN")])
def test_years_that_end_in_different_months_are_pointed_out(own, other):
    returns = returns_on(pd.period_range("1990", periods=12, freq=own))
    options = {"assets": "r", "predictors": "z", "frequency": "annual", **PLAIN}
    apart = returns_on(pd.period_range("1990", periods=12, freq=other), "z")
    assert "out of step" in read_history([returns, apart], **options).cautions[0]
    in_step = read_history([returns, returns.rename("z")], start=returns.index[3], **options)
    assert len(in_step.periods) == 9 and not in_step.cautions


def test_labels_that_are_called_fiscal_are_pointed_out():
    returns = returns_on(pd.period_range("1990Q1", periods=12, freq="Q").astype(str))
    history = read_history(returns.rename_axis("fiscal_quarter"), assets="r", **PLAIN)
    assert "seems to name fiscal periods" in history.cautions[0]


@pytest.mark.parametrize(
    ("rows", "last_whole", "latest", "frequency"),
    [
        ("BME", "2020-02-28", "2020-03-04", "quarterly"),
        ("BME", "2020-02-28", "2020-03-30", "monthly"),
        ("ME", "2020-01-31", "2020-02-14", "monthly"),
        ("BMS", "2020-02-03", "2020-03-19", "monthly"),
        ("QE", "2019-12-31", "2020-02-29", "quarterly"),
        ("YE", "2019-12-31", "2020-11-30", "annual"),
        ("YE-JUN", "2019-06-30", "2019-10-15", "annual"),
    ],
)
def test_an_unfinished_last_row_is_left_out_with_a_note(rows, last_whole, latest, frequency):
    prices = prices_on(pd.date_range(end=last_whole, periods=20, freq=rows))
    options = {"prices": "fund", "frequency": frequency, **PLAIN}
    expected = read_history(prices, **options)
    prices[pd.Timestamp(latest)] = 1000
    history = read_history(prices[::-1], **options)
    assert np.array_equal(history.returns, expected.returns)
    assert f"passed over row 2, since on {latest}" in history.notes[0]


@pytest.mark.parametrize(
    ("rows", "last", "is_whole"),
    [
        ("B", "2023-03-27", False),
        ("W-FRI", "2023-03-24", False),
        ("W-FRI", "2022-03-25", True),
        ("B", "2024-03-28", True),  # the day before Good Friday
        ("B", "2019-12-30", True),
    ],
)
def test_days_and_weeks_must_reach_the_end_of_their_quarter(rows, last, is_whole):
    prices = prices_on(pd.date_range("2019", last, freq=rows))
    history = read_history(prices, prices="fund", **PLAIN)
    assert (history.periods[-1] == pd.Period(last, "Q")) == is_whole
    assert ("is unfinished" in history.notes[0]) != is_whole


@pytest.mark.parametrize("last", ["2024-03-28", "2021-05-28"])
def test_a_month_that_a_holiday_cuts_short_is_whole(last):
    dates = pd.date_range(end=last, periods=12, freq="BME").append(pd.DatetimeIndex([last]))
    history = read_history(prices_on(dates), prices="fund", frequency="monthly", **PLAIN)
    assert history.periods[-1] == pd.Period(last, "M")


def test_a_column_of_month_ends_in_a_daily_table_may_end_unfinished():
    days = pd.bdate_range("2019-01-01", "2020-03-04")
    is_filled = days.is_month_end | (days == days[-1])
    table = pd.DataFrame({"fund": prices_on(days).where(is_filled), "other": 1.0})
    history = read_history(table, prices="fund", frequency="monthly", **PLAIN)
    assert str(history.periods[-1]) == "2020-02" and "unfinished" in history.cautions[0]


@pytest.mark.parametrize(
    "locale",
    [
        "da",
        "sv",
        "fi",
        "pl",
        "cs",
        "hr",
        "hu",
        "lv",
        "tr",
        "ru",
        "uk",
        "el",
        "pt",
        "es",
        "ca",
        "ga",
        "he",
        "ar",
        "hi",
        "th",
        "vi",
        "ja",
        "ko",
        "zh",
    ],
)
def test_months_in_any_language(locale):
    columns = [[format_date(day, form, locale) for day in MONTHS] for form in ("medium", "long")]
    columns.append([format_skeleton("yMMMM", day, locale=locale) for day in MONTHS])
    for cells in columns:
        if any(map(str.isalpha, cells[0])):
            assert (read_days(in_english(cells), str, None) == MONTHS).all(), cells[0]


@pytest.mark.parametrize(
    "spell",
    [
        lambda day: format_date(day, "full", "ru"),
        lambda day: format_date(day, "full", "es"),
        lambda day: format_date(day, "LLLL", "fi")[:6].upper() + day.strftime("-%y"),
    ],
)
def test_a_file_with_months_in_another_language(saved, spell):
    returns = returns_on(MONTHS)
    text = returns.set_axis([spell(day) for day in MONTHS]).to_csv(index_label="Pvm")
    history = read_history(saved(f"Report 2020\n{text}"), assets="r", frequency="monthly", **PLAIN)
    assert history.periods.equals(MONTHS.to_period("M"))
    assert history.returns[:, 0] == pytest.approx(np.log1p(returns).to_numpy())


def test_named_months_beside_a_column_of_years():
    names = [format_date(day, "LLLL", "pl") for day in MONTHS]
    table = pd.DataFrame({"year": MONTHS.year, "month": names, "r": returns_on(MONTHS).to_numpy()})
    history = read_history(table, assets="r", frequency="monthly", **PLAIN)
    assert history.periods.equals(MONTHS.to_period("M"))


def test_a_word_that_is_two_months_is_not_guessed():
    with pytest.raises(InputError, match="in one language and"):
        in_english([f"listopad {year}" for year in range(2000, 2010)])


@pytest.mark.parametrize(
    "cells",
    [
        list(MONTHS.strftime("%d %B %Y")),
        [f"{digit}e-{power:02}" for digit in range(1, 9) for power in range(5, 9)],
        [f"Fund {number}" for number in range(100)],
        [f"DGS{years}" for years in (1, 2, 5, 10, 20, 30)],
    ],
)
def test_the_languages_are_loaded_only_when_needed(monkeypatch, cells):
    monkeypatch.setitem(sys.modules, "babel", None)  # so that importing it fails
    assert in_english(cells) == cells
