"""The report names the versions that computed the numbers."""

import contextlib
import json
import platform
import shutil
from pathlib import Path

import numba
import numpy as np
import pyarrow.parquet as pq
import pytest
from markets import PAPER
from samples import ROOT, VERSION_1

from dynfolio import __version__
from dynfolio.study.jobs.summary import read_versions
from dynfolio.study.planning import layout
from dynfolio.study.planning.contents import figure_titles
from dynfolio.workflow import (
    Audit,
    Plan,
    load_study,
    simulate_paths,
    solve_batch,
    solve_benchmark,
    write_model,
    write_study_page,
    write_summary,
)

STUDY = {"runs": 1, "experiments": {"mine": {"gamma": 5, "horizon": 2, "n_paths": 512}}}
PLAN = Plan(load_study([], STUDY))
BENCHMARK, PATHS, RUNS = (file for file, job in PLAN.jobs.items() if job.model)
OLDER = {"dynfolio": "0.0.1", "numpy": "1.2.3"}
MIXED = "this study mixes versions"


def script(rule):
    return ROOT / "workflow/scripts/run_job.py"


def solve_runs():
    job = PLAN.jobs[RUNS]
    solve_batch(job.task, job.model, job.inputs, RUNS, script("solve_batch"))


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    model = PLAN.jobs[RUNS].model
    with contextlib.chdir(folder):
        write_model(PAPER.to_dict(), model)
        task = PLAN.jobs[BENCHMARK].task
        solve_benchmark(task, model, BENCHMARK, "policy.npz", script("solve_benchmark"))
        simulate_paths(PLAN.jobs[PATHS].task, model, PATHS, script("simulate_paths"))
        solve_runs()
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(solved, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(solved, tmp_path / "copy"))


def restamp(file, **changes):
    """As if other software had written it. None takes a key away."""
    table = pq.read_table(file)
    about = json.loads(table.schema.metadata[b"dynfolio"]) | changes
    about = {key: value for key, value in about.items() if key not in changes or value}
    pq.write_table(table.replace_schema_metadata({"dynfolio": json.dumps(about)}), file)


def summary():
    outputs = layout.ALL_RUNS, *layout.SUMMARIES
    write_summary(PLAN, PLAN.results, *outputs, script("summarise_runs"))
    return Path(layout.SUMMARY).read_text()


def page():
    summary()
    figures = [Path(f"{name}.png") for name in figure_titles(PLAN.study)]
    for figure in figures:
        figure.touch()
    write_study_page(PLAN.study, layout.ALL_RUNS, figures, "report.html", ".")
    return Path("report.html").read_text()


def test_each_result_records_the_versions_in_use():
    text = page()
    assert f"computed with dynfolio {__version__}, python {platform.python_version()}, " in text
    assert f"numpy {np.__version__}" in text and f"numba {numba.__version__}" in text
    assert MIXED not in text


def test_the_page_names_what_computed_the_numbers_and_the_summary_does_not_change():
    before = summary()
    for file in PLAN.results:
        restamp(file, versions=OLDER, versions_of_inputs=None)
    text = page()
    assert "computed with dynfolio 0.0.1, numpy 1.2.3." in text and MIXED not in text
    assert f"numpy {np.__version__}" not in text and summary() == before


@pytest.mark.parametrize(
    ("file", "versions", "words"),
    [
        (BENCHMARK, OLDER, "numpy 1.2.3"),
        (BENCHMARK, None, "versions that were not recorded"),
        (PATHS, OLDER, "numpy 1.2.3"),
    ],
)
def test_a_study_that_mixes_versions_says_so(file, versions, words):
    restamp(file, versions=versions)
    solve_runs()
    text = page()
    assert MIXED in text and words in text and f"numpy {np.__version__}" in text


def test_other_versions_make_the_summary_stale_but_no_cell():
    summary()
    assert Audit(PLAN, "results", script).stale == {}
    restamp(RUNS, versions=OLDER)
    assert Audit(PLAN, "results", script).stale == {layout.ALL_RUNS: "changed versions"}
    Path(RUNS).unlink()
    assert Audit(PLAN, "results", script).stale == {}


def test_a_study_of_an_older_release_has_no_record():
    assert [used.versions for used in read_versions(VERSION_1 / "runs.parquet")] == [{}]
