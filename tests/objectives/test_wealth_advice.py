"""From a user's file or flags to the answer, for problems that are judged by final wealth."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from markets import ANNUAL, INDEPENDENT, TWO_ASSETS

import dynfolio
from dynfolio import ConstantMix, Goal, Problem, Shortfall, Tail, evaluate, save_model, solve
from dynfolio.evaluation.measures import standing_of, value_curve
from dynfolio.spec.study import load_study
from dynfolio.study.jobs.losses import loss_along

MANDATE = """\
model: two.yaml
horizon: 6
objective: {kind: shortfall, target: 105m}
portfolio: {stocks: 60m, bonds: 30m, cash: 10m}
costs: 0.2%
flows:
  - {name: <b>gifts, per_year: 8m, until_year: 1}
  - {name: new wing, amount: -10m, at_year: 1}
payout: 4%
"""
SHORT = "solve", "--model", "annual.yaml", "--wealth", 100, "--horizon", 4


@pytest.fixture
def run(cli):
    save_model(ANNUAL, "annual.yaml")
    save_model(TWO_ASSETS, "two.yaml")
    return cli


def test_the_short_form_answers_in_the_goals_own_terms(run):
    answer = json.loads(run(*SHORT, "--goal", 130, "--json").out)
    problem = Problem(ANNUAL, horizon=4, objective=Goal(130), wealth=100)
    final = evaluate(problem, solve(problem).policy).final_wealth
    assert answer["method"] == "sgbm-grid" and answer["cer"] is None and answer["no_bound_reason"]
    assert answer["value"] == answer["chance_of_target"] == (final >= 130).mean()
    assert answer["final_wealth"]["quantiles"]["0.5"] == np.median(final)
    assert abs(answer["finer_solve"]["gain"]) < 0.003
    for rival in answer["rivals"].values():
        assert rival["value"] < answer["value"] and rival["extra_wealth"] > 1
    text = run(*SHORT, "--goal", 130).out
    assert f"The chance of 130 in four years is {answer['value']:.0%}." in text
    assert f"it is missed by {(130 - final[final < 130]).mean():.3g} on average" in text


def test_a_mandate_gives_trades_that_take_in_todays_flow_and_payout(run):
    Path("fund.yaml").write_text(MANDATE)
    answer = json.loads(run("solve", "fund.yaml", "--json", "--report", "page.html").out)
    invested = 102e6 * 0.96**0.25
    assert answer["invested"] == pytest.approx(invested)
    assert answer["portfolio"]["after"] + answer["portfolio"]["cost"] == pytest.approx(invested)
    after = [entry["after"] / answer["portfolio"]["after"] for entry in answer["trade_list"][:2]]
    assert after == pytest.approx(answer["weights"], abs=1e-6)
    assert answer["value"] < answer["value_without_costs"]
    page = Path("page.html").read_text()
    assert "do not plan for them" in page and "&lt;b&gt;gifts" in page and "<b>gifts" not in page


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--goal", 5000], "5,000 is out of reach"),
        (["--goal", 105], "Cash alone reaches 105"),
        (["--goal", 50, "--flows", "0,-90,-90,-90"], "The flows exhaust the money"),
        (["--gamma", 3, "--flows", "0,-90,-90,-90"], "The flows exhaust the money"),
        (["--objective", "mean-variance,mean=101"], "Cash alone reaches 101"),
        (["--gamma", 3, "--flows", "0,-40,-40,-25"], "infinitely bad"),
        (["--objective", "tail"], "In the worst 5% of futures"),
        (["--objective", "hara,floor=90,gamma=4"], "as good as a sure"),
    ],
)
def test_each_case_gets_its_sentence(run, flags, words):
    outcome = run(*SHORT, *flags)
    assert outcome.code == 0 and words in outcome.out and "nan" not in outcome.out
    assert "Hold 100% in cash" in outcome.out or "Cash alone" not in words


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--goal", 130, "--gamma", 5], "both say what the investor wants"),
        (["--objective", "shortfal,target=1"], "did you mean 'shortfall'"),
        (["--objective", "hara,floor=90"], "hara needs gamma"),
        (["--objective", "goal,target=1,power=2"], "unknown key of goal 'power'"),
        (["--goal", 130, "--flows", "gone.csv"], "no file 'gone.csv'"),
        (["--objective", "cara,aversion=3"], "relative risk aversion of 300"),
        (["--goal", 130, "--discount", 0.9], "spending"),
        (["--goal", 130, "--method", "cos"], "use sgbm-grid"),
    ],
)
def test_a_fault_exits_with_its_cause(run, flags, words):
    outcome = run(*SHORT, *flags)
    assert outcome.code == 2 and words in outcome.err


def test_a_mandate_names_its_own_utility_flows_and_method(run):
    Path("fund").mkdir()
    Path("fund/mine.py").write_text(
        "import numpy as np\n"
        "def utility(wealth):\n    return -np.exp(-0.03 * wealth)\n"
        "def solve(problem, paths):\n"
        "    return lambda t, states, wealth: (50 / wealth[:, None]).clip(0, 1)\n"
    )
    Path("fund/flows.csv").write_text("year,amount\n1,5\n")
    text = "model: ../annual.yaml\nhorizon: 3\nwealth: 100\nflows: flows.csv\n"
    Path("fund/a.yaml").write_text(text + "objective: {kind: utility, function: mine.py:utility}\n")
    own, named = (
        json.loads(run("solve", "fund/a.yaml", "--json", "--no-rivals", *flags).out)
        for flags in ([], ["--objective", "cara,aversion=0.03"])
    )
    assert own["value"] == pytest.approx(named["value"], rel=1e-4)
    text = run("solve", "fund/a.yaml", "--method", "fund/mine.py", "--no-rivals").out
    assert (
        "Hold 50% in stocks" in text and "Solving by sgbm-grid changes the sure amount by +" in text
    )
    assert "does not apply to a back-test" in run("backtest", "fund/a.yaml").err


@pytest.mark.parametrize("objective", [Goal(130), Shortfall(130), Tail(0.1, 0.4)])
def test_the_rivals_are_the_best_of_their_kind_and_catch_up_with_their_extra_wealth(objective):
    problem = Problem(INDEPENDENT, horizon=6, objective=objective, wealth=100, flows=[0] + [3] * 5)
    advice = dynfolio.advise(solve(problem))
    mix, glide = advice.rivals
    slack = mix.score.value_se
    tried = [advice.score.of(ConstantMix([share])).value for share in np.linspace(0, 1, 11)]
    assert max(tried) - slack <= mix.score.value <= glide.score.value + slack < advice.score.value
    richer = replace(problem, wealth=100 + advice.extra_wealth["glide path"])
    assert evaluate(richer, glide.score.policy).value == pytest.approx(advice.score.value, rel=1e-4)


def test_for_power_utility_the_loss_is_that_in_log_cer():
    problem = Problem(ANNUAL, 4, 5, wealth=100, payout=0.03)
    best = evaluate(problem, solve(problem).policy, n_paths=2**14)
    other = best.of(ConstantMix([0.1]))
    loss_bp = loss_along(value_curve(best), standing_of(other)) / 5
    assert loss_bp == pytest.approx(1e4 * np.log((1 + best.cer) / (1 + other.cer)), rel=0.01)


def test_a_study_sweeps_an_objectives_keys_and_takes_the_grid_by_default(saved):
    text = "experiments:\n  a:\n    wealth: 100\n    horizon: 4\n"
    text += "    objective: {kind: shortfall, target: [110, 120]}\n"
    (experiment,) = load_study([saved(text, "study.yaml")]).experiments
    objectives = [cell.problem(ANNUAL).objective for cell in experiment.cells]
    assert objectives == [Shortfall(110), Shortfall(120)]
    assert [solver.method for solver in experiment.solvers] == ["sgbm-grid"]


def test_a_benchmark_loses_nothing_to_itself_though_noise_bends_its_curve():
    curve = {"log_shifts": [-0.2, -0.1, 0, 0.1], "standings": [0.8, 0.901, 0.9, 0.899]}
    assert loss_along(curve, 0.9) == 0 and 1000 < loss_along(curve, 0.85) < 2000
