"""A user's function or subclass as a method: in Python, on the command line and in a study file."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from markets import BP, PAPER, TWO_ASSETS
from numpy.testing import assert_allclose
from samples import ROOT, SAMPLE, SAMPLE_FLAGS

import dynfolio
from dynfolio import Constraints, Costs, InputError, MethodError, Problem, Spending, evaluate, solve
from dynfolio.spec.study import load_study
from dynfolio.study.storage.provenance import job_code
from dynfolio.workflow import Plan

PROBLEM = Problem(PAPER, 5, 3)
QUICK = ["--gamma", 5, "--horizon", 2, "--n-paths", 256]
FIXED = """\
import numpy as np

def solve(problem, paths, share=0.25, kind="flat"):
    return lambda t, states: np.full((len(states), 1), share * {"flat": 1, "half": 0.5}[kind])
"""


def fixed(problem, paths, share=0.25):
    return lambda t, states: np.full((len(states), problem.model.n_assets), share)


def test_a_function_gets_the_paths_and_its_policy_is_scored_as_it_is():
    paths = dynfolio.simulate(PROBLEM, 256, seed=3)
    before = paths.returns.copy()

    def vandal(problem, paths):
        assert np.array_equal(paths.returns, before)
        paths.returns[:] = 0
        return lambda t, states: (states + 4).clip(0, 1)

    solution = solve(PROBLEM, vandal, paths=paths)
    assert np.array_equal(paths.returns, before)
    assert solution.weights == pytest.approx(PROBLEM.start + 4)
    own = evaluate(PROBLEM, solution.policy, paths=paths).to_dict()
    assert own == evaluate(PROBLEM, lambda t, z: (z + 4).clip(0, 1), paths=paths).to_dict()


def test_its_generator_follows_the_seed():
    def drawn(problem, paths, rng):
        return dynfolio.ConstantMix([rng.random()])

    first, again, other = (solve(PROBLEM, drawn, seed=seed).weights[0] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("name", "rival"), [("myopic", dynfolio.myopic), ("Constant Mix", dynfolio.constant_mix)]
)
def test_a_rival_can_be_named_as_a_method(name, rival):
    cer = evaluate(PROBLEM, solve(PROBLEM, name, n_paths=256).policy).cer
    assert cer == evaluate(PROBLEM, rival(PROBLEM)).cer


def test_a_function_that_holds_the_best_weights_spends_as_the_best_policy_does():
    problem = Problem(PAPER, 5, 6, spending=Spending(0.95, eis=0.5, bequest=4))
    best = solve(problem)
    own = solve(problem, lambda problem, paths: best)
    assert own.spending == pytest.approx(best.spending, rel=1e-6)
    both = Problem(PAPER, 5, 2, spending=Spending(0.95), costs=Costs(0.01))
    with pytest.raises(InputError, match="spending and trading costs together"):
        solve(both, fixed)


def test_with_costs_its_policy_may_take_the_holdings_and_gets_a_whole_page(tmp_path):
    def never_trade(problem, paths):
        return lambda t, states, holdings: holdings

    problem = Problem(TWO_ASSETS, 5, 2, costs=Costs(0.01, [0.2, 0.3]))
    advice = dynfolio.advise(solve(problem, never_trade, n_paths=256), with_rivals=False)
    assert advice.turnover.traded == 0 and advice.drag_bp > 0
    advice.save_report(tmp_path / "page.html")
    assert "never_trade on 256 paths" in (tmp_path / "page.html").read_text()


class Quadratic(dynfolio.Optimiser):
    def terms(self, returns):
        return np.column_stack([returns, returns**2])

    def weights(self, expected):
        return (expected[:, :1] / expected[:, 1:] / self.problem.gamma).clip(0, 1)


@dataclass(frozen=True, kw_only=True)
class Reusing(dynfolio.SGBM):
    def optimiser(self, problem, log_returns=None):
        return Quadratic(problem)


def test_a_new_optimiser_reuses_sgbms_regression():
    """That optimiser is the Taylor expansion of order two, so the policies must be the same."""
    paths = dynfolio.simulate(PROBLEM, 4096)
    own = solve(PROBLEM, dynfolio.make_method(Reusing, bundles=8), paths=paths)
    built_in = solve(PROBLEM, dynfolio.SGBM(bundles=8, order=2), paths=paths)
    states = np.linspace(-3.9, -3.5, 50)[:, None]
    assert_allclose(own.policy(1, states), built_in.policy(1, states), atol=1e-6)
    advice = dynfolio.advise(own, with_rivals=False).to_dict()
    assert advice["method"] == "Reusing" and advice["settings"]["bundles"] == 8
    assert advice["cer"] == pytest.approx(evaluate(PROBLEM, built_in.policy).cer, abs=1e-4 * BP)


def test_a_misspelt_override_does_not_race_its_parent_in_silence():
    class Typo(dynfolio.SGBM):
        def optimizer(self, problem, log_returns=None):
            return Quadratic(problem)

    with pytest.warns(dynfolio.DynfolioWarning, match="did you mean optimiser"):
        dynfolio.make_method(Typo)


FAULTS = {
    "line 4: ZeroDivisionError": "def solve(problem, paths):\n    return 1 / 0",
    "line 4: SystemExit": "def solve(problem, paths):\n    raise SystemExit",
    "line 3: it must return a policy": "def solve(problem, paths):\n    pass",
    "line 5: IndexError": "def solve(problem, paths):\n    def policy(t, z):\n        return [z * 0][t]\n    return policy",  # noqa: E501
    "line 4: the policy returned shape (1,)": "def solve(problem, paths):\n    return lambda t, z: z[:, 0] * 0",  # noqa: E501
    "line 4: the policy's weights at t = 0 range": "def solve(problem, paths):\n    return lambda t, z: z * 0 + 2",  # noqa: E501
    "line 4: the policy returned NaN": "def solve(problem, paths):\n    return lambda t, z: z * np.nan",  # noqa: E501
    "line 5: KeyError": "class solve(dynfolio.BGSS):\n    def carry(self):\n        return {}[0]",
    "mine.py, line 3: SyntaxError": "def solve(:",
    "line 3: ModuleNotFoundError": "import no_such_package",
    "unknown function 'solve': did you mean 'solv'": "def solv(problem, paths): ...",
    "must take (problem, paths)": "def solve(problem): ...",
    "needs the setting width": "def solve(problem, paths, width): ...",
    "needs @dataclass": "class solve(dynfolio.BGSS):\n    width: int = 3",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_one_line_that_points_into_the_users_file(cli, cause):
    Path("mine.py").write_text(f"import numpy as np\nimport dynfolio\n{FAULTS[cause]}\n")
    code, out, err = cli("solve", *QUICK, "--no-rivals", "--method", "mine.py:solve")
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err and "mine.py" in err


def test_in_python_the_users_own_exception_is_kept():
    limited = Problem(TWO_ASSETS, 5, 2, constraints=Constraints(limits=["stocks + bonds <= 40%"]))
    with pytest.raises(MethodError, match=r"test_own_methods\.py, line \d+: .* break the limit"):
        solve(limited, fixed, n_paths=256)
    with pytest.raises(MethodError) as failure:
        solve(PROBLEM, lambda problem, paths: 1 / 0, n_paths=256)
    assert isinstance(failure.value.__cause__, ZeroDivisionError)


def test_solve_backtest_and_a_mandate_take_a_file_with_its_settings(cli):
    Path("mine.py").write_text(FIXED)
    method = ["--method", "mine.py:solve", "--set", "share=80%", "--set", "kind=half", "--json"]
    answer = json.loads(cli("solve", *QUICK, "--no-rivals", *method).out)
    assert (answer["weights"], answer["settings"]) == ([0.4], {"share": 0.8, "kind": "half"})
    assert answer["gap_bp"] > 0

    tested = cli("backtest", SAMPLE, *SAMPLE_FLAGS, *QUICK, "--train", 236, *method)
    assert {held for (held,) in json.loads(tested.out)["weights"]["dynamic"]} == {0.4}

    Path("fund.yaml").write_text(
        "own_methods: {mine: mine.py:solve}\nmethod: mine\nsettings: {mine: {kind: half}}"
    )
    assert json.loads(cli("solve", "fund.yaml", *QUICK, "--json").out)["weights"] == [0.125]
    assert "cannot be saved" in cli("solve", "fund.yaml", *QUICK, "--save-policy", "p.npz").err


@pytest.mark.parametrize(
    "statement", ["from helper import SHARE", "from .helper import SHARE", "from a.helper import *"]
)
def test_an_edited_helper_is_never_served_from_memory_or_bytecode(saved, monkeypatch, statement):
    monkeypatch.chdir(saved("").parent)
    Path("a").mkdir()
    Path("a/mine.py").write_text(f"{statement}\n{FIXED.replace('0.25', 'SHARE')}")
    for share in (0.1, 0.2):
        Path("a/helper.py").write_text(f"SHARE = {share}")
        os.utime("a/helper.py", (1e9, 1e9))
        assert solve(PROBLEM, "a/mine.py:solve", n_paths=256).weights == [share]


@pytest.fixture
def planned(saved, monkeypatch):
    monkeypatch.chdir(saved(f"import helper\n{FIXED}", "mine.py").parent)
    saved("def lazy():\n    from deep.inner import X\n", "helper.py")
    Path("deep").mkdir()
    saved("X = 1", "deep/inner.py")

    def plan(keys="methods: [bgss, mine]", own="mine: mine.py:solve"):
        text = f"own_methods: {{{own}}}\nexperiments: {{race: {{gamma: 5, horizon: 2, {keys}}}}}"
        return Plan(load_study([ROOT / "config/config.yaml", saved(text, "study.yaml")]))

    return plan


def solving(plan):
    jobs = [job for job in plan.jobs.values() if hasattr(job.task, "solver")]
    return {job.task.solver.method: job for job in jobs}


def test_only_an_edit_to_its_own_code_changes_a_methods_digest(planned):
    def digests():
        return {method: job_code(job) for method, job in solving(planned()).items()}

    before = digests()
    Path("deep/inner.py").write_text("X = 1  # a comment")
    assert digests() == before
    Path("deep/inner.py").write_text("X = 2")
    after = digests()
    assert after["mine"] != before["mine"] and after["bgss"] == before["bgss"]


def test_its_settings_are_swept_and_its_resources_are_its_own(planned):
    own = "mine: {entry: mine.py:solve, resources: {mem_mb: 9000, runtime: 90, gres: 'gpu:1'}}"
    plan = planned("methods: [bgss, mine], settings: {mine: {kind: [flat, ../x], share: 1}}", own)
    (experiment,) = plan.study.experiments
    swept = [dict(solver.settings) for solver in experiment.solvers[1:]]
    assert swept == [{"kind": kind, "share": 1} for kind in ("flat", "../x")]
    assert not any(".." in file for file in plan.jobs)
    mine, bgss = solving(plan)["mine"], solving(plan)["bgss"]
    assert mine.resources == {"mem_mb": 9000, "runtime": 90, "gres": "gpu:1"} and not mine.group
    assert bgss.resources["mem_mb"] < 9000
    assert set(bgss.resources) == {"mem_mb", "runtime"} and plan.study.format_version == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"own": "mine: nowhere.py:solve"}, "own_methods.mine: no file 'nowhere.py'"),
        ({"own": "mine: mine.py:sovle"}, "unknown function 'sovle': did you mean 'solve'"),
        ({"own": "mine: mine"}, "must be a Python file"),
        ({"own": "SGBM_LT: mine.py:solve"}, "taken by a built-in method"),
        ({"own": "mine: {entry: mine.py, resources: {runtime: 2h}}"}, "in minutes"),
        ({"keys": "methods: mien"}, "did you mean 'mine'"),
        ({"keys": "methods: mine.py:solve"}, "under `own_methods:`"),
        ({"keys": "methods: mine, settings: {mine: {shore: 1}}"}, "did you mean 'share'"),
    ],
)
def test_a_mistake_is_found_before_any_job_runs(planned, arguments, cause):
    with pytest.raises(InputError, match=cause):
        planned(**arguments)
