"""Values by name in a study file give what lists in the model's order give."""

import json
import random
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import yaml
from samples import VERSION_3, history

from dynfolio import InputError, load_model
from dynfolio.study.jobs.running import run
from dynfolio.study.planning import layout
from dynfolio.study.planning.tasks import Task, to_json
from dynfolio.workflow import (
    Plan,
    from_json,
    load_study,
    report_backtests,
    run_backtest,
    write_tables,
)

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")

# Neither the assets nor the states are in alphabetical order.
MODEL = load_model(VERSION_3 / "model.yaml")
DATA = {"data": "data.csv", "assets": ["stocks", "bonds"], "risk_free": "rf"}
FITTED = {**DATA, "predictors": ["yield", "spread"]}
NAMED = {
    "constraints": {"lower": {"bonds": 0.1}, "upper": {"stocks": 0.3, "bonds": 0.5}},
    "costs": {"stocks": "0.2%", "bonds": "10bp"},
    "holdings": {"bonds": 0.4},
}
LISTED = {
    "constraints": {"lower": [0, 0.1], "upper": [0.3, 0.5]},
    "costs": [[0.002, 0.001]],
    "holdings": [0, 0.4],
}
START = {"yield": 0.2, "spread": 0.02}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(VERSION_3 / "model.yaml", tmp_path)
    frame, _ = history(MODEL, 84)
    frame.set_axis(pd.period_range("1990Q1", periods=84, freq="Q")).to_csv("data.csv")


def planned(experiment=None, backtest=None):
    content = {"model": "model.yaml", "runs": 1, "n_paths": 512, "benchmark_paths": 512}
    content["store_paths_up_to"] = 0
    if experiment:
        content["experiments"] = {"mine": {"gamma": 5, "horizon": 1, **experiment}}
    if backtest:
        content["backtests"] = {"walk": {"gamma": 5, "horizon": 1, "model": DATA, **backtest}}
    Path("study.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return Plan(load_study(["study.yaml"]))


def summary_of(plan):
    for job in plan.jobs.values():
        if isinstance(job.task, Task):  # as a released workflow's script receives it
            run(replace(job, task=from_json(type(job.task), to_json(job.task))))
        elif job.rule in ("resolve_model", "fit_model", "summarise_runs"):
            run(job)
    return pd.read_csv(layout.SUMMARY)


def shuffled(value, draw):
    if not isinstance(value, dict):
        return value
    return {key: shuffled(value[key], draw) for key in draw.sample(list(value), len(value))}


@pytest.mark.parametrize("model", ["model.yaml", FITTED], ids=["given", "fitted"])
def test_an_experiment_by_name_gives_the_numbers_of_one_by_position(model):
    listed = summary_of(planned({**LISTED, "model": model, "initial_state": [[0.2, 0.02]]}))
    named = summary_of(planned({**NAMED, "model": model, "initial_state": START}))
    assert (set(listed.pop("format_version")), set(named.pop("format_version"))) == ({2}, {3})
    assert set(named["start"]) == {"spread=0.02,yield=0.2"}
    assert set(named["costs"]) == {"0.002 0.001"} and set(named["holdings"]) == {"0 0.4"}
    assert named.drop(columns="start").equals(listed.drop(columns="start"))


def test_tables_tell_named_starts_apart_and_equal_costs_count_once():
    starts = [{"spread": 0.012345678901, "yield": value} for value in (0.123, 0.456)]
    plan = planned({"initial_state": starts, "costs": [NAMED["costs"], [0.002, 0.001]]})
    assert list(summary_of(plan)["runs"]) == [1] * 4
    write_tables(plan.study, layout.ALL_RUNS, ["mine.md"])
    assert "0.123," in Path("mine.md").read_text() and "0.456," in Path("mine.md").read_text()


def test_a_back_test_by_name_gives_the_numbers_of_one_by_position():
    def rows(keys):
        plan = planned(backtest={**keys, "train": 80, "n_paths": 256})
        ((file, trial),) = plan.trials.items()
        run_backtest(trial, plan.study.histories[trial.data], file, __file__)
        outputs = layout.BACKTEST_SUMMARY, layout.BACKTEST_REPORT
        report_backtests(plan.study, "stamp.json", *outputs, __file__)
        return pd.read_csv(layout.BACKTEST_SUMMARY)

    listed = rows({**LISTED, "benchmark": [0.7, 0.2]})
    named = rows({**NAMED, "benchmark": {"bonds": 0.2, "stocks": 0.7}})
    assert (set(listed.pop("format_version")), set(named.pop("format_version"))) == ({2}, {3})
    assert named.equals(listed)


def test_limits_reach_a_studys_jobs_and_stamp_them():
    limits = {"groups": {"all": ["stocks", "bonds"]}, "limits": ["all = 80%", "stocks >= 3 bonds"]}
    plan = planned({"constraints": limits}, {"constraints": limits, "train": 80, "n_paths": 256})
    rows = summary_of(plan)
    assert set(rows["format_version"]) == {3} and list(rows["weight"]) == pytest.approx([0.8] * 2)
    write_tables(plan.study, layout.ALL_RUNS, ["mine.md"])
    assert "Limits: all = 80%" in Path("mine.md").read_text()
    ((file, trial),) = plan.trials.items()
    run_backtest(trial, plan.study.histories[trial.data], file, __file__)
    assert json.loads(Path(file).read_text())["format_version"] == 3
    outputs = layout.BACKTEST_SUMMARY, layout.BACKTEST_REPORT
    report_backtests(plan.study, "stamp.json", *outputs, __file__)
    assert "cash (not allowed)" in Path(layout.BACKTEST_REPORT).read_text()
    with pytest.raises(InputError, match=r"vbb cannot solve .* limits on sums of weights"):
        planned({"constraints": limits, "methods": "vbb"})


def test_the_order_of_a_mappings_keys_changes_no_name_and_no_digest():
    def spelt(seed):
        draw = random.Random(seed)
        experiment = shuffled({**NAMED, "initial_state": START}, draw)
        backtest = shuffled({**NAMED, "benchmark": {"stocks": 0.6, "bonds": 0.4}}, draw)
        plan = planned(experiment, backtest)
        tasks = {
            file: to_json(job.task) for file, job in plan.jobs.items() if isinstance(job.task, Task)
        }
        return repr([tasks, plan.trials, plan.study.resolved])

    assert len({spelt(seed) for seed in range(8)}) == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"initial_state": START},
        {"initial_state": "yield=0.2, spread=0.02"},
        {"constraints": {"upper": "stocks=30%"}},
        {"costs": 0.001, "holdings": {"bonds": 0.4}},
    ],
)
def test_any_mapping_makes_version_3_and_the_resolved_study_reads_back(saved, keys):
    study = planned(keys).study
    assert study.resolved["format_version"] == 3
    assert load_study([saved(yaml.safe_dump(study.resolved))]).experiments == study.experiments


def test_a_states_name_cannot_lead_out_of_its_folder():
    plan = planned({"model": FITTED, "initial_state": [{"../D/P {x}": 1}, {"../D/P [x]": 1}]})
    folders = {Path(file).parts[4] for file in plan.results}
    assert len(folders) == 2 and all(name.startswith("start=_D_P_x_1-") for name in folders)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"constraints": {"upper": {"stock": 0.3}}}, "did you mean 'stocks'"),
        ({"initial_state": {"yeild": 0}}, "did you mean 'yield'"),
        ({"costs": {"stocks": 0.001}}, "'bonds' is left out"),
        ({"costs": 0.001, "holdings": {"bonds": "much"}}, "holdings.*bonds: must be a finite"),
    ],
)
def test_a_wrong_name_is_refused_before_any_job(keys, cause):
    with pytest.raises(InputError, match=f"study.yaml: experiments.mine.*{cause}"):
        planned(keys)
