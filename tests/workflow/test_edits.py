"""After any series of edits, a build gives what a build from nothing gives."""

import contextlib
import os
import random
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml
from samples import SAMPLE
from workspace import SUMMARY, Workspace

from dynfolio import fit
from dynfolio.reporting.study.tables import write_tables
from dynfolio.spec.design import DataModel
from dynfolio.spec.study import load_study
from dynfolio.study.jobs.summary import write_summary
from dynfolio.study.planning.tasks import Solving
from dynfolio.study.storage.store import write_model
from dynfolio.workflow import Plan, solve_batch, solve_benchmark

TABLE = "results/tables/typed.md"
STUDY = """\
runs: 1
n_paths: 512
store_paths_up_to: 0
experiments:
  typed: {gamma: 5, horizon: 2, methods: bgss, model: crashes.yaml}
  fitted:
    gamma: 5
    horizon: 2
    methods: cos
    model: {data: data.csv, assets: stocks, risk_free: rf, log_predictors: dividend_yield}
"""


@contextlib.contextmanager
def rewritten(name):
    """An edit that keeps the file's time stamp, as `rsync -a` or an archive may."""
    file = Path(name)
    before = file.stat()
    content = pd.read_csv(file) if file.suffix == ".csv" else yaml.safe_load(file.read_text())
    yield content
    file.write_text(content.to_csv(index=False) if name.endswith("csv") else yaml.dump(content))
    os.utime(file, (before.st_atime, before.st_mtime))


def edit_words(draw):
    with rewritten("study.yaml") as study:
        exhibit = draw.choice(["allocation", "dates", "errors"])
        study["experiments"]["typed"] |= {"title": f"Title {draw.random()}", "exhibit": exhibit}


def edit_sweep(draw):
    with rewritten("study.yaml") as study:
        key = draw.choice(["gamma", "horizon", "runs"])
        study["experiments"]["typed"][key] = draw.choice([3, 4])


def edit_model(draw):
    with rewritten("crashes.yaml") as model:
        model["risk_free_rate"] = draw.uniform(0.01, 0.05)


def edit_data(draw):
    with rewritten("data.csv") as data:
        data.loc[draw.randrange(1, len(data)), "stocks"] *= 0.5


def build_part(space):
    space.run(SUMMARY)


def lose_records(space):
    shutil.rmtree(".snakemake")


def lose_a_model(space):
    shutil.rmtree("results/models", ignore_errors=True)


def do_nothing(space):
    pass


def from_nothing(folder):
    """The summary and a table, by the library alone, with no file that a build has left."""
    plan = Plan(study := load_study(["study.yaml"]))
    models = {
        key: fit(list(model.files), **model.options).model
        if isinstance(model, DataModel)
        else model
        for key, model in study.models.items()
    }
    folder.mkdir()
    with contextlib.chdir(folder):
        for file in plan.results:
            task, model = plan.jobs[file].task, plan.jobs[file].model
            write_model(models[task.cell.market.model].to_dict(), model)
            if isinstance(task, Solving):
                solve_batch(task, model, [], file)
            else:
                solve_benchmark(task, model, file, "policy.npz")
        write_summary(plan, plan.results, "runs.parquet", SUMMARY, "times.csv", "study.yaml")
        write_tables(study, "runs.parquet", [TABLE])
        return Path(SUMMARY).read_text(), Path(TABLE).read_text()


@pytest.mark.workflow
@pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("DYNFOLIO_TEST_SERIES", "1"))))
def test_no_series_of_edits_leaves_a_stale_result(tmp_path, monkeypatch, seed):
    draw, space = random.Random(seed), Workspace(tmp_path / "study")
    monkeypatch.chdir(space.folder)
    pd.read_csv(SAMPLE, skiprows=1).to_csv("data.csv", index=False)
    Path("study.yaml").write_text(STUDY)
    space.run(TABLE)
    edits = draw.sample([edit_words, edit_sweep, edit_model, edit_data], 4)
    mishaps = draw.sample([build_part, lose_records, lose_a_model, do_nothing], 4)
    for step, (edit, mishap) in enumerate(zip(edits, mishaps, strict=True)):
        before = space.summary(), Path(TABLE).read_text()
        edit(draw)
        mishap(space)
        space.run(TABLE, "--rerun-triggers", "mtime")
        after = space.summary(), Path(TABLE).read_text()
        assert before != after == from_nothing(tmp_path / f"fresh {step}"), (edit, mishap)
    assert "Nothing to be done" in space.run(TABLE)
