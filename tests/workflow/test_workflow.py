"""Snakemake itself, on a small study, with a copy of the package that the tests may edit."""

import os
import re
import shutil
import signal
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from markets import CRASHES, PAPER
from samples import ROOT, SAMPLE
from workspace import ASSEMBLY, STUDY, SUMMARY, Workspace, date_backwards, edited

from dynfolio import Problem, evaluate, solve

pytestmark = [pytest.mark.workflow, pytest.mark.xdist_group("workflow")]

OWN_METHOD = """\
own_methods:
  mine: {entry: methods/mine.py:solve, resources: {mem_mb: 1777, runtime: 7, cpus_per_task: 2}}
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    for model in (PAPER, CRASHES):  # compile first, so that the copy starts with the kernels
        for method in ("bgss", "vbb", "cos"):
            problem = Problem(model, 5, 2)
            solution = solve(problem, method)
            evaluate(problem, solution.policy, paths=solution.paths).to_dict()
    root = tmp_path_factory.mktemp("workflow")
    package = shutil.copytree(ROOT / "src/dynfolio", root / "code/dynfolio")
    workspace = Workspace(root / "a study", package)
    workspace.run()
    return workspace


def test_a_study_is_built_with_shared_cells_once_and_then_nothing_is_left(built):
    results = built.folder / "results"
    assert len(pd.read_csv(results / "summary.csv")) == 3 + 2 + 2
    assert len(list(results.glob("cells/**/*.parquet"))) == 3 + 2
    assert all(
        (results / name).exists() for name in ["report.html", "tables/own.tex", "figures/own.pdf"]
    )
    assert built.pending() == ([], set())


@pytest.mark.parametrize(
    ("old", "new", "mark", "jobs"),
    [
        ("gamma: [10]", "gamma: [10, 7.5]", "gamma=7.5/", 3),
        ("horizon: [4]", "horizon: [4, 2]", "horizon=2/", 3),
        ("multiplier: [1]", "multiplier: [1, 2]", "M=2/", 4),
        ("[mean]", "[mean, q25]", "start=q25/", 4),
        ("[bgss, vbb]", "[bgss, vbb, sgbm]", "/sgbm_", 1),
    ],
)
def test_a_new_value_runs_only_its_own_cells(built, old, new, mark, jobs):
    with edited(built.folder / "study.yaml", old, new):
        files, assembly = built.pending()
    assert len(files) == jobs and all(mark in file for file in files) and assembly == ASSEMBLY


def test_editing_vbb_runs_only_vbb(built):
    with edited(built.package / "solvers/regression/vbb.py", "_ERROR = 1e-7", "_ERROR = 1e-8"):
        (file,), _ = built.pending()
    assert "/vbb_" in file


def test_editing_a_plot_runs_no_solver(built):
    with edited(built.package / "reporting/study/figures.py", "alpha=0.4", "alpha=0.5"):
        assert built.pending() == ([], {"draw_figures", "write_report", "all"})


def test_comments_and_spellings_run_nothing(built):
    with (
        edited(built.folder / "study.yaml", "gamma: [10]", "gamma: [10.0] # a comment"),
        edited(built.folder / "crashes.yaml", "risk_free_rate: 0.06", "risk_free_rate: 6% # same"),
        edited(built.package / "problem/problem.py", '"""The', '# A comment\n"""Reworded: the'),
    ):
        assert built.pending() == ([], set())


def test_editing_a_model_runs_what_uses_it(built):
    with edited(built.folder / "crashes.yaml", "per_year: 0.1", "per_year: 0.2"):
        files, _ = built.pending()
    assert len(files) == 4 and all("crashes" in file for file in files)


@pytest.fixture
def copied(built, tmp_path):
    """The results as if fetched from a cluster: without Snakemake's records of them."""
    ignore = shutil.ignore_patterns(".snakemake")
    return Workspace(shutil.copytree(built.folder, tmp_path / "copy", ignore=ignore), built.package)


def test_copied_results_show_by_themselves_whether_they_are_stale(copied):
    assert copied.pending() == ([], set())
    with edited(copied.package / "solvers/regression/vbb.py", "_ERROR = 1e-7", "_ERROR = 1e-8"):
        (file,), assembly = copied.pending("--rerun-triggers", "mtime")
    assert "/vbb_" in file and assembly == ASSEMBLY


def test_time_stamps_make_nothing_stale_but_a_forced_job_still_passes_its_result_on(copied):
    date_backwards(copied.folder)
    shutil.rmtree(copied.folder / "results/paths")  # as a clone may leave them out
    assert copied.pending() == ([], set())
    assert copied.pending("--forcerun", "solve_benchmark")[1] == ASSEMBLY


def test_a_run_on_results_that_are_in_order_touches_none(built):
    files = list((built.folder / "results").rglob("*.*"))
    before = [file.stat().st_mtime_ns for file in files]
    assert "Nothing to be done" in built.run()
    assert [file.stat().st_mtime_ns for file in files] == before


def test_a_stale_result_from_a_clock_that_is_ahead_is_made_again(copied):
    later = time.time() + 3600
    for file in (copied.folder / "results").rglob("*"):
        os.utime(file, (later, later))
    with edited(copied.folder / "crashes.yaml", "risk_free_rate: 0.06", "risk_free_rate: 0.03"):
        files, _ = copied.pending()
    assert len(files) == 4 and all("crashes" in file for file in files)


def test_a_new_title_reaches_the_report_after_a_partial_build(copied):
    with edited(copied.folder / "study.yaml", "title: A", "title: Another"):
        copied.run(SUMMARY)
        assert "3 with changed study" in copied.run()
    assert "Another {study}" in (copied.folder / "results/report.html").read_text()


def test_an_experiment_with_a_taken_name_is_told_what_it_inherits(tmp_path):
    mine = Workspace(tmp_path)
    (tmp_path / "study.yaml").write_text("experiments: {figure1: {gamma: 5, horizon: 2}}")
    merged, replaced = mine.run("-n", "--quiet"), mine.run("-n", "--replace-workflow-config")
    assert re.search("warning: .*figure1.*strategy buy-and-hold; methods .bgss", merged)
    assert "/dynamic/" in replaced and not re.search("buy-and-hold|bgss|inherits", replaced)


def test_a_waiting_job_does_the_study_that_was_submitted(copied, tmp_path):
    """The job is started as a cluster executor starts it, with the folder of the main process."""
    cache = ["--runtime-source-cache-path", tmp_path]
    copied.run("-n", *cache)
    (cell,) = copied.folder.glob("results/cells/**/vbb*/*.parquet")
    cell.unlink()
    job = [cell.relative_to(copied.folder), "--mode", "remote", "--allowed-rules", "solve_batch"]
    with edited(copied.folder / "study.yaml", "gamma: [10]", "gamma: [3]"):
        assert "if the study was edited during this run" in copied.start(*job).communicate()[0]
        copied.run(*job, *cache)
    assert cell.exists()


def test_the_slurm_profile_submits_the_default_study_in_a_few_dozen_jobs(tmp_path):
    space = Workspace(tmp_path)
    (tmp_path / "study.yaml").write_text("runs: 10")
    output = space.run("-n", "--profile", ROOT / "profiles/slurm", cores=1)
    assert re.search(r"total +293", output) and 24 <= output.count("Group job") <= 36
    assert "Group job assembly" in output


def test_a_killed_run_resumes_to_the_same_numbers_on_one_core_in_other_batches(built, tmp_path):
    other = Workspace(tmp_path / "other", built.package)
    (other.folder / "study.yaml").write_text(STUDY + "batch_size: 1\n")
    process = other.start(SUMMARY)
    while process.poll() is None and not list(other.folder.glob("results/cells/**/seed*.parquet")):
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert not (other.folder / SUMMARY).exists()
    other.run("--unlock")
    other.run(SUMMARY, cores=1)
    assert other.summary() == built.summary()


def test_a_longer_horizon_leaves_the_old_numbers(built, tmp_path):
    longer = Workspace(shutil.copytree(built.folder, tmp_path / "longer"), built.package)
    with edited(longer.folder / "study.yaml", "horizon: [4]", "horizon: [4, 21]"):
        output = longer.run(SUMMARY)
    assert "output: results/cells" in output and not re.search("output: .*horizon=4/", output)
    assert set(built.summary().splitlines()) < set(longer.summary().splitlines())


def test_another_workflow_imports_it_and_a_model_is_fitted_from_data(built, tmp_path):
    outer = Workspace(tmp_path / "outer", built.package)
    shutil.copy(SAMPLE, outer.folder / "my data.csv")
    home = tmp_path / "jörg's place"
    home.symlink_to(sys.prefix)
    python = home / Path(sys.executable).relative_to(sys.prefix)
    (outer.folder / "study.yaml").write_text("""\
unrelated: 1
portfolio:
  model: {data: my data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}
  experiments: {fitted: {gamma: 5, horizon: 2, methods: bgss, runs: 1}}
""")
    snakefile = outer.folder / "Snakefile"
    snakefile.write_text(f"""\
module dynfolio:
    snakefile: "{ROOT / "Snakefile"}"
    config: config["portfolio"]
    prefix: "portfolio"

use rule * from dynfolio as dynfolio_*

import subprocess, sys
subprocess.run([sys.executable, "-c", "pass"], check=True)
""")
    outer.run(f"portfolio/{SUMMARY}", snakefile=snakefile, python=python)
    assert list(pd.read_csv(outer.folder / "portfolio" / SUMMARY)["method"]) == ["bgss", "cos"]
    assert "Nothing to be done" in outer.run(f"portfolio/{SUMMARY}", snakefile=snakefile)


def test_a_bad_study_file_stops_before_any_job(built, tmp_path):
    bad = Workspace(tmp_path / "bad", built.package)
    with edited(bad.folder / "study.yaml", "runs: 2", "runs: 2\nruns: 3"):
        output = bad.start().communicate()[0]
    assert re.fullmatch(r"error: .*study.yaml: duplicate key 'runs'.*", output.splitlines()[-1])
    assert "Traceback" not in output and 'File "' not in output
    assert not Path(bad.folder, "results").exists()


@pytest.mark.slurm
@pytest.mark.skipif(not os.environ.get("DYNFOLIO_TEST_SLURM"), reason="set DYNFOLIO_TEST_SLURM=1")
def test_slurm_gives_the_same_numbers(built, tmp_path):
    local, cluster = (Workspace(tmp_path / name, built.package) for name in ("local", "cluster"))
    for space in (local, cluster):
        shutil.copytree(ROOT / "examples/starter/methods", space.folder / "methods")
        (space.folder / "study.yaml").write_text(STUDY.replace("vbb]", "vbb, mine]") + OWN_METHOD)
    local.run()
    output = cluster.run(
        "--profile", ROOT / "profiles/slurm", "--slurm-init-seconds-before-status-checks=5", cores=1
    )
    assert (
        output.count("submitted with SLURM jobid") == 4
    )  # the paths, the cells, mine and the rest
    assert "mem_mb=1777" in output and output.count("cpus_per_task=2") >= 1
    assert ",mine," in cluster.summary() and cluster.summary() == local.summary()
