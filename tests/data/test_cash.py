"""Cash as an index, and returns over cash."""

import numpy as np
import pandas as pd
import pytest

from dynfolio import InputError
from dynfolio.data.history import read_history

RANDOM = np.random.default_rng(5)
MONTHS = pd.date_range("2000-01-31", periods=72, freq="ME")
DAYS = pd.bdate_range("2000-01-03", "2001-12-31")
EXCESS = RANDOM.normal(0.006, 0.04, 72)
BILLS = 0.03 + 0.02 * np.sin(np.arange(72) / 9)  # a year
INDEX = np.cumprod(1 + BILLS / 12)
TABLE = pd.DataFrame({"excess": EXCESS, "stocks": EXCESS + BILLS / 12}, MONTHS)


def by_quarter(returns):
    return np.log1p(returns).reshape(-1, 3).sum(axis=1)


@pytest.mark.parametrize("option", [{"assets": "stocks"}, {"excess_assets": "excess"}])
def test_an_index_earns_its_growth(option):
    table = TABLE.assign(cash=100 * INDEX)
    history = read_history(table, risk_free="cash", risk_free_basis="level", **option)
    cash = by_quarter(BILLS / 12)[1:]
    assert history.cash == pytest.approx(cash) and not history.cautions
    assert history.returns[:, 0] == pytest.approx(by_quarter(EXCESS + BILLS / 12)[1:] - cash)


@pytest.mark.parametrize("basis", [None, "annual", "period"])
@pytest.mark.parametrize(
    "index",
    [
        pd.Series(INDEX, MONTHS),
        pd.Series(np.cumprod(1 + (BILLS - 0.035) / 12), MONTHS),  # rates are often negative
        pd.Series(10 * 1.02 ** (np.arange(len(DAYS)) / 261), DAYS).round(3),
    ],
    ids=["from one", "falling", "daily fund"],
)
def test_an_index_is_refused_as_a_rate(index, basis):
    with pytest.raises(InputError, match=r"no rate.*--risk-free-basis level"):
        read_history(
            [TABLE, index.rename("cash")], assets="stocks", risk_free="cash", risk_free_basis=basis
        )


def test_a_rate_is_no_index_even_if_it_only_rises():
    options = {"assets": "stocks", "risk_free": "cash", "risk_free_basis": "annual"}
    hikes = np.linspace(0.25, 5.25, 72)
    assert not read_history(TABLE.assign(cash=hikes), **options).cautions
    creeping = TABLE.assign(cash=np.linspace(4, 5, 72))
    assert (
        "may be no rate" in read_history(creeping, risk_free_units="percent", **options).cautions[0]
    )
    with pytest.raises(InputError, match="no index of cash"):
        read_history(TABLE.assign(cash=100 * BILLS), **options | {"risk_free_basis": "level"})


def test_a_fund_that_pays_its_interest_out_is_no_rate_and_a_doubtful_index():
    table = TABLE.assign(fund=91.5 + 0.1 * (np.arange(72) % 3))
    options = {"assets": "stocks", "risk_free": "fund"}
    with pytest.raises(InputError, match="it is no rate"):
        read_history(table, risk_free_basis="annual", **options)
    assert "interest out" in read_history(table, risk_free_basis="level", **options).cautions[0]


def test_a_constant_rate_is_added_back_before_excess_returns_compound():
    history = read_history(TABLE, excess_assets="excess", risk_free_rate=0.08)
    monthly = 1.08 ** (1 / 12) - 1
    expected = by_quarter(EXCESS + monthly) - np.log(1.08) / 4
    assert history.returns[:, 0] == pytest.approx(expected, abs=1e-12)
    in_logs = read_history(TABLE, excess_assets="excess", risk_free_rate=0.08, units="log")
    assert in_logs.returns[:, 0] == pytest.approx(EXCESS.reshape(-1, 3).sum(axis=1), abs=1e-12)


def test_a_quoted_rate_is_added_back_too():
    options = {"risk_free": "bills", "risk_free_basis": "annual"}
    history = read_history(TABLE.assign(bills=BILLS), excess_assets="excess", **options)
    growth = 1 + BILLS[2:-1:3] / 4
    expected = by_quarter(EXCESS[3:] + growth.repeat(3) ** (1 / 3) - 1) - np.log(growth)
    assert history.returns[:, 0] == pytest.approx(expected, abs=1e-12)


def test_daily_returns_that_equal_cash_have_no_excess_however_many_days_there_are():
    excess = pd.Series(0.0, DAYS, name="excess")
    history = read_history(excess, excess_assets="excess", risk_free_rate=0.08)
    assert history.returns == pytest.approx(0, abs=1e-12)
