"""What a committee is told: stated rivals, risks, a rule, stresses, and the page."""

import json
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from markets import INDEPENDENT, PAPER, TWO_ASSETS
from samples import ROOT

import dynfolio
from dynfolio import Constraints, Goal, Model, Problem, Scenarios, Shortfall, advise, solve
from dynfolio.advice.rule import rule_for
from dynfolio.problem.mixes import is_feasible
from dynfolio.reporting.advice.brief import in_brief

STOCK = Model(1, 0.02, ["stocks"], return_intercept=[0.04], covariance=[[0.04]])


@pytest.fixture(scope="module")
def advice():
    problem = Problem(STOCK, horizon=4, objective=Goal(130), wealth=100, payout=0.03)
    return advise(solve(problem), compare={"now": {"stocks": 1}})


def test_a_stated_mix_has_the_lognormal_risks_and_ranges(advice):
    growth = NormalDist(np.log(1.02) + 0.04, 0.2)
    risks = advice.risks["now"]
    value, error = risks["worst_year"]
    assert value == pytest.approx(np.expm1(growth.inv_cdf(0.05)), abs=3 * error)
    logs = np.random.default_rng(5).normal(growth.mean, 0.2, (4, 10**5)).cumsum(axis=0)
    falls = (np.maximum.accumulate(logs).clip(0) - logs).max(axis=0) >= -np.log(0.8)
    assert risks["chance_of_fall"].value == pytest.approx(falls.mean(), abs=0.01)
    rows = pd.DataFrame(advice.by_year).set_index(["policy", "measure", "year"])
    later = 100 * 0.97**2 * np.exp(2 * growth.mean + 0.2 * 2**0.5 * NormalDist().inv_cdf(0.95))
    assert rows.p95["now", "wealth", 2] == pytest.approx(later, rel=0.01)
    assert rows.p95["now", "payout", 2] == pytest.approx(0.03 * later, rel=0.01)


def test_each_stress_gives_a_stated_mix_its_lognormal_chance(advice):
    lower, stormy = advice.side_answers.stresses
    for stress, mean, deviation in [(lower, 0.03, 0.2), (stormy, 0.06 - 0.24**2 / 2, 0.24)]:
        final = NormalDist(4 * (np.log(1.02 * 0.97) + mean), 2 * deviation)
        value, error = stress.current["chance_of_target"]
        assert value == pytest.approx(1 - final.cdf(np.log(1.3)), abs=3 * error)
        again, unchanged = stress.solved_again, stress.unchanged
        assert again["chance_of_target"].value > unchanged["chance_of_target"].value - 2 * error


def test_the_rule_is_worth_what_its_own_table_says(advice):
    plain = advice.to_dict()["rule"]

    def by_the_table(t, states, wealth):
        span = next(place for place, (_, end) in enumerate(plain["years"]) if t < end)
        return np.array(plain["weights"][span])[np.digitize(wealth, plain["edges"])]

    chance = dynfolio.evaluate(advice.problem, by_the_table).value
    assert chance == plain["chance_of_target"] and plain["extra_wealth"] > 0
    assert advice.rivals[0].score.value < chance < advice.score.value


@pytest.mark.parametrize(
    "constraints",
    [
        Constraints(limits=["stocks <= 33.3%", "stocks + bonds >= 47%"]),
        Constraints(menu={"low": {"bonds": 0.33}, "high": {"stocks": 0.67}}),
    ],
)
def test_a_rule_keeps_to_the_constraints(constraints):
    problem = Problem(
        TWO_ASSETS, None, 8, constraints=constraints, objective=Shortfall(120), wealth=100
    )
    rule = rule_for(problem, solve(problem).policy, 0)
    assert rule.uses_wealth and is_feasible(problem, rule.mixes.reshape(-1, 2)) is True


def test_any_market_is_stressed_alike():
    def step(t, states, rng):
        return np.expm1(rng.normal(0.05, 0.2, (len(states), 1))), 0.01, states

    returns, _, _ = step(0, np.empty((60_000, 0)), np.random.default_rng(0))
    for market in (STOCK, Scenarios(returns[None], 0.01), dynfolio.Simulator(step)):
        usual, worse = (
            dynfolio.simulate(Problem(each, 5, 1), 45_000).returns
            for each in (market, market.stressed(np.array([-0.01]), 1.2))
        )
        assert worse.std() == pytest.approx(1.2 * usual.std())
        assert np.log(np.exp(worse).mean() / np.exp(usual).mean()) == pytest.approx(-0.01, abs=6e-4)


def test_a_glide_path_is_a_line_and_may_break_the_limits_or_take_a_rivals_name():
    capped = Constraints(upper=0.5)
    problem = Problem(INDEPENDENT, None, 6, constraints=capped, objective=Goal(130), wealth=100)
    compare = {"glide path": {1: {"stocks": 0.2}, 4: {"stocks": 0.8}}}
    rivals = advise(solve(problem), compare=compare).to_dict(whole=False)["rivals"]
    assert list(rivals) == ["constant mix", "best glide path", "glide path"]
    assert [each["allowed"] for each in rivals.values()] == [True, True, False]
    weights = advise(solve(problem), 0, False, compare=compare).current.score.accounts.mean_weights
    assert weights[:, 0] == pytest.approx([0.2, 0.2, 0.4, 0.6, 0.8, 0.8])


def test_a_mandates_benchmark_is_a_rival_for_power_utility(cli):
    Path("fund.yaml").write_text(
        "title: <i>Ours\ngamma: 5\nhorizon: 4\nwealth: 1m\nbenchmark: 60/40\n"
        "compare: {'=now': {stocks: 90%}}\n"
    )
    flags = "--json", "--report", "page.html", "--by-year", "years.csv"
    answer = json.loads(cli("solve", "fund.yaml", *flags).out)
    exact = dynfolio.evaluate(Problem(PAPER, 5, 4), dynfolio.ConstantMix([0.6])).cer
    assert answer["rivals"]["benchmark"]["cer"] == pytest.approx(exact)
    assert answer["current_policy"] == "=now" and 1 < answer["outlook"]["median_wealth"] < 1.2
    assert answer["by_year"][0]["p50"] == 1e6
    assert 0 < answer["rule"]["loss_bp"] < answer["rivals"]["constant mix"]["gain_bp"] + 0.5
    assert all(each["weights"] < answer["weights"] for each in answer["stresses"])
    assert "'=now,wealth,1," in Path("years.csv").read_text()
    body, _, appendix = Path("page.html").read_text().partition(">Appendix<")
    assert "<h1>&lt;i&gt;Ours" in body and "What could go wrong" in body
    body = "".join(part.partition('"')[2] for part in body.split('"data:'))  # without pictures
    assert all(word in appendix and word not in body for word in ("CER", "yopic", "edging"))


def test_a_benchmark_for_other_assets_stops_nothing(cli):
    Path("fund.yaml").write_text("gamma: 5\nhorizon: 2\nbenchmark: {gold: 50%}\n")
    code, _, err = cli("solve", "fund.yaml", "--no-rivals")
    assert code == 0 and "the benchmark is left out" in err


def test_a_pension_plan_is_answered_in_funded_ratio(cli):
    flags = "--horizon", 3, "--json", "--report", "page.html"
    answer = json.loads(cli("solve", ROOT / "examples/pension.yaml", *flags).out)
    benefits = pd.read_csv(ROOT / "examples/benefits.csv").benefits
    today = 100e6 / (benefits / 1.04**benefits.index).sum()
    assert answer["funded_ratio"]["today"] == answer["by_year"][0]["p50"] == pytest.approx(today)
    assert answer["title"] == "The Example Pension Plan" and len(answer["stresses"]) == 4
    page = Path("page.html").read_text()
    current = answer["rivals"]["current policy"]
    assert f"a funded ratio of {today:.0%}" in page and "Funded ratio</th>" in page
    assert f"against {current['chance_of_fall']:.0%}" in page


def test_the_whole_answer_comes_back_from_other_processes_with_code_that_cannot_be_pickled():
    market = dynfolio.Simulator(lambda t, z, rng: (rng.normal(0.05, 0.1, (len(z), 1)), 0.0, z))
    objective = dynfolio.Utility(lambda wealth: np.log1p(wealth))  # noqa: PLW0108
    problem = Problem(market, horizon=2, objective=objective, wealth=100)
    whole = advise(solve(problem), threads=2).to_dict(whole=True)
    assert whole["rule"]["years"][-1][1] == 2 and len(whole["stresses"]) == 2


def test_the_text_has_no_second_copy_of_what_a_page_puts_in_its_appendix(cli):
    out = cli("solve", "--gamma", 5, "--horizon", 4).out
    assert out.count("its CER") == 1 and out.count("Weights today") == 1


def test_a_sure_rival_keeps_its_digits_and_its_lead_is_no_gain_of_the_advice():
    problem = Problem(STOCK, horizon=2, objective=Goal(104), wealth=100)
    bold = solve(problem, lambda problem, paths: dynfolio.ConstantMix([1.0]))
    with pytest.warns(dynfolio.DynfolioWarning, match="not the optimum"):
        found = advise(bold, compare={"bills": {"stocks": 0}})
    _, _, gives_up, _ = (" ".join(part.lines) for part in in_brief(found, found.current, None))
    assert gives_up.startswith("What it gives up:")
    assert "against 104" in gives_up and "Judged by the fund's objective" in gives_up
