"""Couples, and sure beside risky income. The optima are those of a slow grid solver."""

import json
from dataclasses import replace

import numpy as np
import pytest

import dynfolio
from dynfolio import Flow, Household, IncomeRisk, InputError, LifeTable, Partner, plan
from dynfolio.advice.reserve_ladder import ladder
from dynfolio.evaluation.household.first_death import survivors_of
from dynfolio.evaluation.household.lives import log_equivalents, simulate_lives

pytestmark = pytest.mark.filterwarnings("ignore:the plan ends at")

OPTIMA = [
    ("widowhood", {"gamma": 5}, 0.3600, 34627.1, 33334.9, 317923.35),
    (
        "widowhood",
        {"gamma": 4, "discount": 0.98, "eis": 0.5, "bequest": 3},
        0.4515,
        33301.7,
        33710.2,
        317923.35,
    ),
    ("earner", {"gamma": 5}, 1.0, 23436.7, 22545.6, 41331.64),
    ("working", {"gamma": 6, "bequest": 2}, 1.0, 32977.5, 34337.0, 178607.01),
]


@pytest.fixture(scope="module")
def couple(models, clients):
    return plan(models["independent"], clients["widowhood"])


@pytest.mark.parametrize(("name", "tastes", "weight", "spending", "value", "reserve"), OPTIMA)
def test_the_grid_solvers_optima(models, clients, name, tastes, weight, spending, value, reserve):
    found = plan(models["independent"], clients[name], **tastes)
    assert found.equivalent_spending == pytest.approx(value, rel=2e-4)
    assert found.spending == pytest.approx(spending, rel=2e-4)
    assert found.weights == pytest.approx([weight], abs=5e-4)
    assert found.reserve == pytest.approx(reserve, abs=0.005)


@pytest.mark.parametrize("name", ["widowhood", "working"])
def test_simulated_lives_balance_and_have_the_recursions_value(models, clients, name):
    found = plan(models["independent"], clients[name], gamma=3, bequest=2)
    lives = simulate_lives(found, 2048)
    uses = lives.outlays + lives.invested + lives.set_aside
    np.testing.assert_allclose(lives.wealth[:-1] + lives.income, uses, rtol=1e-12)
    assert set(lives.status.flat) == {0, 1, 2} and not lives.short.any()
    assert lives.chances.mean(axis=1) == pytest.approx(lives.alive, abs=1e-3)
    utilities = np.exp(-2 * log_equivalents(lives, found.policy.preferences, lives.reserve))
    error = utilities.std() / np.sqrt(len(utilities))
    assert utilities.mean() == pytest.approx(found.equivalent_spending**-2, abs=3 * error)


def test_the_reserve_alone_meets_the_needs_whoever_dies_and_whenever(couple):
    years = np.arange(36)
    works = 20_000 * 0.975**years
    both = 30_000 + 14_000 * (years >= 3) + works - 60_000
    tightest = np.inf
    for alone in (30_000 + works - 48_000, 30_000 + works / 2 - 48_000):
        for death in range(1, 37):
            balances = couple.reserve + np.cumsum(
                np.where(years < death, both, alone) / 1.015**years
            )
            tightest = min(tightest, balances.min())
    assert tightest == pytest.approx(0, abs=1e-6)


def test_a_survivor_plans_as_a_single_person_would(models, couple):
    """She is 74 when he would be 78, and has his larger pension and half of his works pension."""
    income = [Flow("state", 30_000), Flow("works", 10_000 * 0.975**10, growth=-0.025)]
    law = couple.household.partner.mortality
    widow = Household(74, 100, 700_000, income, [Flow("essentials", 48_000)], mortality=law)
    alone = plan(models["independent"], widow)
    spending, weights = couple.policy(10, [[]], alone.timeline.cash_on_hand, alive="partner")
    assert [*spending, *weights[0]] == pytest.approx([alone.spending, *alone.weights], rel=2e-4)
    with pytest.raises(InputError, match="has no partner"):
        alone.policy(0, [[]], 1, alive="partner")
    with pytest.raises(InputError, match="unknown status 'her'"):
        couple.policy(0, [[]], 1, alive="her")


def test_each_survivor_is_shown_with_their_own_income_and_needs(couple):
    me, partner = survivors_of(couple, 96, 0)
    assert me.first_years[0][:4] == pytest.approx((1, 69, 30_000 + 19_500, 48_000))
    assert partner.first_years[1][:4] == pytest.approx(
        (10, 74, 30_000 + 10_000 * 0.975**10, 48_000)
    )
    assert 0.9 < me.chance + partner.chance < 1 and me.chance < partner.chance


def test_a_couple_with_no_new_key_does_not_react(models, households):
    found = plan(models["independent"], households["couple"])
    decisions = [found.policy(5, [[]], 3e5, alive=who)[0] for who in ("both", "me", "partner")]
    assert not found.timeline.survivors and np.ptp(decisions) == 0


def test_needs_that_nobody_lives_to_have_take_no_reserve(models):
    household = Household(
        90,
        96,
        100,
        needs=[Flow("his", 10, owner="me"), Flow("hers", 1, owner="partner")],
        reserve_rate=0,
        mortality=LifeTable(90, [0.5, 1]),
        partner=Partner(80, "woman"),
    )
    found = plan(models["independent"], household)
    assert found.reserve == 2 * 10 + 6
    assert list(found.table().index) == [90, 91]  # in which both may live


def test_a_sliver_of_sure_income_changes_nothing(models):
    """The one divides permanent income out, and the other keeps it as a state."""
    wage = Flow("wage", 50_000, until_age=60)
    risky = Household(45, 70, 80_000, [wage], income_risk=IncomeRisk(0.15, 0.1))
    one = plan(models["independent"], risky)
    other = plan(models["independent"], replace(risky, income=[replace(wage, sure=1e-6)]))
    assert one.policy.levels is None and other.policy.levels is not None
    assert other.equivalent_spending == pytest.approx(one.equivalent_spending, rel=2e-4)
    asked = 8, [[]] * 3, [6e4, 3e5, 2e6], "both", [0.4, 1.17, 30]
    for own, same in zip(one.policy(*asked), other.policy(*asked), strict=True):
        assert same == pytest.approx(own, rel=5e-3)


def test_states_that_predict_next_to_nothing_change_nothing(models, clients):
    slight = replace(models["annual"], return_intercept=[0.03], return_slope=[[1e-7]])
    slight = replace(slight, covariance=np.diag(np.diag(slight.covariance)))
    working = replace(clients["working"], until_age=68)
    one = plan(models["independent"], working)
    other = plan(slight, working, n_paths=12, bundles=2, n_nodes=64)
    assert other.sizes.n_paths == 12
    assert other.spending == pytest.approx(one.spending, rel=5e-4)


def test_a_couples_plan_is_saved_whole(models, clients, tmp_path):
    found = plan(models["independent"], replace(clients["working"], until_age=70))
    dynfolio.save_plan(found, tmp_path / "plan.npz")
    loaded = dynfolio.load_plan(tmp_path / "plan.npz")
    assert json.loads(str(np.load(tmp_path / "plan.npz")["header"]))["format_version"] == 2
    assert loaded.household == found.household
    assert (simulate_lives(loaded, 40).spending == simulate_lives(found, 40).spending).all()


def test_the_ladder_is_what_income_leaves_unpaid(models):
    income = [Flow("wage", 100, until_age=62), Flow("pension", 20, from_age=62)]
    needs = [Flow("living", 70), Flow("roof", amount=40, at_age=63)]
    found = plan(models["independent"], Household(60, 65, 500, income, needs, reserve_rate=0.25))
    rungs = ladder(found)
    assert np.allclose([rung[:3] for rung in rungs], [(2, 62, 50), (3, 63, 90), (4, 64, 50)])
    # Next year's spare 30 grows to 37.5 by the first of them.
    assert [rung.buy_today for rung in rungs] == pytest.approx([12.5, 90, 50])
    assert sum(rung.cost for rung in rungs) == pytest.approx(found.timeline.set_aside[0])
