"""The one whole study that `make test` runs: from `init` to the report, and on to a copy."""

import shutil

import pandas as pd
import pytest
from markets import BP, PAPER
from samples import SAMPLE
from workspace import date_backwards, snakemake_in

from dynfolio import save_model

STUDY = """\
runs: 1
n_paths: 1024
experiments:
  known: {gamma: 5, horizon: 10, model: ../shared/model.yaml}
  fitted:
    gamma: 5
    horizon: 2
    methods: cos
    model: {data: ../shared/data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}
"""


def test_a_study_is_built_and_its_copy_solves_nothing_again(cli, tmp_path, monkeypatch):
    home = tmp_path / "home"
    assert cli("init", home / "study").code == 0
    save_model(PAPER, home / "shared/model.yaml")
    shutil.copy(SAMPLE, home / "shared/data.csv")
    (home / "study/config/config.yaml").write_text(STUDY)
    monkeypatch.chdir(home / "study")

    code, out, _ = cli("run", "--cores", 1)
    assert code == 0 and out.endswith("The report is results/report.html\n")
    summary = pd.read_csv("results/summary.csv")
    assert list(summary["method"]) == ["sgbm-tilt", "cos", "cos"]
    assert list(summary["cer"][:2]) == pytest.approx([0.0722569] * 2, abs=0.05 * BP)
    assert "mixes versions" not in (home / "study/results/report.html").read_text()

    without_records = shutil.ignore_patterns(".snakemake")
    copy = shutil.copytree(home, tmp_path / "some other/place", ignore=without_records)
    date_backwards(copy)
    assert "Nothing to be done" in snakemake_in(copy / "study")
