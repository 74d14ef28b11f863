"""What dynfolio offers the author of a method: projection, declining, and a fair clock."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import ROOT
from scipy.optimize import minimize

from dynfolio import Constraints, Declined, InputError, Problem, load_model, project, solve
from dynfolio.study.jobs.timing import timed

FIVE = load_model(ROOT / "examples/five-assets.yaml")
SPIN = "import time\nwhile time.process_time() < 0.2: pass\nprint(flush=True)\ninput()"


def test_projection_finds_the_nearest_weights_within_bounds_and_limits():
    first, second, *_ = FIVE.assets
    limits = [f"0.2 <= {first} + {second} <= 0.5"]
    problem = Problem(FIVE, 5, 2, constraints=Constraints(0.05, 0.6, 0.9, limits))
    wanted = np.random.default_rng(0).normal(0.2, 0.6, (8, 5))
    rooms = {"type": "ineq", "fun": lambda x: [0.9 - x.sum(), x[:2].sum() - 0.2, 0.5 - x[:2].sum()]}
    options = {"bounds": [(0.05, 0.6)] * 5, "constraints": rooms, "tol": 1e-12}
    for row, found in zip(wanted, project(problem, wanted), strict=True):
        best = minimize(lambda x, row=row: ((x - row) ** 2).sum(), np.full(5, 0.15), **options)
        assert_allclose(found, best.x, atol=1e-5)
    assert_allclose(project(problem, [0.15] * 5), [0.15] * 5)
    assert problem.region.holds(project(problem, 1e200 * wanted))


def test_projection_onto_a_menu():
    menu = {"low": {"stocks": 0.2}, "high": {"stocks": 0.8}}
    problem = Problem(load_model("paper"), 5, 2, constraints=Constraints(menu=menu))
    assert_allclose(project(problem, [[0.49], [0.51], [7]]), [[0.2], [0.8], [0.8]])


@pytest.mark.parametrize(
    ("weights", "message"), [([0.5], "shape"), ([np.nan] * 5, "NaN"), ("all", "numbers")]
)
def test_projection_refuses_what_is_no_portfolio(weights, message):
    with pytest.raises(InputError, match=message):
        project(Problem(FIVE, 5, 2), weights)


def test_outside_a_study_declining_is_an_error_with_the_reason():
    def picky(problem, paths):
        raise Declined("one asset only")

    with pytest.raises(Declined, match="declines this problem: one asset only"):
        solve(Problem(FIVE, 5, 2), picky, n_paths=64)


@pytest.mark.parametrize("lives_on", [False, True])
def test_the_work_of_a_child_process_is_counted(lives_on):
    def work():
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        child = subprocess.Popen([sys.executable, "-c", SPIN], **pipes)
        child.stdout.readline() if lives_on else child.communicate(b"\n")
        return child

    child, seconds = timed(work, with_children=True)
    if lives_on:
        child.communicate(b"\n")
    assert seconds >= 0.2 - 0.02  # the kernel counts user and system time in hundredths
