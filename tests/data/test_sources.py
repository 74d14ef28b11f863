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


@pytest.mark.parametrize("names", [{}, {"Index": "price", "D12": "d12", "CRSP_SPvw": "ret"}])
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
    assert_stocks_and_yield(read_history(files), np.log1p(BILL[2:-1:3] / 400))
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
