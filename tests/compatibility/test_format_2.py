"""Files with moving cash, spending and trading costs. They are never to be written again."""

import pytest
from markets import BONDS
from samples import VERSION_2

from dynfolio import Costs, Problem, Spending, load_model, load_policy
from dynfolio.spec.study import load_study
from dynfolio.study.jobs.simulating import read_paths
from dynfolio.study.jobs.summary import read_results, summarise

SPENDING, COSTS = Spending(0.9, 2, 4), Costs(0.001, 0.2, True)


@pytest.mark.parametrize(
    ("name", "costs", "weight", "spending"),
    [
        ("sgbm-tilt", None, 0.44081, 0.177399),
        ("cos", None, 0.44081, 0.177399),
        ("costs", COSTS, 0.2575, 0.177533),
    ],
)
def test_policies_decide_as_they_did_when_saved(name, costs, weight, spending):
    policy = load_policy(VERSION_2 / f"{name}.npz")
    assert (policy.problem.model, policy.problem.spending, policy.problem.costs) == (
        BONDS,
        SPENDING,
        costs,
    )
    assert policy(0, [[0.01]], [[0.2]])[0, 0] == pytest.approx(weight, abs=1e-5)
    assert policy.spending(0, [[0.01]], [[0.2]])[0] == pytest.approx(spending, abs=1e-6)


def test_the_other_files_open():
    assert load_model(VERSION_2 / "model.yaml") == BONDS
    cells = load_study([VERSION_2 / "study.yaml"]).experiments[0].cells
    assert [(cell.spending, cell.costs) for cell in cells] == [(SPENDING, None), (SPENDING, COSTS)]
    assert read_paths([VERSION_2 / "paths.parquet"], 0, Problem(BONDS, 5, 20)).n_paths == 64
    rows = summarise(read_results(VERSION_2 / "runs.parquet").runs)
    assert list(rows["costs"].dropna()) == ["0.001"] * 2 and list(rows["eis"]) == [2] * 4
