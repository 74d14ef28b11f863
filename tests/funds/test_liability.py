"""A liability, inflation and a smoothed payout, against plain accounts in money."""

import re
from dataclasses import replace

import numpy as np
import pytest
from markets import ANNUAL, INDEPENDENT, TWO_ASSETS

import dynfolio
from dynfolio import (
    ConstantMix,
    Flow,
    Goal,
    InputError,
    Liability,
    Problem,
    Scenarios,
    Shortfall,
    Smoothing,
    evaluate,
    load_mandate,
    save_model,
    solve,
)
from dynfolio.evaluation.behaviour import wealth_map
from dynfolio.problem.simulation import Stream

PENSIONS = Liability(value=120, tracks={"bonds": 1}, benefits=Flow("pensions", per_year=8))


@pytest.fixture
def stated(saved, tmp_path):
    save_model(TWO_ASSETS, tmp_path / "two.yaml")
    saved("year,benefits\n2030,10\n2031,20\n2035,110\n", "benefits.csv")
    start = "model: two.yaml\nhorizon: 8\nwealth: 100\n"
    return lambda text: load_mandate(saved(start + text, "fund.yaml")).problem


def test_an_underfunded_plan_meets_an_independent_grid_solution():
    """That solution's values are -0.016814 at the optimum, and -0.027719 for the mix."""
    funded = PENSIONS.left_after(12, 4)
    problem = Problem(
        TWO_ASSETS,
        horizon=12,
        objective=Shortfall(funded),
        wealth=100,
        flows=Flow("contributions", per_year=2),
        liability=PENSIONS,
    )
    advice = dynfolio.advise(solve(problem), with_rivals=False, compare={"now": [0.6, 0.4]})
    assert funded == 96
    for score, value in [(advice.score, -0.016814), (advice.current.score, -0.027719)]:
        assert score.value == pytest.approx(value, abs=3 * score.value_se)


def test_the_funded_ratio_is_that_of_accounts_in_money():
    liability = replace(PENSIONS, tracks={"stocks": 0.2, "bonds": 0.7})
    problem = Problem(TWO_ASSETS, 5, 6, wealth=100, flows=[1] * 6, liability=liability)
    paths = dynfolio.simulate(problem, 200, stream=Stream.SCORING)
    assets, owed, index = 100.0, 120.0, 1.0
    for excess in np.expm1(paths.returns):
        growth = 1.06**0.25 * (1 + excess @ [[0.6, 0.2], [0.1, 0.7]])
        assets = (assets + (1 - 2) * index) * growth[:, 0]
        owed = (owed - 2 * index) * growth[:, 1]
        index = index * growth[:, 1]
    final = evaluate(problem, ConstantMix([0.6, 0.1]), n_paths=200).final_wealth
    assert final / liability.left_after(6, 4) == pytest.approx(assets / owed)


@pytest.mark.parametrize("kind", [Goal, Shortfall])
@pytest.mark.parametrize("wealth", [120, 120.1, 130])
def test_a_fully_funded_plan_holds_what_tracks_its_liability(kind, wealth):
    liability = replace(PENSIONS, tracks={"stocks": 1 / 3, "bonds": 2 / 3})
    objective = kind(liability.left_after(4, 4))
    problem = Problem(
        TWO_ASSETS, horizon=4, objective=objective, wealth=wealth, liability=liability
    )
    solution = solve(problem)
    assert solution.weights == pytest.approx([1 / 3, 2 / 3], abs=1e-12)
    assert evaluate(problem, solution.policy, n_paths=2000).chance_of_target == 1


def test_a_series_of_scenarios_may_be_the_liability():
    returns = np.random.default_rng(1).normal([0.07, 0.03], [0.15, 0.08], (4, 2000, 2))
    series = {"liability": returns[..., 1]}
    market = Scenarios(returns, 0.01, assets=["stocks", "bonds"], series=series)
    by_mix, by_series = (
        Problem(market, 5, 4, wealth=100, liability=replace(PENSIONS, tracks=tracks))
        for tracks in ("bonds", "liability")
    )
    assert solve(by_series).weights == pytest.approx(solve(by_mix).weights, abs=0.03)
    finals = (evaluate(each, ConstantMix([0.5, 0.5])).final_wealth for each in (by_mix, by_series))
    assert next(finals) == pytest.approx(next(finals))
    for problem in (by_mix, by_series):
        for weights, volatility in (([0, 1], 0), ([0, 0], 0.078)):
            mix = ConstantMix(weights)
            found = wealth_map(mix, evaluate(problem, mix).accounts, 0).volatility
            assert found == pytest.approx(volatility, abs=0.003)


def test_a_liabilitys_values_do_not_pass_for_its_returns_in_silence(recwarn):
    returns = np.random.default_rng(1).normal([0.07, 0.03], [0.15, 0.08], (4, 2000, 2))
    series = {"index": returns[..., 1], "values": (1 + returns[..., 1]) * (1 - 8 / 120) - 1}
    market = Scenarios(returns, 0.02, assets=["stocks", "bonds"], series=series)
    Problem(market, 5, 4, wealth=100, liability=replace(PENSIONS, tracks="index"))
    assert not recwarn
    with pytest.warns(match="counted twice"):
        Problem(market, 5, 4, wealth=100, liability=replace(PENSIONS, tracks="values"))


def test_an_actuarys_payments_are_discounted_and_stored(stated, tmp_path):
    problem = stated(
        "liability: {tracks: bonds, benefits: benefits.csv, valuation_year: 2030,\n"
        "  discount_rate: 10%}\n"
        "flows: [{amount: 11, at_year: 1}]\n"
        "objective: {kind: shortfall, funded_ratio: 90%}\n"
    )
    later = 110 / 1.1**5
    assert problem.budget.owed[[0, -1]] == pytest.approx([10 + 20 / 1.1 + later, later])
    assert problem.budget.flows == pytest.approx([-10, 0, 0, 0, 10 - 20 / 1.1, 0, 0, 0])
    assert problem.objective.target == pytest.approx(0.9 * later)
    dynfolio.save_policy(solve(problem).policy, tmp_path / "policy.npz")
    assert dynfolio.load_policy(tmp_path / "policy.npz").problem.to_dict() == problem.to_dict()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("objective: {kind: goal, funded_ratio: 1}", "funded_ratio needs a liability"),
        ("objective: {kind: goal, funded_ratio: 100}", "for 100%, write the % sign"),
        ("objective: {kind: goal, target: 9, funded_ratio: 1}", "say the same thing"),
        ("liability: {tracks: bonds}", "needs its value"),
        ("liability: {value: 9, tracks: gilts}", "liability.tracks: unknown asset"),
        ("liability: {value: 9, tracks: bonds, benefits: [{per_year: -1}]}", "no minus"),
        ("liability: {value: 9, tracks: bonds, benefits: [{per_year: 5}]}", "leaves nothing"),
        ("liability: {value: 9, tracks: bonds, benefits: [1, 1]}", "one for each of the 8"),
        ("liability: {value: 9, tracks: bonds, benefits: benefits.csv}", "valuation_year"),
        (
            "liability: {value: 99, tracks: bonds, benefits: benefits.csv, valuation_year: 2030}",
            "give the discount_rate",
        ),
        ("liability: {value: 9, tracks: bonds}\ninflation: 2%", "give only one"),
        ("smoothing: {years: 3}", "give payout too"),
        ("payout: 4%\nsmoothing: {last_year: 70}", "a weight below 1"),
        ("compare: {now: {stock: 60%}}", "did you mean 'stocks'"),
        ("compare: {now: {stocks: 60, bonds: 40}}", "60% is 0.6"),
        ("compare: {now: {2030: {stocks: 60%}}}", "counts years from today"),
    ],
)
def test_a_fault_is_named(stated, text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        stated(text if "objective" in text else f"gamma: 5\n{text}")


def test_a_target_may_be_a_share_of_todays_wealth(stated):
    assert stated("objective: {kind: hara, floor: 80%, gamma: 3}").objective.floor == 80


def test_inflation_is_a_target_in_future_money():
    scenarios = Scenarios(np.random.default_rng(2).normal(0.07, 0.15, (5, 2000, 1)), 0.02)
    for market in (ANNUAL, scenarios):
        real = Problem(market, None, 5, objective=Shortfall(100), wealth=100, payout=0.04)
        nominal = replace(real, objective=Shortfall(100 * 1.03**5))
        real = replace(replace(real, inflation=0.5), inflation=0.03)  # the last rate alone counts
        first, second = (evaluate(each, solve(each).policy) for each in (real, nominal))
        assert first.value == pytest.approx(second.value, rel=2e-3)
        assert market.terms is None


def test_inflation_is_not_taken_off_real_returns():
    us = dynfolio.load_model("us")
    with pytest.warns(dynfolio.DynfolioWarning, match="real already"):
        assert Problem(us, 5, 4, inflation=0.02).model is us


@pytest.mark.parametrize("smoothing", [Smoothing(years=3), Smoothing(last_year=0.7)])
def test_a_smoothed_payout_follows_its_rule_and_leaves_the_policy_alone(smoothing):
    plain = Problem(INDEPENDENT, None, 6, objective=Shortfall(100), wealth=100, payout=0.05)
    problem = replace(plain, smoothing=smoothing)
    paths = dynfolio.simulate(problem, 100, stream=Stream.SCORING)
    values, paid = [100.0] * 3, 5.0
    for excess in np.expm1(paths.returns[..., 0]):
        paid = 0.05 * sum(values[-3:]) / 3 if smoothing.years else 0.7 * paid + 0.015 * values[-1]
        values.append((values[-1] - paid) * (1 + INDEPENDENT.risk_free_rate) * (1 + 0.6 * excess))
    score = evaluate(problem, ConstantMix([0.6]), n_paths=100)
    assert score.final_wealth == pytest.approx(values[-1])
    assert problem.budget.final_wealth(score.accounts.growth()) == pytest.approx(values[-1])
    assert solve(problem).weights == solve(plain).weights
