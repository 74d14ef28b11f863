"""Scenarios as generators write them, and the mandates that name them."""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, SAMPLE

from dynfolio import InputError, Problem, Scenarios, Simulator, load_scenarios
from dynfolio.data.history import read_history
from dynfolio.data.scenarios import columns

SAMPLES = Path(__file__).with_name("scenarios")
NAMES = {"assets": ["stocks", "bonds"], "cash": "cash", "states": ["yield"]}
LONG = pd.read_csv(SAMPLES / "long.csv")
RETURNS = ["stocks", "bonds", "cash"]


def arrays(market):
    return np.concatenate([market.returns, market.cash_returns, market.state_paths], axis=None)


TRUTH = arrays(load_scenarios(SAMPLES / "long.csv", **NAMES))


@pytest.fixture(params=["by cells", "by Arrow"])
def written(request, saved, monkeypatch):
    """A small file is read cell by cell, so each is also read as a large one would be."""
    if request.param == "by Arrow":
        monkeypatch.setattr(columns, "_SMALL_BYTES", 0)
    return lambda frame, **form: saved(frame.to_csv(index=False, **form), "set.csv")


def changed(change):
    return LONG.assign(**{name: change(LONG[name]) for name in RETURNS})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("long.csv", {}),
        ("by_sheet.xlsx", {"frequency": "annual"}),
        ("by_series", {"frequency": "monthly", "compound_to": "annual"}),
    ],
)
def test_the_three_layouts_give_the_same_arrays(name, options):
    market = load_scenarios(SAMPLES / name, **NAMES, **options)
    assert market.returns.mean(axis=(0, 1)) == pytest.approx([0.054294, 0.043486], abs=1e-6)
    assert arrays(market) == pytest.approx(TRUTH, abs=1e-5)
    assert "annualised mean of 5.43% and a volatility of 15.22%" in market.notes[1]


@pytest.mark.parametrize(
    ("frame", "form", "options"),
    [
        (LONG.sample(frac=1, random_state=0), {}, {}),
        (LONG, {"sep": ";", "decimal": ","}, {}),
        (LONG.assign(year=LONG.year + 1, scenario=LONG.scenario - 1), {}, {}),
        (LONG.assign(scenario="path " + LONG.scenario.astype(str)), {}, {}),
        (LONG.rename(columns={"scenario": "Trial", "year": "Step"}), {}, {"frequency": "annual"}),
        (LONG.assign(year=[f"{2030 + year}-12-31" for year in LONG.year]), {}, {}),
        (LONG[LONG.year > 0], {}, {"start": {"yield": 0.04}}),
        (LONG.fillna(0), {}, {}),
        (changed(lambda r: r.map(lambda x: f"{100 * x:.4f}%" if x == x else "")), {}, {}),
        (changed(lambda r: 100 * r).rename(columns={n: f"{n} (%)" for n in RETURNS}), {}, {}),
        (changed(lambda r: 100 * r), {}, {"returns": "percent"}),
        (changed(np.log1p), {}, {"returns": "log"}),
        (changed(lambda r: 1 + r.fillna(0)), {}, {}),
        (changed(lambda r: (1 + r.fillna(0)).groupby(LONG.scenario).cumprod()), {}, {}),
        (changed(lambda r: 100 * (1 + r.fillna(0)).groupby(LONG.scenario).cumprod()), {}, {}),
    ],
)
def test_each_form_of_a_long_table_is_read_alike(written, frame, form, options):
    market = load_scenarios(written(frame, **form), **NAMES, **options)
    assert arrays(market) == pytest.approx(TRUTH, abs=1e-9)


def test_a_vendors_preamble_is_passed_over_and_its_codes_are_renamed(written):
    codes = {"ESG.Equity.TRI": "stocks", "ESG.Spot(15)": "yield", "ESG.Cash": "cash"}
    file = written(LONG.rename(columns={name: code for code, name in codes.items()}))
    file.write_text(f"A generator\nCalibration date,31/12/2026\nTrials,4000\n\n{file.read_text()}")
    market = load_scenarios(file, **NAMES, rename=codes)
    assert arrays(market) == pytest.approx(TRUTH) and market.notes[1].startswith("stocks: ")
    assert pickle.loads(pickle.dumps(market)).assets == ("stocks", "bonds")
    with pytest.raises(InputError, match="rename: unknown series 'Gold'"):
        load_scenarios(file, **NAMES, rename={"Gold": "gold"})
    with pytest.raises(InputError, match="2 series named 'bonds'"):
        load_scenarios(file, **NAMES, rename=codes | {"ESG.Spot(15)": "bonds"})


def test_so_are_a_data_frame_and_parquet(tmp_path):
    LONG.to_parquet(tmp_path / "set.parquet")
    for source in (LONG, LONG.set_index(["scenario", "year"]), tmp_path / "set.parquet"):
        assert arrays(load_scenarios(source, **NAMES)) == pytest.approx(TRUTH, abs=1e-12)


@pytest.mark.parametrize("header", [False, True, "words"])
@pytest.mark.parametrize("labels", [False, True])
def test_a_wide_table_may_have_a_header_and_a_column_of_scenarios(tmp_path, header, labels):
    for name in [*RETURNS, "yield"]:
        wide = LONG.pivot(index="scenario", columns="year", values=name).dropna(axis=1)
        wide = wide.add_prefix("year ") if header == "words" else wide
        wide.to_csv(tmp_path / f"{name}.csv", header=bool(header), index=labels)
    assert arrays(load_scenarios(tmp_path, **NAMES, frequency="annual")) == pytest.approx(TRUTH)


def with_cell(row, name, value):
    frame = LONG.astype({name: object})
    frame.loc[row, name] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (LONG.drop(index=27), {}, "scenario 7 has no row for date 3"),
        (LONG[LONG.year != 2], {}, "no row between dates 1 and 3"),
        (pd.concat([LONG, LONG[5:6]]), {}, "scenario 2 has two rows for date 1"),
        (with_cell(6, "bonds", np.nan), {}, "bonds has no number in scenario 2 at date 2"),
        (with_cell(4, "yield", -999), {}, "yield has no number in scenario 2 at date 0"),
        (with_cell(9, "stocks", -1.2), {}, "stocks returns -120% in scenario 3 at date 1"),
        (
            with_cell(9, "cash", "oops"),
            {},
            "cash is 'oops', and no number, in scenario 3 at date 1",
        ),
        (changed(lambda r: 100 * r), {}, "say what it is with `returns:`"),
        (changed(lambda r: 1 + r), {}, "say what it is with `returns:`"),
        (LONG[LONG.year > 0], {}, "yield has no value for today"),
        (LONG.rename(columns={"year": "step"}), {}, "say how long a period is"),
        (LONG.rename(columns={"year": "month"}), {"frequency": "annual"}, "use `compound_to`"),
        (LONG.rename(columns={"bonds": "bond"}), {}, "did you mean 'bond'"),
        (LONG[:0], {}, "has no rows"),
        (LONG.assign(month=1), {}, "say which column has the date"),
    ],
)
def test_a_fault_names_its_scenario_and_date_or_asks(written, frame, options, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load_scenarios(written(frame), **NAMES, **options)


def test_a_short_row_of_a_wide_table_is_named(written, tmp_path):
    folder = shutil.copytree(SAMPLES / "by_series", tmp_path / "set")
    lines = (folder / "bonds.csv").read_text().splitlines()
    lines[4] = lines[4].rpartition(",")[0]
    (folder / "bonds.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"scenario 5 (at date 36|has 36 cells)"):
        load_scenarios(folder, **NAMES, frequency="monthly")


def test_a_horizon_past_the_files_and_a_set_past_the_limit_are_refused(monkeypatch):
    with pytest.raises(InputError, match="scenario 1 and all the others end after 3, at date 3"):
        Problem(load_scenarios(SAMPLES / "long.csv", **NAMES), 5, 4)
    monkeypatch.setattr(columns.limits, "SCENARIO_VALUES", 100)
    with pytest.raises(InputError, match="above the limit of 100"):
        load_scenarios(SAMPLES / "long.csv", **NAMES)


def test_a_mandate_on_scenarios_gives_trades_and_says_how_they_were_read(cli):
    shutil.copy(ROOT / "examples/scenarios.csv", ".")
    text = (
        (ROOT / "examples/actuary.yaml")
        .read_text()
        .replace("wealth: 100m", "portfolio: {bonds: 100m}")
    )
    Path("fund.yaml").write_text(text + "test_on: {scenarios: scenarios.csv}\n")
    answer = json.loads(cli("solve", "fund.yaml", "--json", "--save-policy", "policy.npz").out)
    assert answer["scoring_paths"] == 100 and answer["notes"][0].startswith("Read 400 scenarios")
    assert answer["trade_list"][0]["after"] == pytest.approx(1e8 * answer["weights"][0])
    assert answer["test_on"][0]["value"] == pytest.approx(answer["value"])  # the same ones score


def test_costs_are_charged_on_scenarios(cli):
    flags = ["--costs", "1%", "--flows", "0,0,0,0,0,10m,0,0,0,0", "--report", "page.html"]
    answer = json.loads(cli("solve", ROOT / "examples/actuary.yaml", *flags, "--json").out)
    assert answer["costs_per_year"] == pytest.approx(0.01 * answer["turnover"])
    assert answer["turnover"] > sum(answer["weights"]) / 10  # today's purchases, over ten years
    assert answer["value"] < answer["value_without_costs"]


def test_a_models_policy_is_tested_on_history_its_windows_and_a_simulator(cli):
    shutil.copy(SAMPLE, "data.csv")
    shutil.copy(ROOT / "examples/markets/regimes.py", ".")
    Path("fund.yaml").write_text(
        "model: {data: data.csv, assets: stocks, risk_free: rf}\ngamma: 5\nhorizon: 4\n"
        "test_on: [{bootstrap: data.csv}, {history: data.csv}, {simulator: regimes.py}, paper]\n"
    )
    outcome = cli("solve", "fund.yaml", "--json")
    answer = json.loads(outcome.out)
    resampled, windows, *others = answer["test_on"]
    assert resampled["cer"] == pytest.approx(answer["cer"], abs=0.005) and len(others) == 2
    history = read_history("data.csv", assets="stocks", risk_free="rf")
    assert len(windows["by_start"]) == windows["n_paths"] == len(history.cash) - 3
    assert windows["value_se"] is None and "constant mix" in windows["rivals"]
    assert "ends lowest from the starts" in cli("solve", "fund.yaml").out


def labelled_tables(folder, change):
    for name in [*RETURNS, "yield"]:
        wide = LONG.pivot(index="scenario", columns="year", values=name).dropna(axis=1)
        (change(wide) if name == "bonds" else wide).to_csv(folder / f"{name}.csv")
    return load_scenarios(folder, **NAMES, frequency="annual")


def test_a_sorted_table_is_matched_to_the_others_by_its_scenarios_names(tmp_path):
    market = labelled_tables(tmp_path, lambda wide: wide.sort_values(1))
    assert arrays(market) == pytest.approx(TRUTH)
    with pytest.raises(InputError, match=r"bonds\.csv has no scenario 3,"):
        labelled_tables(tmp_path, lambda wide: wide.rename(index={3: 99}))


@pytest.mark.parametrize("kind", [pd.Index, np.array])
def test_names_may_be_the_columns_of_a_frame(kind):
    names = {"assets": kind(["a", "b"]), "state_names": kind(["x", "y"])}
    scenarios = Scenarios(np.zeros((1, 8, 2)), 0.0, np.zeros((2, 8, 2)), **names)
    simulator = Simulator(lambda t, states, rng: (0 * states, 0.0, states), [0, 0], **names)
    for market in (scenarios, simulator):
        assert repr(market.assets + market.states) == "('a', 'b', 'x', 'y')"


@pytest.mark.parametrize("every", ["ME", "MS", "BME"])
def test_months_of_unequal_length_are_no_gap(every):
    dates = pd.date_range("2027-01-01", periods=25, freq=every)
    rows = pd.MultiIndex.from_product([range(8), dates], names=["scenario", "date"])
    frame = pd.DataFrame({"stocks": 0.01, "bonds": 0.002}, rows)
    names = {"assets": frame.columns, "risk_free_rate": 0.0}
    assert load_scenarios(frame, **names).periods_per_year == 12
    with pytest.raises(InputError, match="no row between dates 2027-01"):
        load_scenarios(frame.drop(dates[1], level="date"), **names)


def test_a_simulators_frames_go_by_name():
    def step(t, states, rng):
        ones = np.ones(len(states))
        returns = pd.DataFrame({"bonds": 0 * ones, "stocks": 0.1 * ones})
        return returns, 0.0, pd.DataFrame({"y": 2 * ones, "x": ones})

    market = Simulator(step, pd.Series({"x": 0.0, "y": 0.0}), assets=["stocks", "bonds"])
    returns, states, _ = market.outcomes(0, np.zeros((1, 2)), None)
    assert np.expm1(returns[0]) == pytest.approx([0.1, 0]) and states.tolist() == [[1, 2]]
    assert Simulator(step, {"x": 0, "y": 0}).assets == ("bonds", "stocks")
    assert Simulator(lambda t, states, rng: (np.zeros((7, 1)), 0.0, None), start={}).states == ()


def test_a_simulators_ragged_start_is_refused_in_words():
    with pytest.raises(InputError, match="initial_state"):
        Simulator(lambda t, states, rng: (states, 0.0, states), [0, [1, 2]])


def test_a_table_that_lost_a_date_does_not_pass_its_start_for_a_return(tmp_path):
    folder = shutil.copytree(SAMPLES / "by_series", tmp_path / "set")
    rows = (folder / "bonds.csv").read_text().splitlines()
    (folder / "bonds.csv").write_text("\n".join(row.rpartition(",")[0] + "," for row in rows))
    with pytest.raises(InputError, match="bonds has returns for 35 periods, but stocks has 36"):
        load_scenarios(folder, **NAMES, frequency="monthly")
