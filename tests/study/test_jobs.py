"""Every kind of job is planned, stamped, run and found stale in the one way."""

import importlib
import inspect
import re
import shutil
from pathlib import Path

import pytest
from samples import ROOT, SAMPLE

from dynfolio.study.planning.jobs import KINDS
from dynfolio.study.storage.provenance import job_code
from dynfolio.workflow import StudyPlan, load_study

DATA = {"data": "data.csv"}
STUDY = {
    "runs": 1,
    "own_methods": {"mine": {"entry": "mine.py", "resources": {"cpus_per_task": "3"}}},
    "experiments": {
        "given": {"gamma": 5, "horizon": 2, "methods": ["bgss", "mine"]},
        "fitted": {"gamma": 5, "horizon": 2, "methods": "cos", "model": DATA},
    },
    "backtests": {"walk": {"gamma": 5, "horizon": 2, "model": DATA, "method": "mine"}},
    "households": {"ours": {"household": str(ROOT / "examples/household.yaml")}},
}


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLE, "data.csv")
    Path("mine.py").write_text("def solve(problem, paths): ...")
    return StudyPlan(load_study([], STUDY))


def test_the_plan_the_kinds_and_the_workflow_have_the_same_rules(plan):
    text = "".join(file.read_text() for file in ROOT.glob("workflow/rules/*.smk"))
    rules = set(re.findall(r"(?m)^rule (\w+):", text))
    assert {job.rule for job in plan.jobs.values()} == rules == {"resolve_model", *KINDS}


def test_each_kind_names_a_function_that_takes_its_arguments_and_has_its_own_code(plan):
    jobs = {job.rule: job for job in plan.jobs.values() if job.rule in KINDS}
    for rule, job in jobs.items():
        module, _, name = KINDS[rule].call.partition(":")
        function = getattr(importlib.import_module(f"dynfolio.{module}"), name)
        models = [job.model] if job.model else []
        inspect.signature(function).bind(job.task, *models, *KINDS[rule].arguments(job))
    assert len(set(map(job_code, jobs.values()))) == len(KINDS)


def test_each_job_comes_after_those_that_it_reads_from(plan):
    made = set()
    for job in plan.placed("under/a prefix").values():
        assert set(job.sources) <= made and made.isdisjoint(job.outputs)
        made |= set(job.outputs)
    assert all(file.startswith("under/a prefix/") for file in made)


def test_cpus_per_task_are_the_threads_of_an_own_methods_runs_and_back_tests(plan):
    threads = {
        (job.rule, job.solver.method): plan.resource(file, "cpus_per_task", 1)({})
        for file, job in plan.jobs.items()
        if job.solver
    }
    assert threads == {
        ("solve_batch", "bgss"): 1,
        ("solve_batch", "mine"): 3,
        ("run_backtest", "mine"): 3,
    }
