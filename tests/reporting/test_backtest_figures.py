"""What the figures of a back-test plot."""

import numpy as np
import pytest
from markets import TWO_ASSETS
from numpy.testing import assert_allclose
from plotted import legend, lines, row_names
from samples import history

from dynfolio.data.history import read_history
from dynfolio.estimation.track_record import Backtest, Forecasts
from dynfolio.reporting.backtest import figures
from dynfolio.reporting.render.strategies import strategy_name


@pytest.fixture(scope="module")
def result():
    """Thirty quarters from 1700Q2, with made-up weights and forecasts."""
    frame, options = history(TWO_ASSETS, 31)
    random = np.random.default_rng(0)
    weights = {
        "dynamic": random.uniform(0, 0.5, (30, 2)),
        "cash": np.zeros((30, 2)),
        "benchmark": np.full((30, 2), 0.3),
    }
    forecasts = Forecasts(*random.normal(0, 0.02, (2, 30, 2)))
    return Backtest(read_history(frame, **options), 1, -4.0, weights, forecasts=forecasts)


def test_each_strategy_has_its_wealth_weight_and_drawdown(result):
    figure = figures.wealth_figure(result)
    wealth, weight, drawdown = map(lines, figure.axes)
    for name, held in result.weights.items():
        label = strategy_name(name)
        assert_allclose(wealth[label], [1700.25 + np.arange(31) / 4, result.wealth(name)])
        assert_allclose(weight[label][1, :-1], held.sum(axis=1))
        assert drawdown[label][1].min() == pytest.approx(-100 * result.summary()["drawdown"][name])
    assert legend(figure)[1] == ["dynamic", "cash", "strategic mix"]
    labels = [axes.get_ylabel() for axes in figure.axes]
    assert labels == ["nominal wealth, from 1", "risky weight", "drawdown, %"]
    assert figure.axes[0].get_yscale() == "log"
    assert figure.axes[1].lines[0].get_drawstyle() == "steps-post"  # held until the next date


def test_each_row_has_its_own_difference_and_interval_in_basis_points(result):
    differences = result.differences()
    (axes,) = figures.interval_figure(differences).axes
    assert row_names(axes) == ["cash", "strategic mix"]
    dots = axes.lines[-1].get_xydata()
    bars = axes.collections[0].get_segments()
    for row, (centre, low, high) in enumerate(differences.values()):
        assert_allclose(dots[row], [1e4 * centre, row])
        assert_allclose(bars[row], [[1e4 * low, row], [1e4 * high, row]])


def test_a_forecasts_line_runs_from_zero_to_its_r_squared(result):
    figure = figures.forecast_figure(result)
    assert legend(figure)[1] == list(TWO_ASSETS.assets)
    for asset, (_, saved) in lines(figure.axes[0]).items():
        assert_allclose(saved[[0, -1]], [0, 100 * result.r_squared()[asset]])


def test_the_picture_that_stands_alone_names_its_data(result, monkeypatch):
    saved = []
    monkeypatch.setattr(figures, "save", lambda figure, _: saved.append(figure))
    figures.draw_backtest(result, "backtest.png")
    heading = saved[0].get_suptitle()
    assert "fitted afresh in each period to DataFrame 1" in heading
    assert f"a quarter, and cash earned {TWO_ASSETS.risk_free_rate:.2%} a year" in heading
