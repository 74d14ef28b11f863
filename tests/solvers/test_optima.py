"""The benchmark and the default method against the reference optima."""

import numpy as np
import pytest
from markets import BP, PAPER
from optima import ROWS, name, posed

from dynfolio import COS, NumericalError, Problem, evaluate, solve

ONE_BY_ONE = [row for row in ROWS if row["model"] in ("paper", "crashes")]


def errors(row, method):
    problem = posed(row)
    solution = solve(problem, method)
    weights = np.array(row["weights"].split(), float)
    cer = evaluate(problem, solution.policy).cer
    return abs(cer - float(row["cer"])) / BP, np.abs(solution.weights - weights).max()


@pytest.mark.parametrize("row", ONE_BY_ONE, ids=name)
def test_cos(row):
    cer, weight = errors(row, "cos")
    assert cer < 0.05 and weight < 0.005


@pytest.mark.parametrize("row", ROWS, ids=name)
def test_sgbm_tilt(row):
    cer, weight = errors(row, "sgbm-tilt")
    assert cer < (0.2 if row["model"] == "two-states" else 0.05) and weight < 0.005


@pytest.mark.parametrize("row", [ROWS[0], ROWS[20], ROWS[33]], ids=name)
def test_quadrature(row):
    cer, weight = errors(row, "quadrature")
    assert cer < 0.05 and weight < 0.005


def test_cos_refuses_what_it_cannot_vouch_for():
    crude = COS(return_terms=2, state_terms=2, midpoints=2, state_points=4, width=2)
    with pytest.raises(NumericalError, match="cannot be trusted"):
        solve(Problem(PAPER, 50, 40), crude)


@pytest.mark.parametrize("method", ["sgbm-tilt", "cos", "sgbm-lt", "vbb"])
def test_log_utility_is_the_limit(method):
    problems = [Problem(PAPER, gamma, 6, initial_state=-3.78) for gamma in (1, 1 + 1e-12, 1.0001)]
    first, *rest = (solve(problem, method).weights[0] for problem in problems)
    assert 0 < first < 1
    assert rest == pytest.approx([first, first], abs=1e-3)
