"""What users hold from the first release: stored files and programs."""

import importlib
import pickle

import numpy as np
import pytest
from markets import PAPER
from samples import VERSION_1

import dynfolio
from dynfolio import Problem, load_model, load_policy, save_policy
from dynfolio.moved import MOVED
from dynfolio.spec.study import load_study
from dynfolio.study.jobs.simulating import read_paths
from dynfolio.study.jobs.summary import read_results, summarise

# What the release that wrote each policy gives at these states, at t = 0 and at t = 1.
STATES = [[-3.9], [-3.69], [-3.5]]
WEIGHTS = {
    "sgbm-tilt": [[0, 0.2985262035533, 0.694293513296], [0, 0.2864067705175, 0.6668872024095]],
    "sgbm-lt": [[0.2984088010125] * 3, [0, 0.286449295417, 0.6739299099455]],
    "vbb": [[0.3] * 3, [0.05, 0.26, 0.7]],
    "cos": [[0, 0.298522678749, 0.6946167743888], [0, 0.2864069177161, 0.6668871173196]],
    "quadrature": [[0, 0.2985224127769, 0.6946170330048], [0, 0.2864067554474, 0.6668871641159]],
}


# The files in format_1/ are what users hold. They are never to be written again.
@pytest.mark.parametrize("method", WEIGHTS)
def test_policies_of_format_1_decide_as_they_did_when_saved(method):
    policy = load_policy(VERSION_1 / f"{method}.npz")
    for t, weights in enumerate(WEIGHTS[method]):
        assert policy(t, STATES)[:, 0] == pytest.approx(weights, abs=1e-10)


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


def test_moved_modules_keep_their_old_names():
    for old, new in MOVED.items():
        assert importlib.import_module(f"dynfolio.{old}").__name__ == f"dynfolio.{new}"
    assert pickle.loads(b"cdynfolio.data.fitting\nFittedModel\n.") is dynfolio.FittedModel


def test_a_problem_that_was_pickled_without_an_objective_gets_one():
    problem = dynfolio.Problem(dynfolio.load_model("paper"), 5, 4)
    del vars(problem)["objective"]
    assert pickle.loads(pickle.dumps(problem)).objective.label == "gamma 5"
