import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import PAPER, TWO_ASSETS, UNPREDICTABLE
from samples import ROOT, SAMPLE, SAMPLE_FLAGS, history
from scipy.signal import lfilter

import dynfolio
from dynfolio import Costs, InputError
from dynfolio.data.history import History, read_history
from dynfolio.estimation.backtesting import Backtest, benchmark_weights
from dynfolio.estimation.bootstrap import block_intervals, cer_intervals
from dynfolio.estimation.track_record import Forecasts
from dynfolio.files.schema import parse_benchmark
from dynfolio.reporting.backtest.page import write_backtest_page
from dynfolio.reporting.backtest.text import differences, verdict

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


@pytest.mark.parametrize(("periods", "intervals"), [(30, cer_intervals), (160, block_intervals)])
@pytest.mark.slow
def test_intervals_cover_the_truth_for_strategies_that_are_equally_good(periods, intervals):
    """Timing on a persistent signal that says nothing, and the opposite timing."""
    random, misses = np.random.default_rng(periods), []
    for _ in range(300):
        signal = np.sin(random.uniform(0, 7) + np.arange(periods) / 8)
        excess = np.expm1(0.01 + 0.06 * random.standard_t(5, periods))
        logs = np.log1p((0.5 + 0.4 * np.outer([1, -1], signal)) * excess)
        low, high = intervals(logs, -4.0, 4)
        misses.append([low[0, 1] > 0, high[0, 1] < 0])
    assert (np.mean(misses, axis=0) < 0.05).all() and np.any(misses)


def record_of(log_returns, gamma, **weights):
    """Strategies that held these weights in one stock, over quarters in which cash earned 0."""
    m = len(log_returns)
    past = History(
        periods=pd.period_range("2000Q1", periods=m, freq="Q"),
        periods_per_year=4,
        assets=("stocks",),
        state_names=(),
        returns=log_returns[:, None],
        cash=np.zeros(m),
        states=np.empty((m + 1, 0)),
        risk_free_rate=0.0,
        files=("data/returns.csv",),
        notes=(),
        cautions=(),
    )
    held = {name: np.broadcast_to(weight, m)[:, None] for name, weight in weights.items()}
    settings = {"gamma": gamma, "train": 80, "rolling": False, "shrink": False, "debias": False}
    forecasts = Forecasts(np.zeros((m, 1)), np.zeros((m, 1)))
    return Backtest(past, 1, 1.0 - gamma, held, None, forecasts, settings | {"seed": 0})


@pytest.mark.slow
def test_intervals_do_not_favour_the_riskier_strategy():
    """At gamma 15 the bootstrap alone lies above the truth in over a tenth of these histories."""
    strategies = {"fixed": 1.0, "timed": 1.0 * (np.arange(80) % 20 < 10), "safer": 0.4}
    nodes, chances = np.polynomial.hermite_e.hermegauss(40)
    truth = {}
    for name, weights in strategies.items():
        growth = 1 + np.outer(weights, np.expm1(0.015 + 0.08 * nodes))
        truth[name] = np.average(growth**-14, axis=1, weights=chances).mean() ** (-4 / 14)
    truths = truth["safer"] - np.array([truth["fixed"], truth["timed"]])
    random = np.random.default_rng(0)
    found = [
        list(
            record_of(random.normal(0.015, 0.08, 80), 15, **strategies)
            .differences("safer")
            .values()
        )
        for _ in range(300)
    ]
    _, lows, highs = np.transpose(found, (2, 0, 1))
    assert ((highs < truths).mean(axis=0) <= 0.05).all()
    assert ((lows > truths).mean(axis=0) <= 0.05).all()
    assert (lows[:, 0] > 0).mean() > 0.85  # it still sees that 100 % is too much


def test_intervals_are_wider_when_returns_are_serially_dependent():
    shocks = np.random.default_rng(0).normal(0, 0.05, 400)
    dependent = 0.015 + lfilter([1], [1, -0.6], shocks)
    shuffled = np.random.default_rng(1).permutation(dependent)
    wide, narrow = (
        record_of(returns, 2, dynamic=1.0, cash=0.0).differences()["cash"]
        for returns in (dependent, shuffled)
    )
    assert wide.difference == pytest.approx(narrow.difference)
    assert wide.high - wide.low > 1.5 * (narrow.high - narrow.low)


def test_where_a_few_bad_periods_decide_every_output_says_so_and_names_no_winner(tmp_path):
    returns = np.random.default_rng(0).normal(0.02, 0.04, 160)
    returns[[10, 50, 90, 120, 150]] = -0.35
    result = record_of(returns, 10, dynamic=1.0, benchmark=0.2)
    assert result.differences()["benchmark"].high < 0
    assert result.leader == "benchmark" and result.winner is None
    deciding = result.few_bad_periods()["benchmark"]
    assert deciding and set(deciding) <= set(result.history.periods[returns == -0.35])
    plain = result.to_dict()
    assert plain["winner"] is None
    assert plain["few_bad_periods"]["benchmark"] == {"dynamic": list(map(str, deciding))}
    assert differences(result)[1][-1] == ", ".join(map(str, deciding))
    said = verdict(result)
    assert "no winner" in said and "did worse" not in said and said.count("A few bad periods") == 1
    write_backtest_page(result, tmp_path / "page.html")
    assert said in (tmp_path / "page.html").read_text()


def test_a_lead_that_many_periods_give_is_not_put_down_to_a_few():
    returns = np.random.default_rng(0).normal(0.0, 0.08, 160)
    result = record_of(returns, 10, dynamic=1.0, benchmark=0.2)
    assert result.few_bad_periods() == {} and result.winner == "benchmark"
    assert "bad periods" not in verdict(result) + str(differences(result))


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


@pytest.fixture(scope="module")
def two_assets():
    frame, options = history(replace(TWO_ASSETS, assets=["stocks", "bonds"]), 40)
    return read_history(frame, **options)


def briefly(past, **chosen):
    return dynfolio.backtest(past, gamma=5, horizon=1, train=37, n_paths=256, **chosen)


@pytest.mark.parametrize(
    ("given", "weights"),
    [
        (pd.Series({"bonds": 0.1, "stocks": 0.7}), [0.7, 0.1]),
        (pd.Series({"cash": 0.2, "bonds": 0.1, "stocks": 0.7}), [0.7, 0.1]),
        ({"bonds": 0.4}, [0, 0.4]),
        ({"cash": 0.6, "bonds": 0.4}, [0, 0.4]),
        (pd.Series([0.1, 0.7]), [0.1, 0.7]),
        (pd.Series([0.1, 0.7, 0.2]), [0.1, 0.7]),
    ],
)
def test_a_benchmark_goes_by_its_labels(two_assets, given, weights):
    assert briefly(two_assets, benchmark=given).weights["benchmark"][0].tolist() == weights


def test_a_benchmark_whose_labels_name_nothing_goes_by_position_with_a_warning(two_assets):
    with pytest.warns(dynfolio.DynfolioWarning, match="by position"):
        result = briefly(two_assets, benchmark=pd.Series({"b": 0.1, "a": 0.7}))
    assert result.weights["benchmark"][0].tolist() == [0.1, 0.7]


def test_an_asset_that_is_called_cash_is_an_asset(two_assets):
    past = replace(two_assets, assets=("cash", "bonds"))
    assert briefly(past, benchmark={"cash": 0.3}).weights["benchmark"][0].tolist() == [0.3, 0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"stoks": 0.5}, "stocks"),
        (pd.Series({"stocks": 0.5, "gold": 0.1}), "gold"),
        ({"stocks": 0.5, "cash": 0.2}, "leave 0.5"),
        (pd.Series({"stocks": 0.5, "bonds": np.nan}), "finite"),
        ({"stocks": 60}, "60% is 0.6"),
    ],
)
def test_a_named_benchmark_that_cannot_be_meant(two_assets, given, cause):
    with pytest.raises(InputError, match=cause):
        briefly(two_assets, benchmark=given)


def test_shuffled_labels_move_nothing(two_assets):
    def tested(form):
        costs = Costs(form([0.01, 0.002]), form([0.5, 0.1]))
        limits = dynfolio.Constraints(upper=form([0.2, 0.6]))
        return briefly(two_assets, costs=costs, constraints=limits, benchmark=form([0.7, 0.2]))

    def backwards(values):
        return pd.Series(values, two_assets.assets)[::-1]

    in_order = tested(list)
    assert tested(backwards).to_dict() == in_order.to_dict()
    by_hand = replace(in_order, costs=Costs(backwards([0.01, 0.002]), {"bonds": 0.1}))
    assert by_hand.paid("benchmark")[0] == pytest.approx(0.01 * 0.7 + 0.002 * 0.1)


def test_the_command_takes_a_benchmark_by_name(cli):
    data = ROOT / "examples/simulated_markets.csv"
    flags = ["--assets", "stocks,bonds", "--risk-free", "bills", "--risk-free-basis", "period"]
    chosen = ["--gamma", 5, "--horizon", 1, "--train", 237, "--benchmark", "bonds=30%,stocks=0.5"]
    assert "50% stocks, 30% bonds, 20% cash" in cli("backtest", data, *flags, *chosen).out


def test_the_command_writes_one_offline_page_and_plain_json(cli, tmp_path):
    data = tmp_path / "data.csv"
    data.write_text(SAMPLE.read_text().replace("stocks", "<b>stocks"))
    flags = [*SAMPLE_FLAGS, "--assets", "<b>stocks"][2:]
    command = ["backtest", data, *flags, "--gamma", 5, "--horizon", 1, "--train", 215, "--shrink"]
    code, out, _ = cli(*command, "--benchmark", "70/30", "--report", "page.html")
    page = (tmp_path / "page.html").read_text()
    assert code == 0 and "70% <b>stocks, 30% cash" in out and "Wrote page.html and" in out
    assert "&lt;b&gt;stocks" in page and "<b>" not in page and "http" not in page
    for shown in (out, page):
        assert "fitted afresh in each period to data.csv" in shown
        assert "A period is a quarter, and cash earned" in shown
    found = json.loads(cli(*command, "--json").out)
    cash = pd.read_csv(SAMPLE, skiprows=1)["rf"].tail(len(found["periods"]))
    assert found["cash_rate"] == pytest.approx((1 + cash).prod() ** (4 / len(cash)) - 1)
    assert found["data"] == ["data.csv"] and f"{found['cash_rate']:.2%} a year from" in out
    rates, against = found["strategies"], found["differences"]["dynamic"]["benchmark"]
    assert against["difference"] == rates["dynamic"]["cer"] - rates["benchmark"]["cer"]
    assert against["low"] < against["difference"] < against["high"]
    assert rates["cash"]["sharpe"] is None and found["shrink"]


def test_ruin_is_named_and_is_never_undone():
    frame, options = history(PAPER, 81)
    frame.loc[frame.index[30], "stocks"] = -0.4
    weights = {"dynamic": np.full((80, 1), 3.0), "cash": np.zeros((80, 1))}
    result = Backtest(read_history(frame, **options), 1, 0.5, weights)
    assert verdict(result).startswith(
        f"The dynamic strategy lost all its wealth in {frame.index[30]}."
    )
    assert result.winner == "cash" and result.sub_periods().iloc[0, 1] == -1
