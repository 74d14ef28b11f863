"""Results keep their names: from one release to the next, and wherever the study lies."""

import dataclasses
import json

import pytest
from markets import CRASHES, PAPER
from samples import VERSION_2

from dynfolio import Constraints, Costs, Spending, save_model
from dynfolio.spec.specification import BacktestSpec, MarketSpec, ProblemSpec
from dynfolio.spec.study import load_study
from dynfolio.study.planning import layout
from dynfolio.study.planning.tasks import Benchmarking, from_json, to_json
from dynfolio.study.storage import provenance
from dynfolio.workflow import Plan

CELL = ProblemSpec(MarketSpec("paper", 1.0, "default"), 5.0, 2, "dynamic", Constraints(upper=0.5))
CELL = dataclasses.replace(CELL, spending=Spending(0.9), costs=Costs(0.01))


def test_names_and_settings_digests_are_those_of_the_second_release(monkeypatch):
    monkeypatch.chdir(VERSION_2)
    study = load_study(["names.yaml"])
    rules = {"summarise_runs", "simulate_paths", "solve_batch", "solve_benchmark", "run_backtest"}
    jobs = [job for job in Plan(study).jobs.values() if job.rule in rules]
    found = {job.file: provenance.settings_digest(job) for job in jobs}
    assert found == json.loads((VERSION_2 / "names.json").read_text())


def spellings(cell):
    """Its file's name, its settings, and the name of a back-test with its costs."""
    rest = {"train": None, "benchmark": None, "method": "sgbm-tilt", "n_paths": None, "seed": 0}
    switches = dict.fromkeys(["shrink", "debias", "rolling"], False)
    trial = BacktestSpec(
        "data", 5.0, 2, cell.costs, constraints=cell.constraints, **switches, **rest
    )
    return (
        layout.benchmark_file(cell, 0),
        to_json(Benchmarking(cell, 0, 64)),
        layout.backtest_file(trial),
    )


@pytest.mark.parametrize("part", ["constraints", "spending", "costs"])
def test_a_field_that_is_added_counts_only_where_it_is_set(part):
    record = getattr(CELL, part)
    kind = type(record)
    later = dataclasses.make_dataclass(
        kind.__name__, [("added", float, 0.25)], bases=(kind,), frozen=True
    )

    def with_added(**added):
        return spellings(
            dataclasses.replace(CELL, **{part: later(**dataclasses.asdict(record), **added)})
        )

    assert with_added() == spellings(CELL)
    name, settings, trial = with_added(added=0.0)
    old_name, old_settings, old_trial = spellings(CELL)
    assert name != old_name and settings != old_settings
    assert (trial != old_trial) == (part != "spending")


def test_a_field_that_is_added_to_a_cell_counts_only_where_it_is_set():
    assert spellings(ProblemSpec.of(**CELL.arguments())) == spellings(CELL)
    later = [ProblemSpec.of(**CELL.arguments(), added=added) for added in (1, (2, 3))]
    assert len({spellings(cell)[0] for cell in [CELL, *later]}) == 3
    for task in (Benchmarking(cell, 0, 64) for cell in later):
        assert from_json(Benchmarking, to_json(task)) == task


def keys_of(home, monkeypatch, models, **overrides):
    """Of a study in home/study, whose files are in other folders of `home`."""
    for folder, model in [("study", PAPER), ("a", CRASHES), ("b", PAPER)]:
        (home / folder).mkdir(parents=True, exist_ok=True)
        save_model(model, home / folder / "model.yaml")
    monkeypatch.chdir(home / "study")
    experiments = {
        f"e{i}": {"gamma": 5, "horizon": 2, "model": model} for i, model in enumerate(models)
    }
    return list(load_study([], {"experiments": experiments, **overrides}).models)


def test_a_file_outside_the_study_has_one_key_wherever_it_lies(tmp_path, monkeypatch):
    def keys(home, file):
        return keys_of(home, monkeypatch, [file, {"data": file}])

    there = tmp_path / "somewhere/else"
    found = keys(tmp_path / "here", "../a/model.yaml")
    assert found == keys(there, "../a/model.yaml") == keys(there, str(there / "a/model.yaml"))


def test_files_of_one_name_are_kept_apart_whichever_are_built(tmp_path, monkeypatch):
    models = ["../a/model.yaml", "../b/model.yaml", "model.yaml"]
    first, second, inside = keys_of(tmp_path, monkeypatch, models)
    assert keys_of(tmp_path, monkeypatch, models, build="e1") == [second]
    assert keys_of(tmp_path, monkeypatch, ["model.yaml"]) == [inside]
    assert keys_of(tmp_path / "moved", monkeypatch, models) == [first, second, inside]
