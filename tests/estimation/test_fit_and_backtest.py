from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import PAPER, TWO_STATES

import dynfolio
from dynfolio import DynfolioWarning, InputError, Problem, simulate
from dynfolio.data.history import read_history
from dynfolio.estimation.backtesting import Backtest

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")


def sample(model, periods):
    """One path as a user's table, with the options that read it."""
    paths = simulate(Problem(model, 1, periods), 2)
    cash = (1 + model.risk_free_rate) ** 0.25
    frame = pd.DataFrame(paths.states[1:, 0], columns=model.states)
    frame = frame.assign(stocks=cash * np.exp(paths.returns[:, 0, 0]) - 1, rf=cash - 1)
    frame.index = pd.period_range("1700Q1", periods=periods, freq="Q")
    return frame, {"assets": "stocks", "risk_free": "rf", "predictors": model.states}


def test_a_long_sample_recovers_its_model():
    frame, options = sample(TWO_STATES, 1200)
    fitted, true = dynfolio.fit(frame, **options), Problem(TWO_STATES, 1, 1).period
    misses = fitted.coefficients - np.column_stack([true.intercept, true.slope])
    assert np.abs(misses / fitted.standard_errors).max() < 3.5
    assert fitted.model.covariance.diagonal() == pytest.approx(
        TWO_STATES.covariance.diagonal(), rel=0.15
    )
    assert fitted.model.risk_free_rate == pytest.approx(0.04)
    assert np.array_equal(fitted.model.initial_state, frame.iloc[-1, :2])


def test_coefficients_and_errors_are_those_of_least_squares():
    frame, options = sample(PAPER, 80)
    fitted = dynfolio.fit(frame, **options, risk_free_rate="2%")
    excess = np.log((1 + frame["stocks"]) / (1 + frame["rf"]))
    line, spread = np.polyfit(frame.iloc[:-1, 0], excess[1:], 1, cov=True)
    assert fitted.coefficients[0] == pytest.approx(line[::-1])
    assert fitted.standard_errors[0] == pytest.approx(np.sqrt(spread.diagonal())[::-1])
    assert fitted.model.risk_free_rate == 0.02 and "as given" in fitted.notes[-1]


def test_warnings_of_weak_biased_and_explosive_fits():
    frame, options = sample(replace(PAPER, return_intercept=[0.01], return_slope=[[0]]), 60)
    frame["log_dividend_yield"] = 1.1 ** np.arange(60) + frame["log_dividend_yield"]
    with pytest.warns(DynfolioWarning) as caught:
        dynfolio.fit(frame, **options)
    text = " ".join(str(warning.message) for warning in caught)
    assert "weak" in text and "small-sample bias" in text and "explosive" in text


@pytest.mark.parametrize(
    ("extra", "window", "cause"),
    [
        (lambda f: 3.0, {}, "'extra' is constant"),
        (lambda f: 2 * f["log_dividend_yield"], {}, "collinear"),
        (lambda f: f["stocks"], {"end": "1700Q4"}, "has 3 periods"),
        (lambda f: f["stocks"], {"end": 1800}, "goes past the data"),
        (lambda f: f["stocks"], {"start": "spring"}, "--from: 'spring' is not a date"),
        (lambda f: f["stocks"], {"unit": "percent"}, "did you mean 'units'"),
    ],
)
def test_refusals(extra, window, cause):
    frame, options = sample(PAPER, 40)
    options["predictors"] = ["log_dividend_yield", "extra"]
    with pytest.raises(InputError, match=cause):
        dynfolio.fit(frame.assign(extra=extra), **options, **window)


@pytest.mark.parametrize("rolling", [False, True])
def test_later_data_change_no_earlier_decision(rolling):
    frame, options = sample(PAPER, 72)
    altered = frame.copy()
    altered.iloc[66:] *= [0.9, -1.5, 0.5]
    first, second = (
        dynfolio.backtest(data, gamma=30, horizon=4, train=60, rolling=rolling, **options)
        for data in (frame, altered)
    )
    known = first.history.periods.get_loc(frame.index[66]) + 1  # that period's own decision too
    for name, weights in first.weights.items():
        assert np.array_equal(weights[:known], second.weights[name][:known])
    assert not np.allclose(first.weights["dynamic"][known], second.weights["dynamic"][known])


def test_realised_measures_by_hand():
    table = {"year": [2000, 2001, 2002, 2003], "r": [0, 0.2, -0.5, 0.1], "z": [1, 2, 4, 3]}
    options = {"assets": "r", "predictors": "z", "risk_free_rate": 0, "frequency": "annual"}
    history = read_history(pd.DataFrame(table), **options)
    half = Backtest(history, 2, -1.0, {"half": np.full((3, 1), 0.5)}).summary().loc["half"]
    assert half["cer"] == pytest.approx(3 / (1 / 1.1 + 1 / 0.75 + 1 / 1.05) - 1)
    assert half["drawdown"] == pytest.approx(0.25)
    assert half["turnover"] == pytest.approx((0.6 / 1.1 - 0.25 / 0.75) / 2)


@pytest.mark.parametrize(
    ("change", "caution"),
    [
        (lambda f: f.assign(stocks=f["stocks"].mask(f.index == f.index[9], 4.5)), "extreme"),
        (lambda f: f.assign(log_dividend_yield=f["stocks"].shift(-1)), "far more than markets"),
    ],
)
def test_implausible_data_are_pointed_out_and_recorded(change, caution):
    frame, options = sample(PAPER, 80)
    assert caution in " ".join(dynfolio.fit(change(frame), **options).model.cautions)
