"""Every value must be joined to its own date, or the doubt be told."""

import numpy as np
import pandas as pd
import pytest

from dynfolio import InputError
from dynfolio.data.history import read_history

RANDOM = np.random.default_rng(3)
MONTHS = pd.date_range("2000-01-31", periods=60, freq="ME")
WIDE = pd.DataFrame(RANDOM.normal(0, 0.04, (60, 3)).round(4), MONTHS, ["a", "b", "z"])
DAYS = pd.bdate_range("2000-01-03", "2002-12-31")
CLOSE = pd.Series(100 * np.exp(RANDOM.normal(0, 0.01, len(DAYS)).cumsum()), DAYS, name="Close")
PLAIN = {"risk_free_rate": 0, "frequency": "monthly"}


def read(data, **names):
    return read_history(data, **PLAIN, **names)


def assert_same(history, expected):
    assert history.periods.equals(expected.periods)
    assert history.returns == pytest.approx(expected.returns)
    assert history.states == pytest.approx(expected.states)


@pytest.fixture(scope="module")
def daily():
    return read(CLOSE, prices="Close")


@pytest.fixture(scope="module")
def two_tickers():
    prices = pd.DataFrame({"SPY": CLOSE, "TLT": CLOSE**2}).rename_axis("Date")[:"2000"]
    return prices, read(prices, prices="SPY,TLT")


def side_by_side(parts, names=("Date",) * 3, dates_last=False):
    frames = [part.rename_axis(n).reset_index() for part, n in zip(parts, names, strict=False)]
    frames = [frame.iloc[:, ::-1] for frame in frames] if dates_last else frames
    return pd.concat(frames, axis=1).to_csv(index=False)


@pytest.mark.parametrize("dates_last", [False, True])
@pytest.mark.parametrize(
    "parts",
    [
        [WIDE["a"], WIDE["z"][3:], WIDE["b"]],
        [WIDE["a"][30:], WIDE["z"], WIDE["b"][5:]],
        [WIDE["a"], WIDE["z"][::-1], WIDE["b"][:-7]],
        [WIDE["a"], CLOSE.rename("z"), WIDE["b"]],
    ],
    ids=["late", "first is shortest", "reversed", "daily"],
)
def test_series_side_by_side_follow_their_own_dates(saved, parts, dates_last):
    names = {"assets": "a,b", "predictors": "z"}
    history = read(saved(side_by_side(parts, dates_last=dates_last)), **names)
    assert_same(history, read(parts, **names))
    assert not history.cautions


def test_tickers_above_dates_tell_fields_apart(saved):
    parts = [CLOSE.rename("PX_LAST"), CLOSE[40:].rename("PX_LAST") ** 2]
    file = saved("AAA,,BBB,\n" + side_by_side(parts))
    history = read(file, prices="AAA,BBB PX_LAST")
    assert history.returns[:, 1] == pytest.approx(2 * history.returns[:, 0])
    with pytest.raises(InputError, match="name one of AAA PX_LAST, BBB PX_LAST"):
        read(file, prices="PX_LAST")


def test_a_value_beside_no_date_of_its_own_is_refused(saved):
    text = side_by_side([WIDE["a"], WIDE["z"][3:]]).replace(",2001-05-31,", ",,")
    with pytest.raises(InputError, match="row 15: it has numbers but no date"):
        read(saved(text), assets="a", predictors="z")


@pytest.mark.parametrize("place", [0, 1, 2, 3])
def test_a_second_date_of_another_name_is_pointed_out(saved, place):
    table = WIDE[["a", "z"]].rename_axis("date").reset_index()
    table.insert(place, "published", MONTHS + pd.Timedelta(days=15))
    file, names = saved(table.to_csv(index=False)), {"assets": "a", "predictors": "z"}
    assert "date columns that disagree" in read(file, **names).cautions[0]
    settled = read(file, **names, date_column="date")
    assert_same(settled, read(WIDE, **names))
    assert not settled.cautions


@pytest.mark.parametrize("zone", ["Europe/Paris", "Asia/Tokyo", "Australia/Sydney"])
@pytest.mark.parametrize("marked", [True, False])
def test_daily_midnights_in_utc(daily, zone, marked):
    stamped = CLOSE.tz_localize(zone).tz_convert("UTC" if marked else None)
    assert_same(read(stamped, prices="Close"), daily)


def test_closing_times_stay_on_their_day(daily):
    closing = CLOSE.shift(freq="16h").tz_localize("America/New_York").tz_convert("UTC")
    assert_same(read(closing, prices="Close"), daily)
    history = read(WIDE.shift(freq="21h").tz_localize("UTC"), assets="a")
    assert_same(history, read(WIDE, assets="a"))
    assert "midnight of the next day" in history.cautions[0]


def test_weeks_dated_monday_hold_fridays_close():
    fridays = CLOSE[DAYS.day_of_week == 4]
    mondays, expected = fridays.shift(freq="-4D"), read(fridays, prices="Close")
    assert_same(read(mondays, prices="Close"), expected)
    unknown = mondays.rename("fund")
    assert "--weeks-dated" in read(unknown, prices="fund").cautions[0]
    assert_same(read(unknown, prices="fund", weeks_dated="start"), expected)
    assert not read(unknown, prices="fund", weeks_dated="end").cautions


def test_a_week_may_end_on_its_monday_but_not_be_missing():
    returns = CLOSE[DAYS.day_of_week == 4].pct_change().dropna().rename("r")
    short = returns.rename({pd.Timestamp("2001-09-14"): pd.Timestamp("2001-09-10")})
    assert_same(read(short, assets="r"), read(returns, assets="r"))
    with pytest.raises(InputError, match="a gap inside the window"):
        read(returns.drop("2001-06-15"), assets="r")


@pytest.mark.parametrize("order", ["permno", "date"])
def test_securities_at_once_are_read_apart(order):
    long = WIDE.rename_axis("date").reset_index().melt(["date", "z"], None, "ticker", "ret")
    long["permno"] = np.where(long["ticker"] == "a", 10107, 14593)
    long = long.sort_values(order, kind="stable", ignore_index=True)
    history = read(long, assets="ret", predictors="z")
    assert history.assets == ("10107", "14593")
    assert_same(history, read(WIDE, assets="a,b", predictors="z"))
    assert_same(read(long, assets="b ret"), read(WIDE, assets="b"))


def test_securities_in_turn_are_pointed_out_unless_only_renamed():
    table = WIDE.assign(symbol=["AAA"] * 25 + ["BBB"] * 35)
    assert "changes from AAA to BBB on row 27" in read(table, assets="a").cautions[0]
    assert_same(read(table, assets="BBB a"), read(WIDE[25:], assets="a"))
    assert not read(table.assign(PERMNO=13407), assets="a").cautions


@pytest.mark.parametrize(("zone", "close"), [("Europe/London", "990min"), ("EST5EDT", "17h")])
def test_month_end_closes_in_utc_are_no_midnights(zone, close):
    history = read(WIDE.shift(freq=close).tz_localize(zone).tz_convert("UTC"), assets="a")
    assert_same(history, read(WIDE, assets="a"))
    assert bool(history.cautions) == (zone == "EST5EDT")  # 17:00 there was midnight in the Levant


def test_a_time_that_never_changes_is_in_doubt():
    tokyo = WIDE.set_axis(MONTHS.to_period("M").start_time).tz_localize("Asia/Tokyo")
    assert "If they are closing times" in read(tokyo.tz_convert("UTC"), assets="a").cautions[0]
    assert "taken as its close" in read(tokyo.tz_convert(None), assets="a").cautions[0]


def test_other_dates_and_categories_change_nothing():
    paid = pd.Series(MONTHS + pd.Timedelta(days=10), MONTHS).where(MONTHS.month % 3 == 0)
    table = WIDE[["z"]].assign(paydate=paid, code=np.arange(60) % 3, a=WIDE["a"])
    history = read(table, assets="a", predictors="z")
    assert_same(history, read(WIDE, assets="a", predictors="z"))
    assert not history.cautions


def test_long_format_by_two_keys_or_by_a_number():
    tidy = WIDE.rename_axis("date").reset_index().melt("date", var_name="field")
    both = pd.concat([tidy.assign(decile=1), tidy.assign(decile=2, value=-tidy["value"])])
    history = read(both.reset_index(drop=True), assets="a 1", predictors="z 2")
    assert_same(history, read(WIDE.assign(z=-WIDE["z"]), assets="a", predictors="z"))


@pytest.mark.parametrize("by_ticker", [False, True])
@pytest.mark.parametrize("form", ["frame", "csv", "xlsx"])
def test_quotes_of_several_tickers(tmp_path, two_tickers, form, by_ticker):
    prices, expected = two_tickers
    data = pd.concat({"Adj Close": prices, "Close": 2 * prices, "Volume": 0 * prices}, axis=1)
    data = data.swaplevel(axis=1).sort_index(axis=1) if by_ticker else data
    if form != "frame":
        write = data.to_csv if form == "csv" else data.to_excel
        data = tmp_path / f"quotes.{form}"
        write(data)
    for names in ({}, {"prices": "Adj Close"}):
        history = read(data, **names)
        assert history.assets == ("Adj Close SPY", "Adj Close TLT")
        assert_same(history, expected)
