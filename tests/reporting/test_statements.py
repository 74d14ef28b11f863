"""A fund's figures have no more digits than are known, and its charts agree with its tables."""

import re

import numpy as np
import pytest
from markets import TWO_ASSETS
from numpy.testing import assert_allclose
from plotted import legend, lines
from scipy.stats import norm

import dynfolio
from dynfolio import Constraints, Costs, Model, Problem, Spending, advise, solve
from dynfolio.advice.allocation import allocation, todays_band
from dynfolio.reporting.advice import projection
from dynfolio.reporting.advice.holding_figures import target_figure, todays_band_figure
from dynfolio.reporting.render.policy_figure import band_figure


def test_quantiles_of_wealth_are_rounded_to_their_sampling_error(saved):
    model = Model(1, 0.03, ["stocks"], return_intercept=[0.04], covariance=[[0.04]])
    portfolio = dynfolio.load_portfolio(saved("asset,value\nstocks,2500000\n", "held.csv"), model)
    problem = Problem(model, 5, 20, constraints=Constraints(lower=1))
    advice = advise(solve(problem, n_paths=256), with_rivals=False, portfolio=portfolio)
    spread = 0.2 * 20**0.5
    for level, (_, _, text) in zip(
        [0.05, 0.5, 0.95], projection.at_the_horizon(advice)[1:], strict=True
    ):
        score = norm.ppf(level)
        truth = 2.5e6 * 1.03**20 * np.exp(0.8 + spread * score)
        error = truth * spread * (level * (1 - level) / 8192) ** 0.5 / norm.pdf(score)
        digits = re.sub(r"\D", "", text)
        last_place = 10 ** (len(digits) - len(digits.rstrip("0")))
        assert last_place > error / 3
        assert abs(int(digits) - truth) < 10 * error


@pytest.mark.parametrize("deposit", [0, -200])
def test_the_chart_of_what_is_held_has_the_tables_shares_after_a_payout(saved, deposit):
    file = saved("asset,value\nstocks,700\nbonds,290\ncash,10\n", "held.csv")
    portfolio = dynfolio.load_portfolio(file, TWO_ASSETS, deposit=deposit)
    problem = Problem(TWO_ASSETS, 8, 2, spending=Spending(0.9, bequest=4))
    advice = advise(solve(problem, n_paths=256), with_rivals=False, portfolio=portfolio)
    (axes,) = target_figure(allocation(advice)).axes
    assert_allclose([bar.get_width() for bar in axes.containers[0]], [0.7, 0.29, 0.01])


def test_holdings_that_are_drawn_after_spending_say_so():
    costs = Costs(0.004, [0.8, 0.1])
    problem = Problem(TWO_ASSETS, 8, 2, spending=Spending(0.9, bequest=4), costs=costs)
    advice = advise(solve(problem, n_paths=512), with_rivals=False)
    shares = allocation(advice)
    assert "held after spending" in legend(target_figure(shares))[1]
    assert "held after spending" in lines(todays_band_figure(shares, *todays_band(advice)).axes[0])


def test_the_band_has_every_asset_and_names_the_states_that_it_leaves_out():
    assets = list("abcdefgh")
    grids = np.tile([-1.0, 0.0, 1.0], (3, 1))
    lower = np.ones((1, 3, 3, 8)) * (np.array([0.1, 0.01, 0.2])[:, None] * grids)[..., None]
    figure = band_figure(assets, ["x", "y", "z"], [17], grids, lower, lower + 0.1, lower)
    assert [axes.get_ylabel() for axes in figure.axes[::2]] == assets
    assert figure.get_suptitle() == "Not shown: y"


def test_paths_that_disagree_with_the_model_are_not_passed_off_as_the_scores(tmp_path):
    problem = Problem(dynfolio.load_model("paper"), 5, 2)
    drawn = dynfolio.simulate(problem, 1000)
    own = dynfolio.Paths(drawn.returns - 0.1, drawn.states)
    with pytest.warns(dynfolio.DynfolioWarning, match="disagree"):
        advice = advise(solve(problem, "bgss", paths=own), with_rivals=False)
        advice.save_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Read the warning below" in page
    for shown in (page, advice._repr_html_()):
        assert "the CER all come from the model, and not from those paths" in shown
        assert re.findall(r"on 1,000 paths[^,]*", shown) == [
            "on 1,000 paths that disagree with the model"
        ]
