"""COS for two and three assets. The constants come from a separate Gauss-Hermite solver."""

import json
from dataclasses import replace

import numpy as np
import pytest
from markets import BP, PAPER, TWO_ASSETS, random_assets
from optima import CASH_AND_SPENDING_ROWS, LIMITS_ROWS, ROWS, name, numbers, posed
from samples import ROOT

import dynfolio
from dynfolio import COS, Constraints, InputError, Jumps, Model, NumericalError, Problem, solve
from dynfolio.solvers.cosine import cos

THREE_FILE = ROOT / "examples/suite/models/three-assets.yaml"
THREE = dynfolio.load_model(THREE_FILE)
CRASH = [[64, 0, 30, -50], [0, 4, 0, 0], [30, 0, 40, -20], [-50, 0, -20, 50]]
THREE_CRASHING = replace(THREE, jumps=Jumps(0.1, [-0.2, 0.02, -0.12, 0.16], np.divide(CRASH, 1e4)))
TWO_CRASHING = replace(
    TWO_ASSETS,
    jumps=Jumps(0.1, [-0.2, 0.02, 0.16], [[0.0064, 0, -0.005], [0, 4e-4, 0], [-0.005, 0, 0.005]]),
)
NO_STATE = Model(
    1, 0.02, ["A", "B"], return_intercept=[0.04, 0.01], covariance=[[0.03, 0.002], [0.002, 0.004]]
)
MANDATE = "stocks + property <= 40%; cash <= 20%"
WITH_TWO = [row for row in ROWS + CASH_AND_SPENDING_ROWS if row["model"] in ("two-assets", "rates")]


def limited(model, gamma, horizon, limits=""):
    return Problem(model, gamma, horizon, constraints=Constraints(limits=limits))


def own_cer(policy):
    """What the recursion itself says, which scoring the policy would not check."""
    problem = policy.problem
    start = problem.start[None]
    gains = policy.method.gains(problem, policy.rules[0], start)
    return problem.cer(problem.value(0, start, gains)[0])


def check(problem, weights, cer):
    solution = solve(problem, "cos")
    assert solution.weights == pytest.approx(weights, abs=2e-4)
    assert own_cer(solution.policy) == pytest.approx(cer, abs=0.01 * BP)


@pytest.mark.slow
@pytest.mark.parametrize("row", WITH_TWO, ids=name)
def test_the_reference_optima(row):
    check(posed(row), numbers(row["weights"]), float(row["cer"]))


@pytest.mark.parametrize("row", LIMITS_ROWS, ids=lambda row: row["limits"])
def test_the_reference_optima_with_limits(row):
    check(limited(TWO_ASSETS, 5, 10, row["limits"]), numbers(row["weights"]), float(row["cer"]))


@pytest.mark.parametrize(
    ("stated", "weights", "cer"),
    [
        ((TWO_CRASHING, 10, 20), [0.30763, 0.36394], 0.07455691),
        ((TWO_CRASHING, 5, 10, "stocks + bonds <= 50%"), [0.25797, 0.24203], 0.07468811),
        ((THREE, 10, 20), [0.25741, 0.25406, 0.15218], 0.07434255),
        ((THREE, 10, 20, MANDATE), [0.24121, 0.4, 0.15879], 0.07071085),
        ((THREE_CRASHING, 10, 6), [0.10450, 0.34899, 0.11978], 0.06982254),
        ((THREE_CRASHING, 5, 4, MANDATE), [0.15420, 0.62081, 0.22499], 0.07700173),
    ],
)
def test_with_and_without_jumps_and_limits(stated, weights, cer):
    check(limited(*stated), weights, cer)


def test_an_asset_that_cannot_be_held_leaves_the_optimum_of_one():
    alone = solve(Problem(PAPER, 20, 10), "cos")
    barred = Problem(THREE, 20, 10, constraints=Constraints(upper=[1, 0, 0]))
    check(barred, [alone.weights[0], 0, 0], own_cer(alone.policy))


@pytest.mark.parametrize(
    "problem",
    [
        Problem(TWO_ASSETS, 3, 3).quietly(constraints=Constraints(lower=-0.5, max_total=2)),
        Problem(TWO_CRASHING, 5, 20, strategy="buy-and-hold"),
        Problem(TWO_ASSETS, 1, 3),
        Problem(NO_STATE, 5, 2),
    ],
    ids=["leverage", "buy-and-hold", "log utility", "no state"],
)
def test_it_agrees_with_the_default_method(problem):
    found, wanted = solve(problem, "cos"), solve(problem)
    assert found.weights == pytest.approx(wanted.weights, abs=1e-3)
    cer = dynfolio.evaluate(problem, wanted.policy).cer
    assert dynfolio.evaluate(problem, found.policy).cer == pytest.approx(cer, abs=0.01 * BP)


def test_kinks_in_the_value_get_a_finer_grid_of_states():
    covariance = [[0.07, 0.019, 0.044], [0.019, 0.02, 0.03], [0.044, 0.03, 0.89]]
    swinging = replace(
        TWO_ASSETS,
        periods_per_year=1,
        return_intercept=[0.037, 0.04],
        return_slope=[[-0.037], [0.052]],
        state_intercept=[0.0],
        state_slope=[[0.33]],
        covariance=covariance,
    )
    problem = Problem(swinging, 0.5, 4)
    unchecked, fine = (
        own_cer(solve(problem, COS(tolerance_bp=None, **sizes)).policy)
        for sizes in ({}, {"state_points": 2001, "midpoints": 200})
    )
    assert abs(unchecked - fine) > 0.05 * BP
    assert own_cer(solve(problem, "cos").policy) == pytest.approx(fine, abs=0.02 * BP)


def test_it_refuses_what_it_cannot_vouch_for():
    crude = COS(return_terms=2, state_terms=2, midpoints=2, state_points=4, width=2)
    with pytest.raises(NumericalError, match="cannot be trusted"):
        solve(Problem(TWO_ASSETS, 50, 10), crude)
    with pytest.raises(NumericalError, match="more than 400,000 midpoints"):
        solve(Problem(THREE_CRASHING, 5, 2), COS(midpoints=400, tolerance_bp=None))
    with pytest.raises(InputError, match="more than 3 assets; use sgbm-tilt"):
        solve(Problem(random_assets(np.random.default_rng(0), 4, 1), 5, 2), "cos")
    with pytest.raises(InputError, match="weight_steps applies only to one asset"):
        solve(Problem(TWO_ASSETS, 5, 2), COS(weight_steps=50))


def test_a_maximum_that_the_vertices_contradict_is_refused(monkeypatch):
    right = cos.whitened_lattice
    beyond = np.array([[5.0, 5.0]])  # as if the active set had stopped short of it
    monkeypatch.setattr(
        cos, "whitened_lattice", lambda *given: right(*given)._replace(vertices=beyond)
    )
    with pytest.raises(NumericalError, match="cannot be trusted"):
        solve(Problem(TWO_ASSETS, 1.5, 1), "cos")


def test_the_policy_is_feasible_anywhere_and_can_be_stored(tmp_path):
    problem = limited(THREE, 5, 2, MANDATE)
    policy = solve(problem, "cos").policy
    states = np.array([[-1e6], [-10], [-3.9], [-3.7], [-3.5], [0], [1e6]])
    assert problem.region.holds(policy(0, states))
    dynfolio.save_policy(policy, tmp_path / "policy.npz")
    assert np.array_equal(
        dynfolio.load_policy(tmp_path / "policy.npz")(0, states), policy(0, states)
    )


def test_many_paths_follow_a_table_of_the_policy():
    problem = limited(TWO_ASSETS, 5, 3, "stocks + bonds <= 50%")
    policy = solve(problem, "cos").policy
    states = np.random.default_rng(0).normal(-3.7, 0.15, (2000, 1))
    tabulated = policy.in_bulk()(1, states)
    assert problem.region.holds(tabulated)
    assert 0 < np.abs(tabulated - policy(1, states)).max() < 2e-3


@pytest.mark.slow
def test_the_command_line(cli):
    flags = ["--gamma", 5, "--horizon", 2, "--method", "cos", "--json"]
    answer = json.loads(cli("solve", "--model", THREE_FILE, *flags).out)
    assert answer["method"] == "cos" and 0 <= answer["gap_bp"] < 0.05
