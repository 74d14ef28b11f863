import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import PAPER, TWO_ASSETS, UNPREDICTABLE
from samples import SAMPLE, SAMPLE_FLAGS, history

import dynfolio
from dynfolio import Costs, InputError
from dynfolio.data.history import read_history
from dynfolio.estimation.backtesting import Backtest, benchmark_weights
from dynfolio.estimation.bootstrap import cer_intervals
from dynfolio.files.schema import parse_benchmark
from dynfolio.reporting.backtest.text import verdict

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")
EVERY_OPTION = {"shrink": True, "debias": True, "benchmark": 0.3, "costs": Costs(0.002, 0.1)}


@pytest.mark.parametrize("chosen", [{}, {"rolling": True, **EVERY_OPTION, "n_paths": 256}])
def test_later_data_change_no_earlier_decision(chosen):
    frame, options = history(PAPER, 70)
    altered = frame.copy()
    altered.iloc[66:] *= [0.9, -1.5, 0.5]
    first, second = (
        dynfolio.backtest(data, gamma=30, horizon=3, train=63, **chosen, **options)
        for data in (frame, altered)
    )
    known = first.history.periods.get_loc(frame.index[66]) + 1  # that period's own decision too
    for name, weights in first.weights.items():
        assert np.array_equal(weights[:known], second.weights[name][:known])
    assert np.array_equal(
        np.array(first.forecasts)[:, :known], np.array(second.forecasts)[:, :known]
    )
    assert not np.allclose(first.weights["myopic"][known], second.weights["myopic"][known])


def test_realised_measures_by_hand():
    table = {"year": [2000, 2001, 2002, 2003], "r": [0, 0.2, -0.5, 0.1], "z": [1, 2, 4, 3]}
    options = {"assets": "r", "predictors": "z", "risk_free_rate": 0, "frequency": "annual"}
    past = read_history(pd.DataFrame(table), **options)
    result = Backtest(past, 2, -1.0, {"half": np.full((3, 1), 0.5)})
    half, excess = result.summary().loc["half"], [0.1, -0.25, 0.05]
    assert half["cer"] == pytest.approx(3 / (1 / 1.1 + 1 / 0.75 + 1 / 1.05) - 1)
    assert half["drawdown"] == pytest.approx(0.25)
    assert half["turnover"] == pytest.approx((0.6 / 1.1 - 0.25 / 0.75) / 2)
    assert half["sharpe"] == pytest.approx(np.mean(excess) / np.std(excess, ddof=1))
    assert result.sub_periods().loc["half"].to_dict() == pytest.approx(
        {"2001 to 2002": 2 / (1 / 1.1 + 1 / 0.75) - 1, "2003 to 2003": 0.05}
    )


def test_the_out_of_sample_r_squared_is_that_of_regressions_on_the_past():
    frame, options = history(PAPER, 60)
    result = dynfolio.backtest(frame, gamma=5, horizon=1, train=50, **options)
    state = frame.iloc[:-1, 0].to_numpy()
    excess = np.log((1 + frame["stocks"]) / (1 + frame["rf"])).to_numpy()[1:]
    errors = np.array(
        [
            excess[t]
            - [np.polyval(np.polyfit(state[:t], excess[:t], 1), state[t]), excess[:t].mean()]
            for t in range(50, 59)
        ]
    )
    ours, means = (errors**2).sum(axis=0)
    assert result.r_squared()["stocks"] == pytest.approx(1 - ours / means)
    assert result.winner is None and "no intervals" in verdict(result)
    assert (result.weights["benchmark"] == 0.6).all()


@pytest.mark.parametrize("periods", [30, 160])
def test_intervals_cover_the_truth_for_strategies_that_are_equally_good(periods):
    """Timing on a persistent signal that says nothing, and the opposite timing."""
    random, misses = np.random.default_rng(periods), []
    for _ in range(300):
        signal = np.sin(random.uniform(0, 7) + np.arange(periods) / 8)
        excess = np.expm1(0.01 + 0.06 * random.standard_t(5, periods))
        logs = np.log1p((0.5 + 0.4 * np.outer([1, -1], signal)) * excess)
        low, high = cer_intervals(logs, -4.0, 4)
        misses.append([low[0, 1] > 0, high[0, 1] < 0])
    assert (np.mean(misses, axis=0) < 0.05).all() and np.any(misses)


def test_a_winner_is_named_only_when_it_clearly_beats_every_other():
    strong = replace(PAPER, return_intercept=[0.01 + 0.3 * 3.69], return_slope=[[0.3]])
    frame, options = history(strong, 121)
    past = read_history(frame, **options)
    timed = (past.states[:-1] > -3.69) * 1.0
    weights = {"dynamic": timed, "mix": np.full_like(timed, 0.3), "cash": 0 * timed}
    assert Backtest(past, 1, -2.0, weights).winner == "dynamic"
    close = Backtest(past, 1, -2.0, {**weights, "twin": np.roll(timed, 1)})
    assert close.winner is None
    assert "better than mix and cash; it cannot be told apart from twin" in verdict(close)
    frame, options = history(UNPREDICTABLE, 121)
    assert Backtest(read_history(frame, **options), 1, -2.0, weights).winner is None


@pytest.mark.parametrize(
    ("typed", "n", "weights"),
    [("60/40", 1, [0.6]), ("60/40", 2, [0.6, 0.4]), ("50%,20%", 2, [0.5, 0.2]), ("0.7", 1, [0.7])],
)
def test_a_benchmark_as_people_type_it(typed, n, weights):
    assert benchmark_weights(parse_benchmark(typed), n) == pytest.approx(weights)


@pytest.mark.parametrize(
    ("typed", "n", "cause"),
    [
        ("60", 1, "60% is 0.6"),
        ("0.6", 2, "each of the 2 assets"),
        ("0.2,0.2,0.2", 2, r"needs \(2,\)"),
        ("60/30", 1, "add up to 100"),
    ],
)
def test_a_benchmark_that_cannot_be_meant(typed, n, cause):
    with pytest.raises(InputError, match=cause):
        benchmark_weights(parse_benchmark(typed), n)


def test_several_assets_are_held_equally_by_default():
    frame, options = history(TWO_ASSETS, 40)
    result = dynfolio.backtest(frame, gamma=5, horizon=1, train=37, **options)
    assert (result.weights["benchmark"] == 0.5).all()


def test_the_command_writes_one_offline_page_and_plain_json(cli, tmp_path):
    data = tmp_path / "data.csv"
    data.write_text(SAMPLE.read_text().replace("stocks", "<b>stocks"))
    flags = [*SAMPLE_FLAGS, "--assets", "<b>stocks"][2:]
    command = ["backtest", data, *flags, "--gamma", 5, "--horizon", 1, "--train", 215, "--shrink"]
    code, out, _ = cli(*command, "--benchmark", "70/30", "--report", "page.html")
    page = (tmp_path / "page.html").read_text()
    assert code == 0 and "70% <b>stocks, 30% cash" in out and "Wrote page.html and" in out
    assert "&lt;b&gt;stocks" in page and "<b>" not in page and "http" not in page
    found = json.loads(cli(*command, "--json").out)
    rates, against = found["strategies"], found["differences"]["dynamic"]["benchmark"]
    assert against["difference"] == rates["dynamic"]["cer"] - rates["benchmark"]["cer"]
    assert against["low"] < against["difference"] < against["high"]
    assert rates["cash"]["sharpe"] is None and found["shrink"]


def test_ruin_is_named_and_is_never_undone():
    frame, options = history(PAPER, 81)
    frame.loc[frame.index[30], "stocks"] = -0.4
    weights = {"dynamic": np.full((80, 1), 3.0), "cash": np.zeros((80, 1))}
    result = Backtest(read_history(frame, **options), 1, 0.5, weights)
    assert verdict(result).startswith(f"Dynamic lost all its wealth in {frame.index[30]}.")
    assert result.winner == "cash" and result.sub_periods().iloc[0, 1] == -1
