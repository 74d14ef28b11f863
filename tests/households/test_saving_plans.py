"""Plan files."""

import json
from dataclasses import replace

import numpy as np
import pytest
from markets import INFLATION, PAPER

from dynfolio import Constraints, InputError, Problem, save_policy, solve
from dynfolio.evaluation.household.lives import simulate_lives
from dynfolio.files.plan_file import load_plan, save_plan
from dynfolio.problem.household.household import Flow, Household
from dynfolio.problem.household.mortality import LifeTable
from dynfolio.solvers.lifecycle.planning import plan


@pytest.fixture(scope="module")
def small_plan():
    household = Household(
        60, 62, 1e5, [Flow("pension", 2e4)], [Flow("rent", 3e4)], mortality=LifeTable(60, [0.1, 1])
    )
    constraints = Constraints(upper={"bonds": 0.5}, limits=["stocks + bonds >= 20%"])
    start = {"inflation": 0.02}
    return plan(INFLATION, household, 4, 0.95, 0.5, 2, constraints, seed=7, initial_state=start)


def rewritten(found, path, edit):
    """Save a plan, and then change its header or its arrays."""
    save_plan(found, path)
    arrays = dict(np.load(path))
    header = json.loads(str(arrays.pop("header")))
    edit(header, arrays)
    np.savez(path, header=json.dumps(header), **arrays)
    return path


def test_a_plan_loads_whole(small_plan, models, households, tmp_path):
    for found in (small_plan, plan(models["iid"], replace(households["worker"], age=60))):
        save_plan(found, tmp_path / "plan.npz")
        loaded = load_plan(tmp_path / "plan.npz")
        for name in (
            "model",
            "household",
            "gamma",
            "discount",
            "eis",
            "bequest",
            "seed",
            "seconds",
        ):
            assert getattr(loaded, name) == getattr(found, name)
        assert loaded.equivalent_spending == found.equivalent_spending
        assert (simulate_lives(loaded, 20).weights == simulate_lives(found, 20).weights).all()
        assert loaded.replanned().spending == found.spending


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda header, _: header.update(format_version=3), "reads up to 2: upgrade dynfolio"),
        (lambda header, _: header.pop("household"), "is damaged"),
        (lambda header, _: header["household"].update(wealth=-1), "is damaged.*wealth"),
        (lambda _, arrays: arrays.pop("0.centres"), "is damaged"),
        (lambda _, arrays: arrays.update(nodes=arrays["nodes"][::-1]), "nodes do not rise"),
        (lambda _, arrays: arrays.update({"0.coefficients": np.zeros((2, 2, 2))}), "has shape"),
        (lambda _, arrays: arrays["1.axes"].fill(np.nan), "must be finite"),
    ],
)
def test_a_changed_file_is_refused(small_plan, tmp_path, edit, cause):
    with pytest.raises(InputError, match=cause):
        load_plan(rewritten(small_plan, tmp_path / "plan.npz", edit))


def test_other_files_are_not_plans(small_plan, tmp_path):
    path = tmp_path / "file.npz"
    save_plan(small_plan, path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged, or is not a dynfolio plan"):
        load_plan(path)
    policy = solve(Problem(PAPER, 5, 2)).policy
    save_policy(policy, path)
    with pytest.raises(InputError, match="holds something else"):
        load_plan(path)
    with pytest.raises(InputError, match="only what plan returns"):
        save_plan(policy, path)
