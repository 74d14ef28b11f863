"""Fitting volatility that moves, on simulated histories whose truth is known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import TWO_ASSETS, VOLATILITY_AND_YIELD
from samples import history

import dynfolio
from dynfolio import InputError, Problem, Volatility, simulate
from dynfolio.data.history import read_history
from dynfolio.estimation.fitting import fit_history
from dynfolio.estimation.provenance import posterior_of
from dynfolio.market import yearly
from dynfolio.study.jobs.backtesting import _plain, _rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")

TRUE = VOLATILITY_AND_YIELD
READING = {"assets": "stocks", "risk_free": "rf", "predictors": "log_dividend_yield"}


def table(periods, seed=0):
    frame, _ = history(TRUE, periods, seed)
    return frame.assign(svar=np.exp(frame.pop("log_variance")))


def fit(frame, volatility="svar", **options):
    return dynfolio.fit(frame, volatility=volatility, **READING | options)


def histories(count, periods, model=TRUE):
    """Without the reading of tables, which would take most of the time."""
    read = read_history(table(periods + 1), volatility="svar", **READING)
    paths = simulate(Problem(model, 1, periods), count, seed=1)
    for path in range(count):
        yield replace(read, returns=paths.returns[:, path], states=paths.states[:, path])


def test_the_slopes_are_recovered_and_their_intervals_cover():
    fits = [fit_history(each) for each in histories(300, 1000)]
    slopes = np.array([each.volatility_slopes for each in fits])
    errors = np.array([each.volatility_errors for each in fits])
    truth = TRUE.volatility.slope[:, 1]
    assert slopes.mean(axis=0) == pytest.approx(truth, abs=0.005)
    assert (np.abs(slopes - truth) < 1.96 * errors).mean(axis=0) == pytest.approx(0.95, abs=0.035)
    of_returns = np.array([each.coefficients[0, 1] for each in fits])
    claimed = np.mean([each.standard_errors[0, 1] for each in fits])
    assert of_returns.std() == pytest.approx(claimed, rel=0.15)
    covariance = np.mean([each.model.covariance for each in fits], axis=0)
    assert covariance == pytest.approx(TRUE.covariance, rel=0.03)


def test_each_equation_is_at_its_greatest_likelihood():
    from scipy.optimize import minimize

    fitted = fit(table(400))
    states, returns = fitted.history.states[:-1], fitted.history.returns[:, 0]

    def misfit(guess):
        intercept, slope, log_size, on_variance = guess
        sizes = np.exp(log_size) * np.exp(on_variance * (states - states.mean(0))[:, 1]).clip(
            0.25, 4
        )
        shocks = (returns - intercept - slope * states[:, 0]) / sizes
        return (np.log(sizes) + shocks**2 / 2).sum()

    best = minimize(misfit, [0, 0, -2.5, 0]).x
    assert fitted.coefficients[0] == pytest.approx([*best[:2], 0], abs=1e-4)
    assert fitted.volatility_slopes[0] == pytest.approx(best[3], abs=1e-4)


def test_debiasing_removes_most_of_the_weighted_bias():
    posteriors = [fit_history(each).posterior for each in histories(500, 160)]
    bias = np.mean([each.slopes[0, 0] for each in posteriors]) - TRUE.return_slope[0, 0]
    assert np.mean([each.bias[0, 0] for each in posteriors]) == pytest.approx(bias, rel=0.3)


def test_the_posterior_is_weighted_and_leaves_the_variance_out(tmp_path):
    fitted = fit(table(1200), shrink=True, debias=True)
    dynfolio.save_model(fitted.model, tmp_path / "model.yaml")
    posterior = posterior_of(dynfolio.load_model(tmp_path / "model.yaml"))
    draws = posterior.draw(4000, np.random.default_rng(0))
    assert fitted.model.return_slope[0, 1] == 0 and not draws.slopes[:, 0, 1].any()
    assert draws.slopes[:, 0, 0].std() == pytest.approx(fitted.standard_errors[0, 1], rel=0.1)
    assert draws.slopes[:, 2].std(axis=0) == pytest.approx(fitted.standard_errors[2, 1:], rel=0.1)
    with pytest.raises(InputError, match="edited after its fit"):
        posterior_of(replace(fitted.model, volatility=None))


@pytest.mark.parametrize(
    "named",
    [{"log_predictors": "svar"}, {"predictors": "log_dividend_yield,log_variance"}],
)
def test_the_variance_predicts_returns_only_if_it_is_named(named):
    model = fit(table(300), **named).model
    assert model.states == TRUE.states and model.return_slope.all()


@pytest.mark.parametrize(
    ("name", "made", "said"),
    [
        ("VIX", lambda v: 200 * np.sqrt(v), "a volatility (by its name"),
        ("risk", lambda v: 2 * np.sqrt(v), "a volatility (by its size"),
        ("risk", lambda v: v, "a variance (by its size"),
        ("risk", lambda v: 1e9 * v, "a variance (by how much it moves"),
    ],
)
def test_variances_and_volatilities_in_any_units_give_one_fit(name, made, said):
    frame = table(300)
    plain = fit(frame)
    other = fit(frame.assign(**{name: made(frame["svar"])}), name)
    assert any(said in note for note in other.notes)
    assert other.volatility_slopes == pytest.approx(plain.volatility_slopes, abs=1e-7)
    weights = [dynfolio.solve(Problem(each.model, 5, 2)).weights for each in (plain, other)]
    assert weights[0] == pytest.approx(weights[1], abs=1e-5)


@pytest.mark.parametrize(
    ("value", "cause"), [(0, "above zero"), (-0.01, "above zero"), (np.nan, "gap")]
)
def test_a_bad_variance_is_refused_with_its_row(tmp_path, value, cause):
    frame = table(100).set_axis(pd.period_range("1990Q1", periods=100, freq="Q"))
    frame.loc["2000Q1", "svar"] = value
    frame.to_csv(tmp_path / "data.csv", index_label="date")
    with pytest.raises(InputError, match=f"row 42.*{cause}"):
        fit(tmp_path / "data.csv")


def daily_returns(n_assets=2):
    days = pd.bdate_range("1999-01-01", "2009-12-31")
    random = np.random.default_rng(0)
    sizes = 0.01 * np.exp(0.5 * np.sin(np.arange(len(days)) / 90))
    returns = sizes[:, None] * random.standard_normal((len(days), n_assets))
    return pd.DataFrame(np.expm1(returns), days, ["a", "b"][:n_assets])


@pytest.mark.parametrize("role", ["assets", "prices"])
def test_auto_sums_daily_squares_into_one_state(role):
    returns = daily_returns()
    frame = returns if role == "assets" else 100 * (1 + returns).cumprod()
    options = {role: "a,b", "frequency": "monthly", "risk_free_rate": 0.0, "start": "2000-01"}
    fitted = dynfolio.fit(frame, volatility="auto", **options)
    realised = (np.log1p(returns).mean(axis=1) ** 2).resample("ME").sum()["1999-12":]
    assert fitted.history.states[:, 0] == pytest.approx(np.log(realised.to_numpy()))
    assert fitted.volatility_slopes[:2] == pytest.approx([0.45, 0.45], abs=0.2)


def test_auto_refuses_a_period_in_which_nothing_moved():
    returns = daily_returns(1)
    returns.loc["2003-05"] = 0.0
    with pytest.raises(InputError, match="does not move in 2003-05"):
        dynfolio.fit(returns, assets="a", frequency="monthly", risk_free_rate=0, volatility="auto")


@pytest.mark.parametrize("volatility", ["svar", "auto"])
def test_a_backtest_uses_nothing_from_after_its_date(volatility):
    frame = table(140)
    changed = frame.copy()
    changed.iloc[-3:, changed.columns.get_indexer(["stocks", "svar"])] *= 2
    options = {"gamma": 5, "horizon": 2, "train": 125, "n_paths": 512, "shrink": True}
    one, other = (
        dynfolio.backtest(each, volatility=volatility, **options, **READING)
        for each in (frame, changed)
    )
    for strategy in ("dynamic", "myopic"):
        assert (one.weights[strategy][:-2] == other.weights[strategy][:-2]).all()
    assert (one.risk_forecasts.model[:-2] == other.risk_forecasts.model[:-2]).all()
    assert (one.risk_forecasts.model[-2:] != other.risk_forecasts.model[-2:]).all()


def test_a_backtest_scores_and_stores_its_forecasts_of_risk():
    from scipy.stats import norm

    options = {"gamma": 5, "horizon": 1, "train": 200, "n_paths": 128}
    result = dynfolio.backtest(table(400), volatility="svar", **options, **READING)
    returns = result.history.returns
    own, constant = (
        norm.logpdf(returns, mean, np.sqrt(variance)).mean()
        for mean, variance in zip(result.forecasts, result.risk_forecasts, strict=True)
    )
    scores = result.risk_scores().loc["stocks"]
    assert scores["log_score"] == pytest.approx(own - constant) and own > constant
    assert scores["realised_over_forecast"] == pytest.approx(1, abs=0.15)
    stored = _rebuilt({"backtest": json.loads(json.dumps(_plain(result)))})
    assert stored.to_dict() == result.to_dict()


def test_a_view_sets_the_long_run_volatility():
    view = pd.DataFrame({"Expected return (compound)": ["6%"], "Volatility": ["20%"]}, ["stocks"])
    fitted = fit(table(400)).model
    viewed = dynfolio.assume(view, model=fitted)
    assert (viewed.volatility.slope == fitted.volatility.slope).all()
    assert yearly.yearly_figures(viewed, viewed.long_run_state()).volatility == pytest.approx(0.2)
    problem = Problem(viewed, 5, 120)
    paths = simulate(problem, 4096)
    shocks = paths.returns[40:, :, 0] - problem.period.centre(paths.states[40:-1])[..., 0]
    assert 4 * shocks.var() == pytest.approx(yearly.shock_variances(viewed)[0], rel=0.02)
    assert dynfolio.advise(dynfolio.solve(Problem(viewed, 5, 3))).expected is not None


def test_constant_volatility_is_warned_of():
    frame, _ = history(replace(TRUE, volatility=Volatility(np.zeros((3, 2)), [0, 0])), 300)
    cautions = fit(frame.assign(svar=np.exp(frame["log_variance"]))).model.cautions
    assert any("little sign that volatility follows" in caution for caution in cautions)


def test_the_advice_names_the_asset_that_ranks_today_if_another_moves_against_it(cli):
    volatility = Volatility(slope=[[-0.5], [2.0], [0.0]], centre=[-3.7])
    dynfolio.save_model(replace(TWO_ASSETS, volatility=volatility), "model.yaml")
    out = cli("solve", "--model", "model.yaml", "--gamma", 5, "--horizon", 2, "--no-rivals").out
    assert "The volatility of bonds is higher today than in" in out


def test_the_commands_show_it(cli, tmp_path):
    table(200).set_axis(pd.period_range("1970Q1", periods=200, freq="Q")).to_csv(
        tmp_path / "data.csv", index_label="date"
    )
    flags = ["--assets", "stocks", "--risk-free", "rf", "--volatility", "svar"]
    _, out, _ = cli("fit", tmp_path / "data.csv", *flags, "--out", tmp_path / "model.yaml")
    assert "taken as a variance" in out and "volatility's slope (se)" in out
    problem = ["--model", tmp_path / "model.yaml", "--gamma", 5, "--horizon", 3]
    _, out, _ = cli("solve", *problem)
    assert "Volatility is higher today than in" in out and "constant volatility" in out
    found = json.loads(cli("solve", *problem, "--json")[1])
    assert found["format_version"] == 3
    assert found["volatility_percentile"] == pytest.approx(found["state_percentiles"][0])
    assert found["rivals"]["constant volatility"]["expected_gain_bp"] > 0
