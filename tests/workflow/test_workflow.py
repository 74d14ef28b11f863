"""Snakemake itself, on a small study, with a copy of the package that the tests may edit."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from markets import CRASHES, PAPER
from samples import ROOT, SAMPLE

from dynfolio import Problem, evaluate, save_model, solve

pytestmark = pytest.mark.xdist_group("workflow")

STUDY = """\
title: A {study} of 100% $HOME
runs: 2
n_paths: 512
experiments:
  main:
    gamma: [10]
    horizon: [4]
    multiplier: [1]
    initial_state: [mean]
    methods: [bgss, vbb]
  shared: {gamma: 10, horizon: 4, methods: bgss}
  own: {gamma: 10, horizon: 4, methods: bgss, model: crashes.yaml}
"""
SUMMARY = "results/summary.csv"
ASSEMBLY = {"summarise_runs", "write_tables", "draw_figures", "write_report", "all"}


class Workspace:
    def __init__(self, folder, package):
        self.folder, self.package = folder, package
        folder.mkdir(exist_ok=True)
        (folder / "study.yaml").write_text(STUDY)
        save_model(CRASHES, folder / "crashes.yaml")

    def start(self, *arguments, cores=2, snakefile=ROOT / "Snakefile"):
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "-s",
            snakefile,
            "-d",
            self.folder,
            *arguments,
        ]
        return subprocess.Popen(
            [*command, "--cores", str(cores), "--configfile", self.folder / "study.yaml"],
            env={**os.environ, "PYTHONPATH": str(self.package.parent)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert process.returncode == 0, output
        return output

    def pending(self):
        """The files that would be made before the assembly, and the rules of the assembly."""
        jobs = re.findall(
            r"rule (\w+):\n(?:    input: .*\n)?(?:    output: ([^,\n]*))?", self.run("-n")
        )
        files = sorted(file for rule, file in jobs if rule not in ASSEMBLY)
        return files, {rule for rule, _ in jobs} & ASSEMBLY

    def summary(self):
        return (self.folder / SUMMARY).read_text()


@contextmanager
def edited(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))
    try:
        yield
    finally:
        file.write_text(text)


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
    with edited(built.package / "methods/vbb.py", "_DIGITS = 1e-7", "_DIGITS = 1e-8"):
        (file,), _ = built.pending()
    assert "/vbb_" in file


def test_editing_a_plot_runs_no_solver(built):
    with edited(built.package / "reporting/study_figures.py", "alpha=0.4", "alpha=0.5"):
        assert built.pending() == ([], {"draw_figures", "write_report", "all"})


def test_comments_and_spellings_run_nothing(built):
    with (
        edited(built.folder / "study.yaml", "gamma: [10]", "gamma: [10.0] # a comment"),
        edited(built.folder / "crashes.yaml", "risk_free_rate: 0.06", "risk_free_rate: 6% # same"),
        edited(built.package / "core/problem.py", '"""The', '# A comment\n"""Reworded: the'),
    ):
        assert built.pending() == ([], set())


def test_editing_a_model_runs_what_uses_it(built):
    with edited(built.folder / "crashes.yaml", "per_year: 0.1", "per_year: 0.2"):
        files, _ = built.pending()
    assert len(files) == 4 and all("crashes" in file for file in files)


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
    data = shutil.copy(SAMPLE, outer.folder / "my data.csv")
    (outer.folder / "study.yaml").write_text(f"""\
unrelated: 1
portfolio:
  model: {{data: {data}, to: 2009Q4, assets: stocks, risk_free: rf, log_predictors: dividend_yield}}
  experiments: {{fitted: {{gamma: 5, horizon: 2, methods: bgss, runs: 1}}}}
""")
    snakefile = outer.folder / "Snakefile"
    snakefile.write_text(f"""\
module dynfolio:
    snakefile: "{ROOT / "Snakefile"}"
    config: config["portfolio"]
    prefix: "portfolio"

use rule * from dynfolio as dynfolio_*
""")
    outer.run(f"portfolio/{SUMMARY}", snakefile=snakefile)
    assert list(pd.read_csv(outer.folder / "portfolio" / SUMMARY)["method"]) == ["bgss", "cos"]
    assert "Nothing to be done" in outer.run(f"portfolio/{SUMMARY}", snakefile=snakefile)


def test_a_bad_study_file_stops_before_any_job(built, tmp_path):
    bad = Workspace(tmp_path / "bad", built.package)
    with edited(bad.folder / "study.yaml", "runs: 2", "runs: 2\nruns: 3"):
        output = bad.start().communicate()[0]
    assert "duplicate key 'runs'" in output and "Traceback" not in output
    assert not Path(bad.folder, "results").exists()


@pytest.mark.slurm
@pytest.mark.skipif(not os.environ.get("DYNFOLIO_TEST_SLURM"), reason="set DYNFOLIO_TEST_SLURM=1")
def test_slurm_gives_the_same_numbers(built, tmp_path):
    cluster = Workspace(tmp_path / "cluster", built.package)
    output = cluster.run(
        "--profile", ROOT / "profiles/slurm", "--slurm-init-seconds-before-status-checks=5"
    )
    assert "submitted with SLURM jobid" in output
    assert cluster.summary() == built.summary()
