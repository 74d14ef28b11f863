"""Made-up numbers in the layouts of well-known files, which need no flags."""

import numpy as np
import pandas as pd
import pytest
from samples import workbook

from dynfolio import InputError
from dynfolio.data.history import read_history

RANDOM = np.random.default_rng(2)
MONTHS = pd.period_range("1990-01", periods=72, freq="M")
PRICE = (950 * np.exp(RANDOM.normal(0.005, 0.04, 72).cumsum())).round(2)
DIVIDEND = np.linspace(25, 32, 72).round(3)
TOTAL = np.r_[0, (PRICE[1:] + DIVIDEND[1:] / 12) / PRICE[:-1] - 1]
BILL = RANDOM.uniform(2, 6, 72).round(2)
GOYAL = pd.DataFrame(
    {
        "yyyymm": MONTHS.strftime("%Y%m").astype(int),
        "Index": [f"{price:,.2f}" for price in PRICE],
        "D12": DIVIDEND,
        "csp": "NaN",
        "Rfree": BILL / 1200,
        "CRSP_SPvw": TOTAL,
    }
)
FRED = pd.DataFrame({"observation_date": MONTHS.strftime("%Y-%m-01"), "TB3MS": BILL})


def quarterly(monthly):
    return np.log1p(monthly).reshape(24, 3).sum(axis=1)[1:]


def assert_stocks_and_yield(history, cash):
    assert history.returns[:, 0] == pytest.approx(quarterly(TOTAL) - cash)
    assert history.states[:, 0] == pytest.approx(np.log(DIVIDEND / PRICE)[2::3])


@pytest.mark.parametrize(
    "names",
    [
        {},
        {"Index": "price", "D12": "d12", "CRSP_SPvw": "ret"},
        {"CRSP_SPvw": "crsp_s_pvw", "Rfree": "rfree"},
    ],
)
def test_welch_goyal(saved, names):
    history = read_history(saved(GOYAL.rename(columns=names).to_csv(index=False)))
    assert_stocks_and_yield(history, quarterly(BILL / 1200))


def test_a_workbook_gives_the_sheet_of_the_rebalancing_frequency(saved):
    quarters = GOYAL[2::3].assign(yyyymm=MONTHS[2::3].strftime("%Y%q").astype(int))
    file = saved(workbook(Monthly=GOYAL, Quarterly=quarters))
    assert "sheet Quarterly" in read_history(file).notes[0]
    assert "sheet Monthly" in read_history(file, frequency="monthly").notes[0]


def test_shiller_with_a_bill_rate(saved):
    dates = [month.year + month.month / 100 for month in MONTHS]
    table = pd.DataFrame({"Date": dates, "P": PRICE, "D": DIVIDEND, "E": 1.0})
    table.loc[72] = [1996.01, 1000, 0, 0]  # a dividend of zero is not yet known
    files = saved(workbook(Data=table), "ie_data.xlsx"), saved(FRED.to_csv(index=False), "fred.csv")
    assert_stocks_and_yield(read_history(files), -np.log(1 - 91 * BILL[2:-1:3] / 36000))
    with pytest.raises(InputError, match="no risk-free rate"):
        read_history(files[0])


def test_french_portfolios_take_their_predictor_from_another_file(saved):
    percent = (100 * np.c_[TOTAL, RANDOM.normal(0, 0.05, 72)]).round(6)
    block = pd.DataFrame(percent, GOYAL["yyyymm"].tolist(), ["Hlth ", "Other"]).to_csv()
    text = (
        f"Made up, as from the CRSP database.\n\n Value Returns\n{block}\n Firms\n{block}\nThe end"
    )
    history = read_history([saved(text, "french.csv"), saved(GOYAL.to_csv(index=False))])
    assert history.assets == ("Hlth", "Other") and "block 1 of 2" in history.notes[0]
    assert history.returns[:, 0] == pytest.approx(
        quarterly(TOTAL) - quarterly(BILL / 1200), abs=1e-7
    )


def test_french_factors_are_over_cash(saved):
    factors = pd.DataFrame({"Mkt-RF": 100 * TOTAL - BILL / 12, "RF": BILL / 12})
    file = saved(factors.set_axis(GOYAL["yyyymm"].tolist()).to_csv(), "factors.csv")
    history = read_history([file, saved(GOYAL.to_csv(index=False))])
    assert_stocks_and_yield(history, quarterly(BILL / 1200))


def test_yfinance(saved):
    rows = [f"{month}-01,{price},1,0" for month, price in zip(MONTHS, PRICE, strict=True)]
    text = "\n".join(["Price,Close,High,Volume", "Ticker,^X,^X,^X", "Date,,,", *rows])
    history = read_history([saved(text, "yahoo.csv"), saved(GOYAL.to_csv(index=False))])
    assert history.returns[:, 0] + history.cash == pytest.approx(np.diff(np.log(PRICE[2::3])))


def test_a_file_that_is_not_used_is_an_error(saved):
    other = saved(FRED.rename(columns={"TB3MS": "other"}).to_csv(index=False), "other.csv")
    with pytest.raises(InputError, match=r"nothing is used from .*other\.csv"):
        read_history([saved(GOYAL.to_csv(index=False)), other])


def test_a_yahoo_file_for_each_ticker(saved):
    def export(prices):
        return pd.DataFrame({"Date": MONTHS, "Adj Close": prices, "Volume": 1}).to_csv(index=False)

    files = saved(export(PRICE), "SPY.csv"), saved(export(PRICE[::-1]), "TLT.csv")
    history = read_history([*files, saved(GOYAL.to_csv(index=False))])
    assert history.assets == ("SPY Adj Close", "TLT Adj Close")


def said(data, **options):
    return " ".join(read_history(data, **options).cautions)


def test_averaged_prices_are_warned_of_and_most_beside_month_ends():
    shiller = pd.DataFrame({"Date": MONTHS, "P": PRICE, "D": DIVIDEND, "E": 1.0})
    alone = said([shiller, FRED])
    assert "averages" in alone and "do not trust" not in alone
    mixed = said([shiller, GOYAL], assets="DataFrame 1:stocks", predictors="D12")
    assert "do not trust" in mixed and "look ahead" in mixed
    assert "mixes averages" in said([GOYAL, FRED], predictors="TB3MS")
    assert said(GOYAL) == said([GOYAL, FRED]) == ""


def test_averages_are_told_by_their_header_or_their_autocorrelation(saved):
    days = pd.bdate_range("1950", "2010")
    walk = pd.Series(np.exp(RANDOM.normal(0, 0.01, len(days)).cumsum()), days, name="fund")
    names = {"prices": "fund", "risk_free_rate": 0}
    assert "autocorrelation" in said(walk.resample("ME").mean(), **names)
    assert said(walk.resample("ME").last(), **names) == ""
    text = ",Monthly average\n" + walk.resample("ME").mean()[:24].rename_axis("Date").to_csv()
    assert "are averages" in said(saved(text), **names)


@pytest.mark.parametrize(
    ("columns", "warned"),
    [
        ({"Close": PRICE}, True),
        ({"Close": PRICE, "Adj Close": PRICE}, True),
        ({"Close": PRICE, "Adj Close": PRICE * np.linspace(0.8, 1, 72)}, False),
        ({"close": PRICE, "adjusted": PRICE * np.linspace(0.8, 1, 72)}, False),
        ({"Close ^SP500TR": PRICE}, False),
    ],
)
def test_a_price_index_is_not_taken_for_a_total_return_in_silence(columns, warned):
    quotes = pd.DataFrame({"Date": MONTHS, **columns, "Volume": 0})
    assert ("price index" in said([quotes, GOYAL])) == warned


@pytest.mark.parametrize(
    ("above", "warned"),
    [
        ("Index Level :,Price", "north south"),
        ("Atlantis price indices", "north south"),
        ("All series exclude nothing but are ex-dividend", "north south"),
        ("Type,Price,Gross", "north"),
        (",Total return,Price return", "south"),
        ("Index Level :,Gross", ""),
        ("Deflated by the consumer price index", ""),
    ],
)
def test_a_line_above_the_header_may_say_that_dividends_are_left_out(saved, above, warned):
    prices = pd.DataFrame({"Date": MONTHS, "north": PRICE, "south": PRICE[::-1]})
    file = saved(f"{above}\nCurrency :,EUR\n\n{prices.to_csv(index=False)}")
    cautions = said(file, prices="north,south", risk_free_rate=0)
    assert [name for name in ("north", "south") if name in cautions] == warned.split()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("dp", "log_dividend_yield"), ("D/P", "log_dividend_yield"), ("tms", "lty-tbl")],
)
def test_the_usual_name_of_a_predictor_suggests_ours(typed, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        read_history(GOYAL.assign(D3=DIVIDEND / 4), predictors=typed)


@pytest.mark.parametrize("rate", ["GS10", "DGS5", "GS1", "TB3MS"])
def test_a_rate_that_is_brought_in_as_a_predictor_does_not_become_cash(rate):
    history = read_history([GOYAL, FRED.rename(columns={"TB3MS": rate})], predictors=rate)
    assert history.cash == pytest.approx(quarterly(BILL / 1200))


def test_a_long_rate_is_cash_only_when_asked():
    data = [GOYAL.drop(columns="Rfree"), FRED.rename(columns={"TB3MS": "GS10"})]
    with pytest.raises(InputError, match="no risk-free rate"):
        read_history(data, assets="CRSP_SPvw", predictors="GS10")
    history = read_history(data, assets="CRSP_SPvw", predictors="GS10", risk_free="GS10")
    assert history.cash == pytest.approx(np.log1p(BILL[2:-1:3] / 400))


@pytest.mark.parametrize(("rate", "days"), [("TB3MS", 91), ("DTB3", 91), ("TB6MS", 182)])
def test_discount_rates_give_the_bills_return(rate, days):
    history = read_history([GOYAL, FRED.rename(columns={"TB3MS": rate})], frequency="monthly")
    price = 1 - days * BILL[:-1] / 36000
    assert np.exp(history.cash * days / 91 * 3) == pytest.approx(1 / price)


def test_an_rfree_that_leads_is_taken_as_given_and_pointed_out():
    leading = GOYAL.assign(tbl=BILL / 100)
    assert "next period's return" in said(leading)
    assert read_history(leading).cash == pytest.approx(quarterly(BILL / 1200))
    assert said(leading.assign(Rfree=leading["Rfree"].shift())) == ""


def test_predictors_from_the_full_sample_are_warned_of(saved):
    notes = pd.DataFrame({"Name": ["gap", "x"], "Notes": ["Only the full-sample version", ""]})
    file = saved(workbook(ReadMe=notes, Monthly=GOYAL.assign(gap=BILL, x=TOTAL, cay=PRICE)))
    assert "gap is built from the full sample" in said(file, predictors="gap")
    assert "cay is built" in said(file, predictors="x-cay")
    assert said(file, predictors="x") == ""


def test_a_predictor_may_be_a_difference():
    table = GOYAL.assign(lty=DIVIDEND / 500, **{"t-bill": BILL / 100})
    history = read_history(table, predictors="lty - t-bill,log_dividend_yield")
    assert history.state_names == ("lty-t-bill", "log_dividend_yield")
    assert history.states[:, 0] == pytest.approx((DIVIDEND / 500 - BILL / 100)[2::3])
    assert "percent and the other a fraction" in said([table, FRED], predictors="lty-TB3MS")
    with pytest.raises(InputError, match="unknown column 'ltx': did you mean 'lty'"):
        read_history(table, predictors="ltx-Rfree")
    with pytest.raises(InputError, match="unknown column '-lty'"):
        read_history(table, predictors="-lty")


@pytest.mark.parametrize(
    "bills",
    [
        FRED.rename(columns={"TB3MS": "value"}).assign(series_id="TB3MS"),
        FRED.rename(columns={"TB3MS": "TB3MS_20240105"}),
        FRED.rename(columns={"TB3MS": "3-month Treasury bill rate discount basis"}),
    ],
)
def test_a_bill_rate_is_known_under_its_other_names(bills):
    history = read_history([GOYAL, bills], risk_free=bills.columns[1])
    assert history.cash == pytest.approx(read_history([GOYAL, FRED]).cash)
