"""The folders that each release's `dynfolio init` has made, and the one that it makes now."""

import ast
import re
import shutil

import pandas as pd
import pytest
from markets import BP
from samples import ROOT, SAMPLE, VERSION_1, VERSION_2, VERSION_3
from workspace import date_backwards, snakemake_in

from dynfolio import workflow

FOLDERS = {"first": VERSION_1 / "init", "second": VERSION_2 / "init"}
STUDY = """\
runs: 1
n_paths: 1024
experiments:
  known: {gamma: 5, horizon: 10, methods: sgbm-tilt}
  fitted:
    {gamma: 5, horizon: 2, methods: cos,
     model: {data: data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}}
"""
BACKTEST = """\
backtests:
  walk:
    {gamma: 5, horizon: 2, train: 230, n_paths: 256,
     model: {data: data.csv, assets: stocks, risk_free: rf}}
"""


def imports_of(folder):
    files = [*folder.glob("workflow/scripts/*.py"), *folder.glob("workflow/rules/*.smk")]
    text = "\n".join(file.read_text() for file in files)
    statements = re.findall(r"^from dynfolio\S* import (?:\([^)]*\)|.*)", text, re.MULTILINE)
    return [ast.parse(statement).body[0] for statement in statements]


@pytest.mark.parametrize("release", FOLDERS)
def test_the_imports_of_a_copied_workflow_work(release):
    imports = imports_of(FOLDERS[release])
    assert len(imports) > 20
    for statement in imports:
        names = [alias.name for alias in statement.names]
        module = __import__(statement.module, fromlist=names)
        assert all(hasattr(module, name) for name in names), ast.unparse(statement)


@pytest.mark.parametrize("release", [VERSION_1, VERSION_2, VERSION_3], ids=lambda path: path.name)
def test_a_job_has_each_field_that_copied_rules_name_in_a_string(release, saved):
    rules = "\n".join(file.read_text() for file in release.glob("init/workflow/rules/*.smk"))
    fields = set(re.findall(r'plan\.ask\([\w.]+, "(\w+)"\)', rules))
    assert {"model", "paths", "mem_mb", "minutes"} <= fields
    study = saved("experiments: {one: {gamma: 5, horizon: 2, methods: bgss}}", "study.yaml")
    plan = workflow.Plan(workflow.load_study([study]))
    for field in fields:
        assert any(plan.ask(file, field)({}) for file in plan.results), field


def test_workflows_since_the_third_import_from_one_module_which_offers_no_more():
    imports = imports_of(ROOT) + imports_of(VERSION_3 / "init")
    assert {statement.module for statement in imports} == {"dynfolio.workflow"}
    assert {alias.name for each in imports for alias in each.names} == set(workflow.__all__)
    for name in workflow.__all__:
        assert getattr(workflow, name).__name__.endswith(name)


@pytest.mark.workflow
@pytest.mark.parametrize("release", FOLDERS)
def test_a_copied_workflow_runs(tmp_path, release):
    folder = shutil.copytree(FOLDERS[release], tmp_path / "study")
    shutil.copy(SAMPLE, folder / "data.csv")
    (folder / "config").mkdir(exist_ok=True)
    (folder / "config/config.yaml").write_text(STUDY + (BACKTEST if release == "second" else ""))
    snakemake_in(folder)
    summary = pd.read_csv(folder / "results/summary.csv")
    assert list(summary["method"]) == ["sgbm-tilt", "cos", "cos"]
    assert list(summary["cer"][:2]) == pytest.approx([0.0722569] * 2, abs=0.05 * BP)
    assert (folder / "results/report.html").exists()
    if release == "second":  # the first goes by time stamps
        shutil.rmtree(folder / ".snakemake")
        date_backwards(folder)
        assert "Nothing to be done" in snakemake_in(folder)
