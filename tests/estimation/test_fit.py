from dataclasses import replace

import numpy as np
import pytest
from markets import PAPER, TWO_STATES
from samples import history

import dynfolio
from dynfolio import DynfolioWarning, InputError, Problem

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")


def test_a_long_sample_recovers_its_model():
    frame, options = history(TWO_STATES, 1200)
    fitted, true = dynfolio.fit(frame, **options), Problem(TWO_STATES, 1, 1).period
    misses = fitted.coefficients - np.column_stack([true.intercept, true.slope])
    assert np.abs(misses / fitted.standard_errors).max() < 3.5
    assert fitted.model.covariance.diagonal() == pytest.approx(
        TWO_STATES.covariance.diagonal(), rel=0.15
    )
    assert fitted.model.risk_free_rate == pytest.approx(0.04)
    assert np.array_equal(fitted.model.initial_state, frame.iloc[-1, :2])


def test_coefficients_and_errors_are_those_of_least_squares():
    frame, options = history(PAPER, 80)
    fitted = dynfolio.fit(frame, **options, risk_free_rate="2%")
    excess = np.log((1 + frame["stocks"]) / (1 + frame["rf"]))
    line, spread = np.polyfit(frame.iloc[:-1, 0], excess[1:], 1, cov=True)
    assert fitted.coefficients[0] == pytest.approx(line[::-1])
    assert fitted.standard_errors[0] == pytest.approx(np.sqrt(spread.diagonal())[::-1])
    assert fitted.model.risk_free_rate == 0.02 and "as given" in fitted.notes[-1]


def test_warnings_of_weak_biased_and_explosive_fits():
    frame, options = history(replace(PAPER, return_intercept=[0.01], return_slope=[[0]]), 60)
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
    frame, options = history(PAPER, 40)
    options["predictors"] = ["log_dividend_yield", "extra"]
    with pytest.raises(InputError, match=cause):
        dynfolio.fit(frame.assign(extra=extra), **options, **window)


@pytest.mark.parametrize(
    ("change", "caution"),
    [
        (lambda f: f.assign(stocks=f["stocks"].mask(f.index == f.index[9], 4.5)), "extreme"),
        (lambda f: f.assign(log_dividend_yield=f["stocks"].shift(-1)), "far more than markets"),
    ],
)
def test_implausible_data_are_pointed_out_and_recorded(change, caution):
    frame, options = history(PAPER, 80)
    assert caution in " ".join(dynfolio.fit(change(frame), **options).model.cautions)
