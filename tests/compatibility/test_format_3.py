"""Files with values by name, limits, views and volatility. They are never to be written again."""

import json

import pytest
from samples import VERSION_3

from dynfolio import load_model, load_policy
from dynfolio.spec.study import load_study
from dynfolio.study.jobs.summary import read_results, summarise


def test_the_model_opens_in_the_order_of_its_assets_and_states():
    model = load_model(VERSION_3 / "model.yaml")
    assert model.return_intercept.tolist() == [0.012, 0.003]
    assert model.return_slope.tolist() == [[0.06, 0], [0, 0.1]]
    assert model.state_slope.tolist() == [[0.95, 0], [0, 0.9]]
    assert model.covariance[0].tolist() == [0.0064, 0.0003, -0.004, 0]
    assert model.initial_state.tolist() == [0.1, 0.01]


def test_a_model_and_a_policy_open_with_their_volatility():
    model = load_model(VERSION_3 / "volatility.yaml")
    assert model.volatility.slope.tolist() == [[0.35], [0]]
    assert (model.volatility.centre.tolist(), tuple(model.volatility.limits)) == ([-6.6], (0.25, 4))
    policy = load_policy(VERSION_3 / "volatility.npz")
    assert policy.problem.model == model
    assert policy(1, [[-7.5], [-5.5]]).ravel() == pytest.approx([1, 0.355573], abs=1e-6)


def test_the_study_opens():
    study = load_study([VERSION_3 / "study.yaml"])
    (model,) = study.models.values()
    first, second = (cell.problem(model) for cell in study.experiments[0].cells)
    assert (first.start.tolist(), second.start.tolist()) == ([0.2, 0.02], [0.1, 0.005])
    assert (first.region.lower.tolist(), first.region.upper.tolist()) == ([0, 0.1], [0.3, 0.5])
    assert (first.cost_rates.tolist(), first.holdings.tolist()) == ([0.002, 0.001], [0, 0.4])
    assert study.format_version == 3


def test_the_results_open():
    rows = summarise(read_results(VERSION_3 / "runs.parquet").runs)
    assert list(rows["start"].unique()) == ["spread=0.02,yield=0.2", "spread=0.005"]
    assert set(rows["costs"]) == {"0.002 0.001"} and set(rows["holdings"]) == {"0 0.4"}
    assert list(rows["cer"]) == pytest.approx(
        [0.0645034134, 0.0645027161, 0.053994015, 0.0539939772], abs=1e-9
    )


def test_the_mandate_opens_with_its_limits_and_the_view_on_its_model(cli):
    advice = json.loads(cli("solve", VERSION_3 / "mandate.yaml", "--no-rivals", "--json").out)
    assert advice["views"] == [{"file": "views.csv", "on": ["stocks"]}]
    assert (advice["costs"], advice["holdings"]) == ([0.002, 0.001], [0.8, 0])
    assert [limit["binds"] for limit in advice["limits"]] == [True, True, False]
    assert advice["weights"] == pytest.approx([0.25 * 0.9, 0.75 * 0.9])
