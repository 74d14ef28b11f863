"""Own methods in a study that Snakemake runs."""

import shutil

import pandas as pd
import pytest
from samples import SAMPLE
from workspace import Workspace, edited

import dynfolio
from dynfolio.study.scaffold import lay_out

pytestmark = pytest.mark.workflow

STUDY = """\
runs: 2
n_paths: 1024
own_methods:
  mine: methods/mine.py:solve
  broken: methods/broken.py:solve
  wild: methods/broken.py:wild
  sub: methods/broken.py:Fewer
experiments:
  race:
    gamma: 5
    horizon: [2, 4]
    methods: [bgss, constant-mix, mine, broken, wild, sub]
    settings: {mine: {bins: [2, 4]}}
  dated: {gamma: 5, horizon: 4, methods: [bgss, broken], exhibit: dates}
  held: {gamma: 5, horizon: 4, methods: [bgss, broken], exhibit: allocation}
backtests:
  walk:
    model: {data: data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}
    gamma: 5
    horizon: 2
    train: 235
    n_paths: 256
    method: mine
"""
BROKEN = """\
from dataclasses import dataclass

import dynfolio


def solve(problem, paths):
    raise ValueError("<no good>")


def wild(problem, paths, rng):
    share = rng.choice([0.5, 1.5])
    return lambda t, states: 0 * states + share


@dataclass(frozen=True, kw_only=True)
class Fewer(dynfolio.SGBM):
    bundles: int = 4
"""


def test_they_race_like_any_other_and_run_again_alone(tmp_path):
    lay_out(tmp_path, paper=False)
    space = Workspace(tmp_path)
    shutil.copy(SAMPLE, tmp_path / "data.csv")
    (tmp_path / "study.yaml").write_text(STUDY)
    (tmp_path / "methods/broken.py").write_text(BROKEN)
    cause = "methods/broken.py, line 7: ValueError: <no good>"
    assert f"warning: broken failed in 2 of 2 runs: {cause}" in space.run()

    runs = pd.read_parquet(tmp_path / "results/runs.parquet").query("experiment == 'race'")
    last = runs.query("horizon == 4 and run == 1").set_index(["method", "settings"])
    problem = dynfolio.Problem(dynfolio.load_model("paper"), 5, 4)
    paths = dynfolio.simulate(problem, 1024, run=1)
    mine = dynfolio.make_method(f"{tmp_path}/methods/mine.py:solve", bins=4)
    for row, method in [(("mine", "bins=4"), mine), (("sub", ""), dynfolio.SGBM(bundles=4))]:
        policy = dynfolio.solve(problem, method, paths=paths).policy
        score = dynfolio.evaluate(problem, policy, paths=paths)
        assert last["cer_exact"][row] == pytest.approx(score.cer_exact, abs=1e-12)
        assert last["cer_in_sample"][row] == pytest.approx(score.cer_in_sample, abs=1e-12)
        assert last["cer_se"][row] > 0 and last["loss_bp"][row] > 0 < last["cpu_seconds"][row]
    assert set(runs.query("method == 'broken'")["failure"]) == {cause}
    (outside,) = runs.query("method == 'wild'")["failure"].dropna().unique()
    assert outside.startswith("methods/broken.py, line 12: the policy's weights at t = 0 range")
    assert "mine, bins=4" in (tmp_path / "results/tables/race.md").read_text()
    assert "line 7: ValueError: &lt;no good&gt;" in (tmp_path / "results/report.html").read_text()
    assert "is the method mine" in (tmp_path / "results/backtests.html").read_text()

    assert space.pending() == ([], set())
    before = space.summary()
    with edited(tmp_path / "methods/utility.py", "utility.mean(axis=1)", "wealth.mean(axis=1)"):
        cells = [file for file in space.pending()[0] if "cells/" in file or "backtests/" in file]
        assert len(cells) == 5 and all("/mine_" in file or "backtests/" in file for file in cells)
        space.run()
        changed = set(space.summary().splitlines()) - set(before.splitlines())
        assert len(changed) == 4 and all(",mine," in line for line in changed)
