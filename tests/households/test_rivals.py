"""The rivals, and the what-ifs."""

from dataclasses import replace

import numpy as np
import pytest
from markets import PAPER

from dynfolio import Constraints, InputError, Model, Problem
from dynfolio.evaluation.household.four_percent import retirement_date
from dynfolio.evaluation.household.lives import log_equivalents, simulate_lives
from dynfolio.evaluation.household.mixes import in_words, stocks_and_bonds, stocks_of
from dynfolio.evaluation.household.rivals import compare_rivals
from dynfolio.evaluation.household.what_if import after_a_fall, by_risk_aversion
from dynfolio.problem.household.household import Flow, Household
from dynfolio.problem.household.timeline import timeline_of
from dynfolio.solvers.lifecycle.planning import plan


def market(**volatilities):
    variances = np.square(list(volatilities.values()))
    return Model(
        1, 0.01, list(volatilities), return_intercept=variances, covariance=np.diag(variances)
    )


@pytest.fixture(scope="module")
def outcomes(retiree_plan):
    return compare_rivals(retiree_plan, 400, seed=3)


def test_the_plan_comes_first_and_beats_its_rivals(retiree_plan, outcomes):
    assert list(outcomes) == ["plan", "four-percent", "glide-path", "safest"]
    assert (outcomes["plan"].loss, outcomes["plan"].chance_short) == (0, 0)
    assert 0 < outcomes["glide-path"].loss < outcomes["safest"].loss
    assert (outcomes["plan"].lives.wealth == simulate_lives(retiree_plan, 400, 3).wealth).all()
    assert "60% in stocks and 40% in bonds" in outcomes["four-percent"].description
    assert "55% in stocks and 45% in bonds" in outcomes["glide-path"].description


def test_every_rival_balances_its_books(outcomes):
    for outcome in outcomes.values():
        lives = outcome.lives
        uses = lives.needs + lives.spending + lives.invested + lives.set_aside
        np.testing.assert_allclose(lives.wealth[:-1] + lives.income, uses, rtol=1e-12)
        assert lives.wealth.min() >= 0


def test_the_four_percent_rule_withdraws_a_fixed_sum_until_it_runs_out(outcomes):
    outcome = outcomes["four-percent"]
    lives = outcome.lives
    total = lives.spending + lives.needs
    intended = np.maximum(25_000 + 0.04 * lives.wealth[10], 32_000)
    assert not total[:10].any()
    assert total[10] == pytest.approx(intended)
    assert total[15] == pytest.approx(intended + 40_000)  # the roof comes on top
    assert lives.short[16:].tolist() == (total[16:] < intended - 0.01).tolist()
    assert 0 < outcome.chance_short < lives.short.any(axis=0).mean()  # many die before that
    assert outcome.loss is None  # with nothing to spend, utility has no floor


def test_rivals_meet_the_same_markets(outcomes):
    fixed = outcomes["four-percent"].lives
    gliding = outcomes["glide-path"].lives
    assert np.corrcoef(fixed.wealth[1], gliding.wealth[1])[0, 1] > 0.99


def test_the_safest_plan_is_sure_and_its_value_is_that_of_its_life(retiree_plan, outcomes):
    outcome = outcomes["safest"]
    assert np.ptp(outcome.lives.spending, axis=1).max() < 1e-6
    assert not outcome.lives.weights.any()
    reserve = retiree_plan.timeline.reserve
    lived = np.exp(
        log_equivalents(outcome.lives, retiree_plan.policy.preferences, reserve[:, None])[0]
    )
    assert outcome.equivalent_spending == pytest.approx(lived, rel=1e-4)


def test_a_rival_that_is_the_plan_loses_nothing(models, households):
    found = plan(models["iid"], households["saver"], constraints=Constraints(0.5, 0.5))
    rivals = compare_rivals(found, 200)
    for name in ("four-percent", "glide-path"):
        assert rivals[name].loss == pytest.approx(0, abs=1e-9)
        assert rivals[name].spending_range == pytest.approx(rivals["plan"].spending_range)
    assert rivals["plan"].spending_range[1] == pytest.approx(
        np.median(rivals["plan"].lives.wealth[-1]), rel=0.01
    )


def test_the_four_percent_rule_is_valued_only_where_the_lives_can_tell(models):
    def loss(gamma):
        found = plan(models["iid"], Household(70, 80, 1e6), gamma, bequest=20)
        return compare_rivals(found, 300)["four-percent"].loss

    assert 0 < loss(3) < 0.2
    assert loss(30) is None  # the poorest bequest decides the average


def test_recursive_utility_values_all_but_the_four_percent_rule(models, households):
    rivals = compare_rivals(plan(models["iid"], households["worker"], eis=0.5), 100)
    assert [name for name, outcome in rivals.items() if outcome.loss is None] == ["four-percent"]
    for outcome in rivals.values():
        assert (outcome.lives.income == rivals["plan"].lives.income).all()


def test_a_range_of_spending_is_by_the_year():
    household = Household(60, 62, 1000, needs=[Flow("roof", amount=200, at_age=61)], reserve_rate=0)
    sure = Model(12, 0, ["stocks"], return_intercept=[0], covariance=[[0.002]])
    found = plan(sure, household, discount=1, constraints=Constraints(upper=0))
    low, _, high = compare_rivals(found, 4)["plan"].spending_range
    assert (low, high) == pytest.approx((400, 600), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "age"), [("retiree", 65), ("worker", 65), ("couple", 68), ("saver", 65)]
)
def test_withdrawals_start_at_retirement(models, households, name, age):
    household = households[name]
    assert household.age + retirement_date(household, timeline_of(household, models["iid"])) == age


@pytest.mark.parametrize(
    ("model", "constraints", "weights", "words"),
    [
        (PAPER, {}, [0.6], "60% in stocks and 40% in cash"),
        (PAPER, {"fully_invested": True}, [1], "100% in stocks"),
        (market(A=0.05, B=0.08), {}, [0.4, 0.6], "60% in B and 40% in A"),
        (
            market(stocks=0.1, long_bonds=0.14),
            {"upper": [0.5, 1]},
            [0.5, 0.5],
            "50% in stocks and 50% in long_bonds",
        ),
        (
            market(US=0.16, EM=0.22, Agg=0.05),
            {"upper": {"EM": 0.1}},
            [0.5, 0.1, 0.4],
            "60% in stock assets (US and EM) and 40% in Agg",
        ),
        (
            market(A=0.2, B=0.2, C=0.2, D=0.2),
            {},
            [0.15] * 4,
            "60% in the model's 4 stock assets and 40% in cash",
        ),
    ],
)
def test_what_sixty_forty_means(model, constraints, weights, words):
    problem = Problem(model, 5, 1, constraints=Constraints(**constraints))
    (mix,) = stocks_and_bonds(problem, np.array([0.6]))
    assert mix == pytest.approx(weights, abs=1e-3)
    assert in_words(model, mix) == words


def test_a_name_outweighs_volatility():
    model = market(Treasuries=0.15, low_vol_equity=0.1, iShares_AGG=0.05, Gold=0.16)
    assert stocks_of(model).tolist() == [False, True, False, True]


def test_a_fall_takes_that_share_of_stocks_and_spares_the_reserve(models, households):
    found = plan(models["iid"], replace(households["couple"], needs=[Flow("rent", 35_000)]))
    fall = after_a_fall(found, 0.3)
    (weight,) = found.weights
    left = found.invested * (0.7 * weight + 1.02 * (1 - weight)) + found.timeline.reserve[1]
    assert fall.fallen.wealth == pytest.approx(left)
    assert (fall.age, fall.spending_age, fall.assets) == (69, 69, ("stocks",))
    assert 35_000 < fall.fallen.spending < fall.ordinary.spending


def test_in_a_fall_bonds_move_as_the_model_says(retiree_plan):
    fall = after_a_fall(retiree_plan)
    stocks, bonds = fall.fallen.returns
    assert stocks == pytest.approx(-0.3)
    assert -0.05 < bonds < fall.ordinary.returns[1]
    assert fall.spending_age == 65
    with pytest.raises(InputError, match=r"such as 0\.3, not 30"):
        after_a_fall(retiree_plan, 30)


def test_a_fall_in_a_plan_that_ends_within_the_year():
    fall = after_a_fall(plan(PAPER, Household(60, 60.5, 100, spend_from_age=60.5)))
    assert (fall.age, fall.spending_age, fall.fallen.invested) == (60.5, None, 0)
    assert fall.fallen.wealth == fall.fallen.final_wealth < fall.ordinary.wealth


def test_more_care_narrows_the_range_at_the_same_eis(models):
    found = plan(models["iid"], Household(65, 90, 1e6), gamma=4)
    attitudes = list(by_risk_aversion(found, 300).values())
    assert [(each.plan.gamma, each.plan.eis) for each in attitudes] == [
        (2, 0.25),
        (4, None),
        (8, 0.25),
    ]
    widths = [np.ptp(each.outcome.spending_range) for each in attitudes]
    assert widths == sorted(widths, reverse=True)
