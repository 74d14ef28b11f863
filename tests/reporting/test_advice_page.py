"""The advice in its reader's order: what to do, what to expect, why, how sure, and how."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from markets import TWO_ASSETS
from numpy.testing import assert_allclose
from plotted import band, legend, lines, row_names
from samples import ROOT, SAMPLE
from scipy.stats import lognorm

import dynfolio
from dynfolio import Constraints, Costs, Model, Problem, Spending, advise, solve
from dynfolio.advice.allocation import allocation, todays_band
from dynfolio.advice.sensitivity import other_gammas, vary
from dynfolio.estimation.expectations import Expectations, Gain
from dynfolio.reporting.advice import action, alternatives, scores
from dynfolio.reporting.advice.holding_figures import target_figure, todays_band_figure
from dynfolio.reporting.backtest import text as backtest_text
from dynfolio.reporting.backtest.figures import holdings_figure
from dynfolio.reporting.render.plain_words import in_plain_words

ORDER = ["What to expect", "Why", "How sure this is", "Method and inputs"]
COLUMNS = {"assets": "stocks", "risk_free": "rf", "log_predictors": "dividend_yield"}


def test_the_terminal_and_the_page_have_one_order(cli):
    flags = ["--horizon", 2, "--n-paths", 2048, "--report", "page.html"]
    code, out, err = cli("solve", ROOT / "examples/fund.yaml", *flags)
    page = Path("page.html").read_text()
    assert code == 0 and re.findall(r"(.*)\n=+\n", out) == ["What to do", *ORDER]
    assert re.findall(r"<h2.*?>(.*)</h2>", page) == [
        ORDER[0],
        "A rule to adopt",
        "If the assumptions are wrong",
        *ORDER[1:3],
        "Appendix",
        ORDER[3],
    ]
    headline = out.splitlines()[3]
    assert headline.startswith("Sell $") and f'<p class="lead">{headline}</p>' in page
    for shown in (out, page.partition("Method and inputs")[0]):
        assert "stocks will earn 6.0% a year" in shown and "Cost-blind trading trades as" in shown
        assert "A slow-moving predictor" in shown and "--debias" not in shown
    assert err.count("--debias") == 1 and "--debias" in page


def test_the_outlook_of_one_lognormal_asset_is_its_closed_form():
    model = Model(
        periods_per_year=4,
        risk_free_rate=0.03,
        assets=["stocks"],
        return_intercept=[0.01],
        covariance=[[0.0064]],
    )
    problem = Problem(model, 5, 12, constraints=Constraints(lower=1))
    outlook = advise(solve(problem), with_rivals=False).outlook
    year = lognorm(0.16, scale=1.03 * np.exp(0.04))
    end = lognorm(0.16 * 3**0.5, scale=(1.03 * np.exp(0.04)) ** 3)
    assert outlook.years == 1
    # Each tolerance is about three standard errors of 8,192 paths.
    assert outlook.mean_return == pytest.approx(year.mean() - 1, abs=0.001)
    assert outlook.volatility == pytest.approx(year.std(), abs=0.006)
    assert outlook.bad_return == pytest.approx(year.ppf(0.05) - 1, abs=0.01)
    assert_allclose(outlook[-3:], end.ppf([0.05, 0.5, 0.95]), rtol=0.02)

    spender = replace(problem, spending=Spending(0.9))
    assert_allclose(advise(solve(spender), with_rivals=False).outlook[:4], outlook[:4])


@pytest.fixture(scope="module")
def costly():
    problem = Problem(TWO_ASSETS, 8, 3, costs=Costs(0.004, [0.8, 0.1]))
    return advise(solve(problem, n_paths=2048))


def test_todays_band_is_where_the_policy_leaves_an_asset_alone(costly):
    problem = costly.problem
    for asset, (low, high) in enumerate(np.transpose(todays_band(costly))):
        tried = np.linspace(0, 1, 101)
        holdings = np.tile(problem.holdings, (101, 1))
        holdings[:, asset] = tried
        weights = costly.solution.policy(0, np.tile(problem.start, (101, 1)), holdings)
        assert_allclose(weights[:, asset], tried.clip(low, high), atol=0.003)


def test_the_charts_show_what_is_held_against_the_target_and_the_band(costly):
    shares = allocation(costly)
    (axes,) = target_figure(shares).axes
    held, target = ([bar.get_width() for bar in bars] for bars in axes.containers)
    assert row_names(axes) == [*TWO_ASSETS.assets, "cash"]
    assert_allclose([held, target], [[0.8, 0.1, 0.1], shares.target])
    lower, upper = todays_band(costly)
    (axes,) = todays_band_figure(shares, lower, upper).axes
    assert_allclose([bar.get_bbox().intervalx for bar in axes.patches], np.c_[lower, upper])
    assert_allclose(lines(axes)["held"][0], [0.8, 0.1])
    assert_allclose(lines(axes)["after the trade"][0], costly.solution.weights)


def test_every_rival_is_defined_and_one_that_can_expect_more_has_its_mix(costly):
    assert len(alternatives.rival_meanings(costly)) == len(costly.rivals) == 6
    gains = {rival.name: Gain(5, 1, 0.9, (0, 9)) for rival in costly.rivals}
    gains["constant mix"] = Gain(-5, 1, 0.1, (-9, 0))
    advice = replace(costly)
    vars(advice)["_expectations"] = Expectations(0.05, 0, (0.029, 0.086), gains), None
    said = scores.expected(advice)
    stocks = costly.rivals[1].weights[0]
    assert f"expect more: constant mix, which holds {stocks:.0%} in stocks" in said
    assert "the CER is from 2.9% to 8.6%" in said


def test_the_table_by_gamma_has_the_spending():
    problem = Problem(TWO_ASSETS, 8, 2, spending=Spending(0.96))
    advice = advise(solve(problem, n_paths=256), with_rivals=False)
    rows = alternatives.by_case(
        advice, "gamma", "abcde", [vary(advice, other) for other in other_gammas(problem)]
    )
    (spending,) = (row for row in rows if row[0].startswith("spending"))
    assert spending[3] == f"{advice.spending_per_year:.2%}" != spending[1]
    assert action.headline(advice).startswith(f"Spend {advice.solution.spending:.2%} of wealth")


@pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")
def test_a_fits_warnings_are_put_in_plain_words():
    fitted = dynfolio.fit(SAMPLE, end="1985Q4", **COLUMNS)
    advice = advise(solve(Problem(fitted.model, 5, 1), n_paths=256), with_rivals=False)
    assert len(fitted.model.cautions) >= 2
    assert not re.search("--|slope|standard error", " ".join(in_plain_words(advice.cautions)))


@pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")
def test_results_show_themselves_in_a_notebook_and_save_their_pages(tmp_path):
    solution = solve(Problem(replace(TWO_ASSETS, assets=["<b>", "bonds"]), 8, 2), n_paths=256)
    advice = advise(solution, with_rivals=False)
    for result in (solution, advice):
        html = result._repr_html_()
        assert "<table>" in html and "&lt;b&gt;" in html and "<b>" not in html
    fitted = dynfolio.fit(SAMPLE, **COLUMNS)
    assert f"{fitted.coefficients[0, 1]:.6f}" in fitted._repr_html_()
    advice.save_report(tmp_path / "advice.html")
    assert "&lt;b&gt;" in (tmp_path / "advice.html").read_text()

    test = dynfolio.backtest(SAMPLE, gamma=5, horizon=1, train=230, n_paths=256, **COLUMNS)
    assert "Untimed mix ignores the predictors" in test._repr_html_()
    held = test.weights["dynamic"][:, 0]
    assert backtest_text.average_weights(test)[1][:2] == ["stocks", f"{held.mean():.0%}"]
    figure = holdings_figure(test)
    assert legend(figure)[1] == ["stocks", "cash"]
    assert band(figure.axes[0].collections[0])[1].max() == pytest.approx(held.max())
