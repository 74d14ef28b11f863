"""Other objectives and markets, in studies that Snakemake runs."""

import re
import shutil

import pandas as pd
import pytest
from samples import ROOT, SAMPLE
from workspace import edited, snakemake_in

from dynfolio.study.scaffold import lay_out

pytestmark = pytest.mark.workflow

STUDY = """\
runs: 1
n_paths: 4096
own_methods: {by-regime: ../examples/markets/by_regime.py, half: ../half.py}
experiments:
  race:
    model: {simulator: ../examples/markets/regimes.py}
    gamma: 8
    horizon: 4
    methods: [bgss, vbb, sgbm-grid, by-regime, constant-mix]
  actuary:
    model:
      scenarios: ../by_series
      assets: [stocks, bonds]
      states: [yield]
      frequency: monthly
      compound_to: annual
    horizon: 3
    wealth: 100
    objective: {kind: shortfall, target: [115, 125]}
    flows: ../flows.csv
  pension:
    model: us
    horizon: 3
    wealth: 90
    liability: {value: [100, 110], tracks: bonds, benefits: ../benefits.csv}
    objective: {kind: shortfall, funded_ratio: 100%}
    payout: 1%
    smoothing: {years: 2}
  history:
    model: {bootstrap: ../data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}
    horizon: 2
    wealth: 100
    objective: {kind: utility, function: "../mine.py:utility"}
    methods: [sgbm-grid, half]
"""


def pending(folder):
    """The models of the cells that a run would solve again."""
    return set(re.findall(r"output: results/cells.*?model=(\w+)", snakemake_in(folder, "-n")))


def test_a_study_runs_only_what_an_edit_touches_and_its_archive_verifies(
    cli, tmp_path, monkeypatch
):
    folder = tmp_path / "study"
    lay_out(folder, paper=False)
    (folder / "config/config.yaml").write_text(STUDY)
    shutil.copytree(ROOT / "tests/any_market/scenarios/by_series", folder / "by_series")
    shutil.copy(SAMPLE, folder / "data.csv")
    (folder / "flows.csv").write_text("year,amount\n1,5\n")
    (folder / "benefits.csv").write_text("year,amount\n1,5\n")
    (folder / "mine.py").write_text("def utility(wealth):\n    return -1 / (wealth + 1)\n")
    (folder / "half.py").write_text(
        "def solve(problem, paths):\n    return lambda t, states: 0 * states + 0.5\n"
    )
    snakemake_in(folder)

    summary = pd.read_csv(folder / "results/summary.csv")
    losses = summary[summary.experiment == "race"].set_index("method").loss_bp
    assert abs(losses["sgbm-grid"]) < 0.5 < losses["bgss"] < losses["constant-mix"]
    assert summary.value.notna().all() and list((folder / "results/paths").rglob("*.parquet"))
    assert pending(folder) == set()
    assert not any("does not list" in log.read_text() for log in folder.rglob("*.log"))
    for file, old, new, touched in [
        ("examples/markets/regimes.py", "# Calm", "# Quiet", set()),
        ("examples/markets/regimes.py", "0.024", "0.025", {"regimes"}),
        ("by_series/bonds.csv", "1.003926", "1.003927", {"by_series"}),
        ("flows.csv", "1,5", "1,6", {"by_series"}),
        ("benefits.csv", "1,5", "1,6", {"us"}),
        ("mine.py", "+ 1", "+ 2", {"data"}),
    ]:
        with edited(folder / file, old, new):
            assert pending(folder) == touched, file

    snakemake_in(folder)
    monkeypatch.chdir(folder)
    assert cli("archive", "--out", "study.zip").code == 0
    outcome = cli("verify", "study.zip")
    assert outcome.code == 0, outcome.out + outcome.err
