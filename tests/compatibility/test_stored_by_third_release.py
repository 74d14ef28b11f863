"""What 0.3.0 stored: a plan, a trade list, a study's results and its archive.

To keep them small, the results lack their logs, figures and pages. So does the archive, which lacks
its wheel and the editors' schemas too. All else in it is untouched, its checksums included.
"""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import VERSION_3
from workspace import snakemake_in

import dynfolio
from dynfolio import workflow
from dynfolio.files.versions import version_of
from dynfolio.study.archive import manifest, wheel_file
from dynfolio.study.jobs.backtesting import read_backtest
from dynfolio.study.jobs.households import read_figures
from dynfolio.study.jobs.summary import read_results, summarise

STORED = VERSION_3 / "stored"
RESULTS = STORED / "results"
LEFT_OUT = (".whl", ".html", ".png", ".pdf", ".schema.json")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The folder that `init` made, after the study was run in it."""
    shutil.copytree(VERSION_3 / "init", tmp_path / "study")
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "study", dirs_exist_ok=True))
    return Path.cwd()


@pytest.fixture
def resealed(tmp_path):
    """The archive, unpacked, with today's wheel in place of its own and checksums to match."""
    with zipfile.ZipFile(VERSION_3 / "archive.zip") as archive:
        archive.extractall(tmp_path)
        files = {name.removeprefix("study/"): archive.read(name) for name in archive.namelist()}
    wheel = "package/dynfolio-0.3.0-py3-none-any.whl"
    files[wheel] = wheel_file.wheel()
    del files["SHA256SUMS"]
    (tmp_path / "study/package").mkdir()
    (tmp_path / "study" / wheel).write_bytes(files[wheel])
    (tmp_path / "study/SHA256SUMS").write_bytes(manifest.checksums_of(files))
    return tmp_path / "study"


def names_of_results(results):
    kinds = ("models", "cells", "backtests", "households")
    files = (file for kind in kinds for file in (results / kind).rglob("*") if file.is_file())
    return {file.relative_to(results.parent).as_posix() for file in files}


def only(pattern):
    (file,) = RESULTS.glob(pattern)
    return file


def test_the_plan_opens_whole():
    plan = dynfolio.load_plan(VERSION_3 / "plan.npz")
    assert plan.household == dynfolio.Household(
        age=80,
        until_age=82,
        wealth=200_000,
        income=[dynfolio.Flow("pension", per_year=20_000, growth=0.01)],
        reserve_rate=0.01,
        mortality=dynfolio.LifeTable(80, [0.05, 0.06, 0.07, 1]),
        partner=dynfolio.Partner(82, dynfolio.Gompertz(88, 10)),
        income_risk=dynfolio.IncomeRisk(0.05, 0.1, 81),
    )
    assert (plan.gamma, plan.bequest, len(plan.cautions)) == (4, 2, 1)
    assert [*plan.weights, plan.spending, plan.equivalent_spending] == pytest.approx(
        [0.48681400769, 25115.051941683, 25235.874570485], rel=1e-7
    )
    spending, weights = plan.policy(3, [[-3.9], [-3.5]], [100_000, 200_000])
    assert spending == pytest.approx([17584.074071467, 32841.982010944], rel=1e-7)
    assert weights.ravel() == pytest.approx([0, 0.9], abs=1e-9)


def test_a_plan_with_no_new_key_is_saved_again_as_it_was(tmp_path):
    dynfolio.save_plan(dynfolio.load_plan(VERSION_3 / "plan.npz"), tmp_path / "again.npz")
    with np.load(VERSION_3 / "plan.npz") as first, np.load(tmp_path / "again.npz") as again:
        assert json.loads(str(again["header"])) == json.loads(str(first["header"]))
        assert again.files == first.files
        for name in set(first.files) - {"header"}:
            assert np.array_equal(again[name], first[name]), name


def test_the_mandate_gives_its_trade_list_again(cli):
    assert cli("solve", VERSION_3 / "fund.yaml", "--no-rivals", "--trades", "trades.csv").code == 0
    stored = pd.read_csv(VERSION_3 / "trades.csv")
    pd.testing.assert_frame_equal(pd.read_csv("trades.csv"), stored, rtol=0, atol=0.005)
    assert version_of("trade list", dict.fromkeys(stored, 0)) == 1


def test_the_stored_experiment_opens():
    rows = summarise(read_results(RESULTS / "runs.parquet").runs)
    published = pd.read_csv(RESULTS / "summary.csv")
    assert list(rows["method"]) == ["sgbm-tilt", "mine", "cos"]
    for column in ("cer", "loss_bp", "weight"):
        assert list(rows[column]) == pytest.approx(list(published[column]), abs=1e-10)
    policy = dynfolio.load_policy(only("cells/**/*.npz"))
    assert policy(0, [policy.problem.start]).item() == pytest.approx(0.29753092, abs=1e-7)


def test_the_stored_back_test_opens():
    found = read_backtest(only("backtests/**/*.json")).summary()
    published = pd.read_csv(RESULTS / "backtests.csv", index_col="strategy")
    for column in ("cer", "growth", "turnover"):
        assert found[column].to_dict() == pytest.approx(published[column].to_dict(), abs=1e-10)


def test_the_stored_household_opens():
    figures = read_figures(only("households/**/*.json"))
    plan = dynfolio.load_plan(only("households/**/*.npz"))
    assert (figures["spending"], plan.spending) == pytest.approx([46487.539597] * 2, rel=1e-7)
    assert (figures["reserve"], plan.reserve) == pytest.approx([19653.465347] * 2, rel=1e-7)


def test_stored_results_keep_their_names_and_only_their_code_has_changed(folder):
    plan = workflow.Plan(workflow.load_study(["config/config.yaml"]))
    jobs = {name for name, job in plan.jobs.items() if job.model or job.solver}
    stored = names_of_results(RESULTS)
    assert jobs == {name for name in stored if "/models/" not in name and ".npz" not in name}
    assert plan.study.format_version == 3

    audit = workflow.Audit(plan, "results", lambda rule: f"workflow/scripts/{rule}.py")
    assert {audit.stale.get(name) for name in stored} <= {None, "changed code"}
    assert "changed study" not in audit.stale.values()


@pytest.mark.workflow
def test_the_folder_runs_again_and_gives_its_numbers(folder):
    for kind in ("cells", "backtests", "households"):
        shutil.rmtree(folder / "results" / kind)
    snakemake_in(folder)
    assert names_of_results(folder / "results") == names_of_results(RESULTS)
    for summary, columns in {
        "summary.csv": ["cer", "weight"],
        "backtests.csv": ["cer", "turnover"],
        "households.csv": ["spending", "equivalent_spending", "weight of stocks"],
    }.items():
        now, then = (pd.read_csv(each / summary) for each in (folder / "results", RESULTS))
        assert set(then) <= set(now)
        kept = [*columns, "format_version"]
        pd.testing.assert_frame_equal(now[kept], then[kept], rtol=1e-6)


def test_the_archives_checksums_hold_for_all_that_is_left_in_it(cli):
    outcome = cli("verify", VERSION_3 / "archive.zip", "--no-rebuild")
    faults = outcome.out.splitlines()
    assert (outcome.code, len(faults)) == (1, 14)
    assert all(fault.removesuffix(" is missing").endswith(LEFT_OUT) for fault in faults)


def test_the_archives_manifest_is_version_1(resealed):
    assert version_of("archive", json.loads((resealed / "manifest.json").read_text())) == 1


@pytest.mark.workflow
def test_the_archive_rebuilds_with_todays_code(cli, resealed):
    outcome = cli("verify", resealed, "--only", "race", "--cores", 2)
    assert outcome.code == 0, outcome
    assert "Verified: all 3 rows" in outcome.out
