"""Policies, paths and results: round trips, damage, and files that earlier releases wrote."""

import resource
from pathlib import Path

import numpy as np
import pytest
from markets import CRASHES, PAPER, TWO_ASSETS

from dynfolio import InputError, Problem, load_model, load_policy, save_policy, simulate, solve
from dynfolio.files.versions import FORMAT_VERSIONS
from dynfolio.methods.registry import METHODS
from dynfolio.study.design import Batch, Market
from dynfolio.study.expansion import load_study
from dynfolio.study.simulating import read_paths, simulate_paths
from dynfolio.study.store import write_model
from dynfolio.study.summary import read_results, summarise
from dynfolio.study.tasks import Simulation

VERSION_1 = Path(__file__).with_name("format_1")
STATES = np.linspace(-4.2, -3.2, 11)[:, None]


@pytest.mark.parametrize(
    ("model", "method"), [*((CRASHES, name) for name in METHODS), (TWO_ASSETS, "sgbm-tilt")]
)
def test_a_saved_policy_gives_the_same_weights(tmp_path, model, method):
    policy = solve(Problem(model, 5, 3), method).policy
    save_policy(policy, tmp_path / "policy.npz")
    loaded = load_policy(tmp_path / "policy.npz")
    assert loaded.problem.model == model and loaded.method == policy.method
    assert all(np.array_equal(loaded(t, STATES), policy(t, STATES)) for t in range(3))


def test_a_cut_policy_and_a_newer_one_are_refused(tmp_path, monkeypatch):
    file, policy = tmp_path / "policy.npz", solve(Problem(PAPER, 5, 2)).policy
    with monkeypatch.context() as later:
        later.setitem(FORMAT_VERSIONS, "policy", 99)
        save_policy(policy, file)
    with pytest.raises(InputError, match=r"policy\.npz has policy format_version 99"):
        load_policy(file)
    file.write_bytes(file.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        load_policy(file)


@pytest.fixture
def write_paths(tmp_path):
    def write(periods=range(3), n_paths=500):
        file = tmp_path / f"{periods.start}.parquet"
        write_model(PAPER.to_dict(), tmp_path / "model.json")
        task = Simulation(Market("paper", 1.0, "default"), n_paths, periods, Batch(7, 2, 3))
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
        later.setitem(FORMAT_VERSIONS, "paths", 2)
        file = write_paths()
    with pytest.raises(InputError, match="paths format_version 2"):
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
