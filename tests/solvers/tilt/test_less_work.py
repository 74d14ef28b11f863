"""What is done roughly, or side by side, gives the answers of the full work done in turn."""

import os
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from markets import BP, random_assets
from samples import ROOT, history

import dynfolio
from dynfolio import Costs, DynfolioWarning, Problem, SGBMTilt, Spending, evaluate, solve
from dynfolio.advice import sensitivity
from dynfolio.numerics.jit import background
from dynfolio.numerics.maximising import kinked, programmes
from dynfolio.numerics.parallel import thread_map
from dynfolio.numerics.processes import process_map
from dynfolio.numerics.quadrature import axial_rule
from dynfolio.solvers.tilt import importance_shift, precompiling
from dynfolio.solvers.tilt.coarse import can_coarsen
from dynfolio.solvers.tilt.sgbm_tilt import _has_stalled

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")

INDUSTRIES = dynfolio.load_model(ROOT / "benchmarks/industries.yaml")
SIX = random_assets(np.random.default_rng(4), 6, 2)


@pytest.fixture(scope="module")
def advice():
    return dynfolio.advise(solve(Problem(SIX, 5, 6, costs=Costs(0.005, 0.1))))


def test_the_axial_rule_is_exact_to_degree_three():
    nodes, weights = axial_rule(7)
    assert (nodes * weights) @ nodes.T == pytest.approx(np.eye(7))
    assert nodes**3 @ weights == pytest.approx(0) and nodes**4 @ weights == pytest.approx(3)


@pytest.mark.xdist_group("less work")
def test_a_policy_loses_nothing_by_being_followed_in_bulk(advice):
    problem, policy = advice.problem, advice.solution.policy
    assert policy.in_bulk().method != policy.method

    def exactly(t, states, holdings):
        return policy(t, states, holdings)

    def roughly(t, states, holdings):
        return policy.in_bulk()(t, states, holdings)

    exact, rough = (evaluate(problem, each, n_paths=1024).cer for each in (exactly, roughly))
    assert rough == pytest.approx(exact, abs=0.02 * BP)


@pytest.mark.xdist_group("less work")
def test_a_side_question_is_as_fine_as_it_is_printed(advice):
    other = replace(advice.problem, gamma=10)
    coarse = sensitivity.vary(advice, other)
    full = solve(other)
    assert coarse.weights == pytest.approx(full.weights, abs=0.015)
    assert coarse.cer == pytest.approx(evaluate(other, full.policy).cer, abs=1.5 * BP)


@pytest.mark.xdist_group("less work")
def test_cores_change_neither_the_figures_nor_the_page(advice, tmp_path):
    shared = dynfolio.advise(advice.solution, threads=3)
    assert shared.to_dict() == advice.to_dict()
    advice.save_report(tmp_path / "one.html")
    shared.save_report(tmp_path / "three.html")
    assert (tmp_path / "one.html").read_bytes() == (tmp_path / "three.html").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("spending", [None, Spending(0.96)])
def test_a_policy_scores_the_same_without_the_fit_that_made_it(spending):
    problem = Problem(INDUSTRIES, 10, 40, costs=Costs(0.005), spending=spending)
    policy = solve(problem).policy
    own = evaluate(problem, policy, n_paths=8192)
    afresh = evaluate(replace(problem), policy, n_paths=8192)
    assert own.cer == pytest.approx(afresh.cer, abs=3 * np.hypot(own.cer_se, afresh.cer_se))


def test_a_backtests_trades_are_those_of_whole_solves():
    frame, reading = history(SIX, 163)
    options = {"gamma": 5, "horizon": 8, "train": 160, "costs": Costs(0.005), **reading}
    whole = SGBMTilt(bundles=32)  # a setting of one's own is never replaced
    assert can_coarsen(SGBMTilt(), Problem(SIX, 5, 8)) and not can_coarsen(
        whole, Problem(SIX, 5, 8)
    )
    quick, slow = (dynfolio.backtest(frame, method=each, **options) for each in (SGBMTilt(), whole))
    assert quick.weights["dynamic"] == pytest.approx(slow.weights["dynamic"], abs=0.015)


def test_paths_that_lean_close_the_gap_and_leave_the_models_own_in_sample(monkeypatch):
    problem = Problem(INDUSTRIES, 10, 24)
    solution = solve(problem)
    replayed = evaluate(problem, solution.policy, paths=solution.paths, n_paths=256).in_sample
    assert solution.in_sample.log_growth == pytest.approx(replayed.log_growth, abs=2e-3)

    gap = solution.policy.method.gap(solution.policy).bp
    monkeypatch.setattr(importance_shift, "_drift", lambda _: np.zeros((25, 5)))
    upright = solve(problem).policy
    assert gap < min(0.2, upright.method.gap(upright).bp)


def test_a_solve_outlives_a_pilot_that_diverges(monkeypatch):
    def diverge(_):
        raise dynfolio.NumericalError("diverged")

    shifted = solve(Problem(SIX, 5, 4))
    monkeypatch.setattr(importance_shift, "_tilted_means", diverge)
    assert solve(Problem(SIX, 5, 4)).weights == pytest.approx(shifted.weights, abs=0.005)


def test_a_tolerance_stops_once_two_doublings_have_gained_little():
    assert not _has_stalled([0.33, 0.26, 0.22, 0.18])
    assert not _has_stalled([0.4, 0.2, 0.2])  # one can fail by chance
    assert _has_stalled([0.33, 0.18, 0.145, 0.14])


def test_what_to_do_is_printed_before_anything_is_scored(cli, monkeypatch):
    def fail(*_):
        raise dynfolio.NumericalError("no score")

    monkeypatch.setattr(dynfolio.Score, "cer", property(fail))
    code, out, _ = cli("solve", "--gamma", 5, "--horizon", 2, "--costs", "0.5%")
    assert code == 2 and out.startswith("What to do") and "These trades cost" in out


def warn_and_square(number):
    if number < 0:
        raise dynfolio.InputError("negative")
    warnings.warn(f"of {number}", DynfolioWarning, stacklevel=1)
    return number**2


@pytest.mark.parametrize("run", [thread_map, process_map])
def test_tasks_keep_their_order_their_warnings_and_their_errors(run):
    with pytest.warns(DynfolioWarning) as warned:
        assert run("Squaring", [partial(warn_and_square, n) for n in range(4)], 2) == [0, 1, 4, 9]
    assert sorted(str(each.message) for each in warned) == [f"of {n}" for n in range(4)]
    with pytest.raises(dynfolio.InputError, match="negative"):
        run("Squaring", [partial(warn_and_square, n) for n in (1, -1, 2)], 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_tasks_are_done_here_if_a_fork_dies():
    parent = os.getpid()

    def task():
        return 7 if os.getpid() == parent else os._exit(1)

    assert process_map("Dying", [task, task], 2) == [7, 7]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_no_fork_outlives_a_parent_that_is_killed():
    program = """
import os, signal
from dynfolio.numerics.processes import process_map
process_map("Idling", [int, int], 3, meanwhile=lambda: os.kill(os.getpid(), signal.SIGKILL))
"""
    # The forks share the pipe, so reading it ends only when they do.
    command = [sys.executable, "-c", program]
    killed = subprocess.run(command, capture_output=True, timeout=120, check=False)
    assert killed.returncode == -9


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize(("n_kernels", "is_helped"), [(0, False), (6, True)])
def test_a_helper_starts_only_if_there_is_much_to_compile(tmp_path, n_kernels, is_helped):
    with background.compiling_ahead((tmp_path / "done").touch):
        for _ in range(n_kernels):
            with background.compiling():
                pass
        if process := background._helpers[-1].process:
            process.join()
    assert (tmp_path / "done").exists() == is_helped


@pytest.mark.skipif(not hasattr(kinked.best_trades, "signatures"), reason="plain Numba")
def test_the_helper_compiles_the_very_kernels_that_a_solve_needs():
    kernels = kinked.best_trades, programmes.maximise_quadratics
    solve(Problem(random_assets(np.random.default_rng(0), 2, 1), 5, 2, costs=Costs(0.005)))
    before = [len(kernel.signatures) for kernel in kernels]
    precompiling.warm(with_costs=True)
    assert [len(kernel.signatures) for kernel in kernels] == before
