"""Back-tests as a stage of a study."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from samples import SAMPLE
from workspace import Workspace, date_backwards, edited

import dynfolio
from dynfolio import InputError
from dynfolio.spec.study import load_study
from dynfolio.workflow import Plan

COLUMNS = {"assets": "stocks", "risk_free": "rf", "log_predictors": "dividend_yield"}
STUDY = f"""\
model: { {"data": "data.csv", **COLUMNS} }
backtests:
  walk: {{gamma: [5], horizon: 2, shrink: [false, true], train: 215, n_paths: 256, title: <i>}}
"""


@pytest.mark.workflow
def test_a_sweep_gives_the_librarys_numbers_and_runs_only_what_changed(tmp_path):
    space = Workspace(tmp_path)
    shutil.copy(SAMPLE, tmp_path / "data.csv")
    (tmp_path / "study.yaml").write_text(STUDY)
    space.run()
    rows = pd.read_csv(tmp_path / "results/backtests.csv").query("shrink").set_index("strategy")
    own = dynfolio.backtest(
        SAMPLE, gamma=5, horizon=2, train=215, n_paths=256, shrink=True, **COLUMNS
    )
    assert rows["cer"].to_dict() == pytest.approx(own.summary()["cer"].to_dict())
    low = own.differences()["benchmark"].low
    assert rows["gain_over_benchmark_low"]["dynamic"] == pytest.approx(low)
    assert "&lt;i&gt;" in (tmp_path / "results/backtests.html").read_text()
    stored = next(tmp_path.glob("results/backtests/**/*.json"))
    assert json.loads(stored.read_text())["versions"]["numpy"] == np.__version__
    shutil.rmtree(tmp_path / ".snakemake")
    date_backwards(tmp_path)
    assert space.pending() == ([], set())
    with edited(tmp_path / "study.yaml", "[5]", "[5, 7]"):
        files = [file for file in space.pending()[0] if "backtests/" in file]
    assert len(files) == 2 and all("gamma=7/" in file for file in files)
    with edited(tmp_path / "data.csv", "SIMULATED", "Simulated"):
        assert "2 with changed data" in space.run("-n")


def test_costs_and_fits_are_swept(saved):
    saved(SAMPLE.read_text(), "data.csv")
    text = STUDY.replace("horizon: 2", "horizon: [2, 4], costs: [none, 0.5%]")
    text += (
        "experiments: {fits: {gamma: 5, horizon: 2, model: {data: data.csv, debias: [no, yes]}}}"
    )
    study = load_study([saved(text, "study.yaml")])
    assert len(Plan(study).trials) == 8 and study.format_version == 2
    assert [model.options for model in study.models.values()] == [{}, {"debias": True}]
    with pytest.raises(InputError, match="too old for `backtests`"):
        Plan(study).ask("", "task")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("title: <i>", "model: paper", "must be `data:`"),
        ("title: <i>", "costs: 1%, method: bgss", "use sgbm-tilt"),
        ("title: <i>", "holdings: 0.5", "give costs too"),
        ("[5]", "[]", "gamma is an empty list"),
        ("[false, true]", "0.5", "shrink"),
        ("backtests:", "experiments: {walk: {gamma: 5, horizon: 2}}\nbacktests:", "names both"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_job(saved, old, new, cause):
    saved(SAMPLE.read_text(), "data.csv")
    with pytest.raises(InputError, match=cause):
        load_study([saved(STUDY.replace(old, new), "study.yaml")])
