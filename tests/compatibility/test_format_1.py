"""What users hold from the first release: stored files, programs, and folders from `init`."""

import ast
import importlib
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from markets import BP, PAPER
from samples import SAMPLE, VERSION_1

import dynfolio
from dynfolio import Problem, load_model, load_policy, save_policy
from dynfolio.moved import MOVED
from dynfolio.study.config.expansion import load_study
from dynfolio.study.jobs.simulating import read_paths
from dynfolio.study.jobs.summary import read_results, summarise

INIT = VERSION_1 / "init"
COPIED = sorted([*INIT.glob("workflow/scripts/*.py"), *INIT.glob("workflow/rules/*.smk")])


# The files in format_1/ are what users hold. They are never to be written again.
@pytest.mark.parametrize("method", ["sgbm-tilt", "sgbm-lt", "vbb", "cos", "quadrature"])
def test_policies_of_format_1_open(method):
    weights = load_policy(VERSION_1 / f"{method}.npz")(1, [[-3.69]])
    assert weights[0, 0] == pytest.approx(0.2855, abs=0.06)  # the one-period optimum at gamma 5


def test_the_other_files_of_format_1_open():
    assert load_model(VERSION_1 / "model.yaml").source["periods"] == "239"
    assert load_study([VERSION_1 / "study.yaml"]).experiments[0].cells[0].gamma == 5
    assert read_paths([VERSION_1 / "paths.parquet"], 0, Problem(PAPER, 5, 20)).n_paths == 16
    assert list(summarise(read_results(VERSION_1 / "runs.parquet").runs)["method"]) == [
        "bgss",
        "cos",
    ]


def test_a_policy_is_still_written_with_the_arrays_of_format_1(tmp_path):
    save_policy(load_policy(VERSION_1 / "sgbm-tilt.npz"), tmp_path / "again.npz")
    assert np.load(tmp_path / "again.npz").files == np.load(VERSION_1 / "sgbm-tilt.npz").files


def test_the_imports_of_the_copied_workflow_work():
    lines = [line for file in COPIED for line in file.read_text().splitlines()]
    imports = [ast.parse(line).body[0] for line in lines if line.startswith("from dynfolio")]
    assert len(imports) > 20
    for statement in imports:
        names = [alias.name for alias in statement.names]
        module = __import__(statement.module, fromlist=names)
        assert all(hasattr(module, name) for name in names), ast.unparse(statement)


def test_moved_modules_keep_their_old_names():
    for old, new in MOVED.items():
        assert importlib.import_module(f"dynfolio.{old}").__name__ == f"dynfolio.{new}"
    assert pickle.loads(b"cdynfolio.data.fitting\nFittedModel\n.") is dynfolio.FittedModel


@pytest.mark.xdist_group("workflow")
def test_the_copied_workflow_runs(tmp_path):
    folder = shutil.copytree(INIT, tmp_path / "study")
    shutil.copy(SAMPLE, folder / "data.csv")
    (folder / "config/config.yaml").write_text("""\
runs: 1
n_paths: 1024
experiments:
  known: {gamma: 5, horizon: 10, methods: sgbm-tilt}
  fitted:
    {gamma: 5, horizon: 2, methods: cos,
     model: {data: data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}}
""")
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    summary = pd.read_csv(folder / "results/summary.csv")
    assert list(summary["method"]) == ["sgbm-tilt", "cos", "cos"]
    assert list(summary["cer"][:2]) == pytest.approx([0.0722569] * 2, abs=0.05 * BP)
    assert (folder / "results/report.html").exists()
