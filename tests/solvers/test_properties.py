"""What must hold for any valid model. Hypothesis draws the same examples on every run."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import BP, PAPER_METHODS, restated

from dynfolio import Constraints, Jumps, Model, Problem, evaluate, solve

seeded = settings(max_examples=20, derandomize=True, deadline=None, database=None)
# Random models are meant to be extreme.
pytestmark = pytest.mark.filterwarnings("ignore:the model's long-run returns are implausible")


@st.composite
def problems(draw, most_assets=1, most_states=1):
    n, k = draw(st.integers(1, most_assets)), draw(st.integers(1, most_states))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    scales = np.r_[random.uniform(0.03, 0.15, n), 10 ** random.uniform(-3, 1, k)]
    loadings = random.normal(size=(n + k, n + k + 1))
    loadings *= (scales / np.linalg.norm(loadings, axis=1))[:, None]
    covariance, persistence = loadings @ loadings.T, random.uniform(-0.5, 0.98, k)
    spreads = scales[n:] / np.sqrt(1 - persistence**2)
    model = Model(
        draw(st.sampled_from([1, 4, 12])),
        random.uniform(-0.01, 0.08),
        [f"asset{i}" for i in range(n)],
        [f"state{j}" for j in range(k)],
        random.uniform(-0.005, 0.02, n),
        0.15 * random.normal(size=(n, k)) * scales[:n, None] / spreads,
        np.zeros(k),
        np.diag(persistence),
        covariance,
        Jumps(0.1, -scales, covariance) if draw(st.integers(0, 3)) == 0 else None,
    )
    gamma = draw(st.sampled_from([0.5, 1, 2, 3.7, 8, 20]))
    return Problem(model, gamma, draw(st.integers(1, 8)))


def optimum(problem):
    return evaluate(problem, solve(problem, "cos").policy).cer


@seeded
@given(
    problems(3, 3),
    st.sampled_from([*PAPER_METHODS, "sgbm-tilt"]),
    st.floats(0, 0.1),
    st.floats(0.35, 1),
)
def test_weights_are_finite_and_within_the_constraints(problem, method, lower, cap):
    problem = replace(problem, constraints=Constraints(lower, 0.6, cap))
    solution = solve(problem, method, n_paths=2048)
    for t in range(problem.horizon):
        weights = solution.policy(t, 3 * solution.paths.states[t, :200])
        assert weights.min() >= lower - 1e-9 and weights.max() <= 0.6 + 1e-9
        assert weights.sum(axis=1).max() <= cap + 1e-9


@seeded
@given(problems(), st.sampled_from(PAPER_METHODS))
def test_no_policy_beats_the_benchmark_and_the_default_matches_it(problem, method):
    best = optimum(problem)
    assert evaluate(problem, solve(problem, method, n_paths=4096).policy).cer < best + 0.02 * BP
    assert evaluate(problem, solve(problem).policy).cer == pytest.approx(best, abs=0.1 * BP)


@seeded
@given(problems())
def test_the_optimum_is_at_least_cash_and_falls_as_gamma_rises(problem):
    timid = optimum(replace(problem, gamma=2 * problem.gamma))
    assert problem.model.risk_free_rate - 1e-9 <= timid <= optimum(problem) + 1e-9


@seeded
@given(
    problems(),
    st.sampled_from([*PAPER_METHODS, "sgbm-tilt", "cos"]),
    st.floats(-3, 3),
    st.floats(-50, 50),
)
def test_rescaling_or_shifting_the_state_changes_nothing(problem, method, decades, shift):
    scale = 10**decades
    moved = replace(problem, model=restated(problem.model, scale, shift * scale))
    assert solve(moved, method).weights == pytest.approx(solve(problem, method).weights, abs=1e-5)
