"""Fits in which cash moves, in nominal and in real terms."""

import warnings

import numpy as np
import pandas as pd
import pytest

import dynfolio
from dynfolio import DynfolioWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")
COLUMNS = {"assets": "stocks", "risk_free": "rf", "predictors": "bills"}


@pytest.fixture(scope="module")
def frame():
    """Monthly. `bills` is known a month before cash earns it."""
    random = np.random.default_rng(0)
    count = 360
    bills = 0.04 + 0.02 * np.sin(np.arange(count) / 30) + 0.001 * random.standard_normal(count)
    inflation = 0.0025 + 0.002 * random.standard_normal(count)
    return pd.DataFrame(
        {
            "date": pd.date_range("1990-01-31", periods=count, freq="ME").strftime("%Y-%m-%d"),
            "stocks": 0.008 + 0.04 * random.standard_normal(count),
            "bills": bills,
            "rf": np.roll(bills, 1) / 12,
            "infl": inflation,
            "percent": 100 * inflation,
            "annualised": (1 + inflation) ** 12 - 1,
            "gross": 1 + inflation,
            "cpi": 130 * np.cumprod(1 + inflation),
            "from one": np.cumprod(1 + inflation),
        }
    )


@pytest.fixture(scope="module")
def from_rates(frame):
    return dynfolio.fit(frame, start="1991", inflation="infl", **COLUMNS)


def by_quarter(rates):
    return np.log1p(rates.to_numpy()).reshape(-1, 3).sum(axis=1)


@pytest.mark.parametrize("options", [{"cash": "moving"}, {"inflation": "infl"}])
def test_the_fit_is_least_squares_with_realised_cash_as_one_more_state(frame, options):
    fitted = dynfolio.fit(frame, **COLUMNS, **options)
    cash = by_quarter(frame["rf"]) - ("inflation" in options) * by_quarter(frame["infl"])
    states = np.column_stack([frame["bills"][2::3], cash])
    targets = np.column_stack([by_quarter(frame["stocks"]) - by_quarter(frame["rf"]), states])
    expected = np.linalg.lstsq(np.insert(states[:-1], 0, 1, axis=1), targets[1:])[0].T
    model = fitted.model
    assert fitted.coefficients == pytest.approx(expected, rel=1e-7)
    assert (model.risk_free_rate, model.cash_slopes.tolist()) == (0, [[0, 0], [0, 1]])
    assert model.initial_state == pytest.approx(states[-1])
    assert model.terms == ("real" if "inflation" in options else "nominal")
    assert any(note.startswith(f"Rates are {model.terms}") for note in fitted.notes)


@pytest.mark.parametrize(
    "options",
    [
        {"inflation": "cpi"},
        {"inflation": "from one"},
        {"inflation": "percent", "inflation_units": "percent"},
        {"inflation": "annualised", "inflation_basis": "annual"},
    ],
)
def test_an_index_and_every_kind_of_rate_give_one_model(frame, from_rates, options):
    fitted = dynfolio.fit(frame, start="1991", **COLUMNS, **options)
    assert fitted.coefficients == pytest.approx(from_rates.coefficients, rel=1e-6)


def test_freds_price_index_joins_by_date_without_a_warning(frame, saved):
    prices = frame.assign(DATE=frame["date"].str[:8] + "01", CPIAUCSL=frame["cpi"])
    file = saved(prices[["DATE", "CPIAUCSL"]].to_csv(index=False), "CPIAUCSL.csv")
    joined = dynfolio.fit([frame, file], inflation="CPIAUCSL", **COLUMNS)
    assert joined.model == dynfolio.fit(frame, inflation="cpi", **COLUMNS).model
    assert str(joined.history.periods[0]) == "1990Q3" and not joined.history.cautions


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"inflation": "percent"}, "other units.*--inflation-units"),
        ({"inflation": "annualised"}, "other units.*--inflation-basis"),
        ({"inflation": "gross"}, "other units"),
        ({"inflation": "infl", "inflation_units": "percent"}, "averages only"),
        ({"inflation": "infl", "inflation_units": "index"}, "must be above zero"),
        ({"inflation": "cpi", "inflation_units": "percent"}, "other units"),
        ({"inflation": "infl", "cash": "constant"}, "cannot go with"),
        ({"inflation": "infl", "risk_free_rate": 0.03}, "does not apply"),
        ({"inflation_units": "index"}, "need --inflation"),
        ({"cash": "moving", "risk_free": None, "risk_free_rate": 0.03}, "needs a column"),
    ],
)
def test_wrong_units_and_contradictions_are_refused(frame, options, cause):
    with pytest.raises(InputError, match=cause):
        dynfolio.fit(frame, **{**COLUMNS, **options})


def test_the_period_before_the_window_is_checked_too(frame):
    holed = frame.assign(infl=frame["infl"].mask(frame["date"] == "1994-11-30"))
    with pytest.raises(InputError, match=r"infl.*gap"):
        dynfolio.fit(holed, start="1995", inflation="infl", **COLUMNS)


def test_constant_cash_beside_a_short_rate_points_to_the_flag(frame):
    with pytest.warns(DynfolioWarning, match="bills is a short rate.*--cash moving"):
        dynfolio.fit(frame, **COLUMNS)
    with warnings.catch_warnings(record=True, action="always") as caught:
        dynfolio.fit(frame, cash="moving", **COLUMNS)
        dynfolio.fit(frame, **{**COLUMNS, "predictors": "infl"})
    assert not any("--cash" in str(warning.message) for warning in caught)


def test_a_back_test_in_real_terms_deflates_wealth_and_does_not_look_ahead(frame):
    options = {"gamma": 5, "horizon": 4, "train": 112, "n_paths": 512, "inflation": "cpi"}
    result = dynfolio.backtest(frame, **COLUMNS, **options)
    tested = frame[-3 * len(result.history.periods) :]
    real = np.prod((1 + tested["rf"]) / (1 + tested["infl"]))
    assert result.wealth("cash")[-1] == pytest.approx(real)
    later = frame.assign(cpi=frame["cpi"] * np.where(frame.index > 356, 1.02, 1))
    again = dynfolio.backtest(later, **COLUMNS, **options)
    assert np.array_equal(again.weights["dynamic"], result.weights["dynamic"])
