"""Provenance, without Snakemake."""

import contextlib
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from markets import PAPER
from samples import ROOT, VERSION_1

from dynfolio import InputError, save_model
from dynfolio.spec.study import load_study
from dynfolio.study.jobs.running import run
from dynfolio.study.jobs.summary import write_summary
from dynfolio.study.planning.tasks import Task, from_json, to_json
from dynfolio.study.storage.staleness import Audit, leftovers
from dynfolio.workflow import Plan

CELL = {"gamma": 5, "horizon": 2, "methods": "cos", "model": "model.yaml"}


def script(rule):
    return ROOT / "workflow/scripts/run_job.py"


def planned(**keys):
    return Plan(load_study([], {"experiments": {"mine": CELL}, **keys}))


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    with contextlib.chdir(folder):
        save_model(PAPER, "model.yaml")
        plan = planned()
        (file,) = plan.results
        for name in (plan.jobs[file].model, file):
            run(plan.jobs[name], script("solve_benchmark"))
    return folder, file


@pytest.fixture
def cell(solved, tmp_path, monkeypatch):
    """The file of a study's one cell, solved."""
    folder, file = solved
    monkeypatch.chdir(shutil.copytree(folder, tmp_path, dirs_exist_ok=True))
    assert Audit(planned(), "results", script).stale == {}
    return file


def test_each_cause_is_named(cell, saved):
    def cause(plan, scripts=script):
        return Audit(plan, "results", scripts).stale[cell]

    assert cause(planned(benchmark_paths=4096)) == "changed settings"
    assert cause(planned(), lambda rule: saved("pass", "other.py")) == "changed script"
    save_model(replace(PAPER, risk_free_rate=0.03), "model.yaml")
    assert cause(planned()) == "changed model"


@pytest.mark.parametrize(
    "content",
    [b"", b"PAR1 cut", (VERSION_1 / "runs.parquet").read_bytes()],
    ids=["empty", "cut", "unstamped"],
)
def test_a_result_that_cannot_vouch_for_itself_is_stale(cell, content):
    Path(cell).write_bytes(content)
    assert Audit(planned(), "results", script).stale == {cell: "no readable record"}


def test_a_result_of_a_later_release_is_not_overwritten(cell):
    file = Path(planned().jobs[cell].model)
    file.write_text(file.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(InputError, match="upgrade dynfolio"):
        Audit(planned(), "results", script)


def test_the_summary_refuses_a_stale_cell(cell):
    save_model(replace(PAPER, risk_free_rate=0.03), "model.yaml")
    with pytest.raises(InputError, match="is stale, since its model changed"):
        write_summary(planned(), [cell], "runs.parquet", "summary.csv", "times.csv", "study.yaml")


def test_tables_of_another_study_are_pointed_out(tmp_path):
    (tmp_path / "tables").mkdir()
    for name in ("mine.csv", "old.csv", "old.tex"):
        (tmp_path / "tables" / name).touch()
    assert leftovers(tmp_path, ["mine", "old"]) == []
    assert leftovers(tmp_path, ["mine"])[0].endswith("may be stale: old")


def test_every_task_survives_the_command_line():
    keys = {"methods": "sgbm", "settings": {"sgbm": {"bundles": 8}}, "constraints": {"upper": 0.5}}
    plan = Plan(load_study([], {"experiments": {"mine": {"gamma": 2.5, "horizon": 3, **keys}}}))
    tasks = [job.task for job in plan.jobs.values() if isinstance(job.task, Task)]
    assert len(tasks) == 3 and [from_json(type(task), to_json(task)) for task in tasks] == tasks


def test_only_short_jobs_share_a_submission():
    short, long = (
        Plan(load_study([ROOT / "config/config.yaml"], keys)).jobs.values()
        for keys in ({}, {"n_paths": 2**20, "runs": 100, "build": "table2"})
    )
    assert {job.group for job in short if job.resources} == {"paths", "cells"}
    assert {job.group for job in long if job.resources.get("runtime", 0) > 10} == {None}
