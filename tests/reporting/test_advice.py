"""What the advice says of its model, and what its figures plot."""

from dataclasses import replace

import numpy as np
import pytest
from markets import BONDS, TWO_ASSETS
from numpy.testing import assert_allclose
from plotted import band, legend, lines, titles
from samples import SAMPLE, SAMPLE_FLAGS

from dynfolio import Problem, Spending, advise, load_model, save_model, solve
from dynfolio.advice.sensitivity import Variation
from dynfolio.evaluation.behaviour import outcomes, profile
from dynfolio.reporting.advice import figures
from dynfolio.reporting.advice.text import setting
from dynfolio.reporting.render.policy_figure import band_figure, policy_figure

QUICK = ["--gamma", 5, "--horizon", 2, "--n-paths", 256, "--no-rivals"]


def test_the_papers_model_is_named_in_the_terminal_and_on_the_page(cli, tmp_path):
    out = cli("solve", *QUICK, "--discount", 0.96, "--report", "page.html").out
    page = (tmp_path / "page.html").read_text().replace("&#39;", "'")
    for shown in (out, page):
        assert "Model: the paper's" in shown and "--model chooses another" in shown
        assert "A period is a quarter, and cash earns 6% a year" in shown


def test_a_model_file_is_named_with_its_own_period_and_cash(cli):
    save_model(replace(load_model("paper"), periods_per_year=12, risk_free_rate=0.015), "mine.yaml")
    out = cli("solve", *QUICK, "--model", "mine.yaml").out
    assert "Model: mine.yaml\n" in out and "paper" not in out
    assert "A period is a month, and cash earns 1.5% a year" in out


def test_a_fitted_model_names_its_data(cli):
    cli("fit", SAMPLE, *SAMPLE_FLAGS, "--out", "fit.yaml")
    out = cli("solve", *QUICK, "--model", "fit.yaml").out
    assert f"Model: fit.yaml, fitted to {SAMPLE.name}\n" in out


def test_an_edited_model_is_not_passed_off_as_the_papers():
    edited = replace(load_model("paper"), risk_free_rate=0.01)
    said = setting(advise(solve(Problem(edited, 5, 1), n_paths=256), with_rivals=False))
    assert "Model: one that was built or edited in Python" in said
    assert "A period is a quarter, and cash earns 1% a year" in said


def test_moving_cash_is_not_given_a_constant_rate():
    problem = Problem(BONDS, 5, 1)
    said = setting(advise(solve(problem, n_paths=256), with_rivals=False))
    assert f"Cash moves, and is expected to earn {problem.cash_rate:.2%} a year now" in said
    assert "A period is a quarter" in said


@pytest.fixture(scope="module")
def followed():
    """Two assets for a year, and where the policy leads."""
    problem = Problem(TWO_ASSETS, 8, 4)
    policy = solve(problem, n_paths=256).policy
    return problem, policy, outcomes(problem, policy, 0)


def assert_is_fan(axes, years, paths):
    outer, inner = axes.collections
    assert_allclose(band(outer), np.percentile(paths, [5, 95], axis=1))
    assert_allclose(band(inner), np.percentile(paths, [25, 75], axis=1))
    assert_allclose(lines(axes)["median"], [years, np.median(paths, axis=1)])


def test_wealth_is_a_fan_beside_cash(followed):
    problem, _, futures = followed
    figure = figures.wealth_figure(problem, futures)
    (axes,) = figure.axes
    years = np.arange(5) / 4
    assert_is_fan(axes, years, futures.wealth)
    assert_allclose(lines(axes)["cash"][1], (1 + TWO_ASSETS.risk_free_rate) ** years)
    assert legend(figure)[1] == ["5% to 95%", "25% to 75%", "median", "cash"]
    assert titles(axes) == ("years", "wealth, from 1")


def test_average_weights_start_from_todays_and_add_up_to_one(followed):
    problem, policy, futures = followed
    figure = figures.weights_figure(problem, futures)
    drawn = np.array(list(lines(figure.axes[0]).values()))
    assert legend(figure)[1] == [*TWO_ASSETS.assets, "cash"]
    assert_allclose(drawn[:2, 1].T, futures.mean_weights)
    assert_allclose(drawn[:2, 1, 0], policy(0, problem.start[None])[0])
    assert_allclose(drawn[:, 1].sum(axis=0), 1)
    assert_allclose(drawn[0, 0], [0, 0.25, 0.5, 0.75])


def test_spending_is_drawn_at_its_yearly_rate():
    problem = Problem(load_model("paper"), 5, 3, spending=Spending(0.96, bequest=0))
    solution = solve(problem, n_paths=256)
    futures = outcomes(problem, solution.policy, 0)
    (axes,) = figures.spending_figure(problem, futures).axes
    assert_is_fan(axes, [0, 0.25, 0.5], 4 * futures.spending)
    assert lines(axes)["median"][1, 0] == pytest.approx(4 * solution.spending)
    (axes,) = figures.weights_figure(problem, futures).axes
    assert list(lines(axes)["stocks"][0]) == [0, 0.25]  # the last date invests nothing


def test_each_panel_of_a_policy_has_the_weights_that_it_chooses(followed):
    problem, policy, _ = followed
    figure = policy_figure(TWO_ASSETS.assets, TWO_ASSETS.states, *profile(problem, policy))
    assert legend(figure) == ("periods left", ["3", "2", "1"])
    assert len(figure.axes) == TWO_ASSETS.n_assets * TWO_ASSETS.n_states
    for axes in figure.axes:
        state = TWO_ASSETS.states.index(axes.get_xlabel())
        asset = TWO_ASSETS.assets.index(axes.get_ylabel().removesuffix(" weight"))
        for left, (grid, weights) in lines(axes).items():
            states = np.tile(problem.start, (len(grid), 1))
            states[:, state] = grid
            assert_allclose(weights, policy(4 - int(left), states)[:, asset], atol=1e-9)


def test_of_many_assets_those_held_most_are_drawn():
    weights = np.array([1, 9, 8, 0, 7, 6, 5, 4]) / 40 * np.ones((2, 1, 1, 1))
    figure = policy_figure("abcdefgh", [], [2, 1], np.empty((0, 1)), weights)
    assert legend(figure)[1] == list("bcefgh")
    assert_allclose(lines(figure.axes[0])["e"], [[2, 1], [7 / 40, 7 / 40]])


@pytest.mark.parametrize("states", [["z"], []])
def test_the_band_is_drawn_against_a_state_or_else_against_time(states):
    grid = [-1.0, 0.0, 1.0] if states else [0.0]
    lower = np.random.default_rng(0).uniform(0, 0.5, (2, 1, len(grid), 2))
    figure = band_figure("ab", states, [1, 5], [grid], lower, lower + 0.3, lower + 0.1)
    for asset, axes in enumerate(figure.axes):
        x, bottom = (grid, lower[0, 0, :, asset]) if states else ([1, 5], lower[:, 0, 0, asset])
        assert_allclose(lines(axes)["bottom of the band"], [x, bottom])
        assert_allclose(lines(axes)["if trading were free"], [x, bottom + 0.1])
        assert_allclose(lines(axes)["top of the band"], [x, bottom + 0.3])
        assert_allclose(band(axes.collections[0]), [bottom, bottom + 0.3])
        assert titles(axes) == ("z" if states else "periods left", f"{'ab'[asset]} weight")
    assert legend(figure)[0] == ("the band with 1 period left" if states else "")


def test_sensitivity_has_a_line_for_each_asset_on_each_side():
    weights = np.arange(12).reshape(2, 3, 2) / 20
    by_gamma, by_slope = (
        [
            Variation(Problem(TWO_ASSETS, gamma, 1), held, 0.0, 0.0)
            for gamma, held in zip((2.5, 5, 10), side, strict=True)
        ]
        for side in weights
    )
    figure = figures.sensitivity_figure(by_gamma, by_slope)
    cases = [["2.5", "5", "10"], ["weaker", "as fitted", "stronger"]]
    for axes, side, labels in zip(figure.axes, weights, cases, strict=True):
        assert_allclose([lines(axes)[asset][1] for asset in TWO_ASSETS.assets], side.T)
        assert list(axes.lines[0].get_xdata()) == labels
    assert legend(figure)[1] == list(TWO_ASSETS.assets)
