"""Stored paths: round trips and damage."""

import resource

import numpy as np
import pytest
from markets import PAPER

from dynfolio import InputError, Problem, simulate
from dynfolio.spec.design import Batch
from dynfolio.spec.specification import MarketSpec
from dynfolio.study.jobs.simulating import read_paths
from dynfolio.study.planning.tasks import Simulation
from dynfolio.study.storage.store import write_model
from dynfolio.workflow import simulate_paths


@pytest.fixture
def write_paths(tmp_path):
    def write(periods=range(3), n_paths=500):
        file = tmp_path / f"{periods.start}.parquet"
        write_model(PAPER.to_dict(), tmp_path / "model.json")
        task = Simulation(MarketSpec("paper", 1.0, "default"), n_paths, periods, Batch(7, 2, 3))
        simulate_paths(task, tmp_path / "model.json", file)
        return file

    return write


def test_stored_paths_are_the_simulated_ones_to_the_bit(write_paths):
    problem = Problem(PAPER, 5, 6)
    stored = read_paths([write_paths(), write_paths(range(3, 6))], 1, problem)
    drawn = simulate(problem, 500, seed=7, run=3)
    assert np.array_equal(stored.returns, drawn.returns)
    assert np.array_equal(stored.states, drawn.states)


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:3000] + b"oops" + b[3004:]]
)
def test_a_damaged_parquet_file_is_named(write_paths, damage):
    file = write_paths()
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(InputError, match=r"0\.parquet is missing, cut short or damaged"):
        read_paths([file], 0, Problem(PAPER, 5, 3))


def test_newer_paths_are_refused(write_paths, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(
            "dynfolio.study.storage.store.version_for", lambda *what: 99 if what[1:] else 1
        )
        file = write_paths()
    with pytest.raises(InputError, match="paths format_version 99"):
        read_paths([file], 0, Problem(PAPER, 5, 3))


def test_a_write_that_runs_out_of_room_harms_nothing(write_paths, tmp_path):
    file = write_paths()
    before, usual = file.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, usual[1]))
    try:
        with pytest.raises(InputError, match=r"cannot write .*0\.parquet"):
            write_paths(n_paths=50_000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert file.read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0.parquet", "model.json"]
