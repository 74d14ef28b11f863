"""What must hold for any household, tried on seeded random ones."""

from dataclasses import replace

import numpy as np
import pytest
from markets import CRASHES, INFLATION

from dynfolio import Constraints, DynfolioWarning, InputError
from dynfolio.evaluation.household.lives import log_equivalents, simulate_lives
from dynfolio.problem.household.household import Flow, Household, IncomeRisk, Partner
from dynfolio.problem.household.mortality import LifeTable
from dynfolio.solvers.lifecycle.futures import Futures
from dynfolio.solvers.lifecycle.planning import plan

pytestmark = pytest.mark.filterwarnings("ignore:the plan ends at")  # short plans are quick

QUICK = (0, 1, 2, 4)  # a seed for each market but the one with jumps, which takes longest
SEEDS = [pytest.param(seed, marks=() if seed in QUICK else pytest.mark.slow) for seed in range(40)]


def random_case(models, seed):
    """A market, a household whose needs can be met, and its tastes."""
    random = np.random.default_rng(seed)
    model = [models["iid"], models["annual"], models["annual-bonds"], CRASHES, INFLATION][seed % 5]
    years = 12 if model.periods_per_year == 1 else 2
    age = int(random.integers(50, 85))
    retires = age + int(random.integers(1, years))
    income = [
        Flow("wage", random.uniform(0, 6e4), until_age=retires, growth=0.01),
        Flow("pension", random.uniform(0, 3e4), from_age=retires),
    ]
    needs = [
        Flow("living", random.uniform(0, 3e4)),
        Flow("roof", amount=random.uniform(0, 5e4), at_age=retires),
    ]
    is_risky = seed % 3 == 0
    household = Household(
        age=age,
        until_age=age + years,
        wealth=random.uniform(1e3, 4e5) + (0 if is_risky else 3e4 * years + 5e4),
        income=income,
        needs=() if is_risky else needs,
        spend_from_age=random.choice([age, age, retires, age + years]),
        mortality="man",
        partner=Partner(age - 4, "woman") if seed % 2 else None,
        income_risk=IncomeRisk(0.1, 0.2, retires) if is_risky else None,
    )
    tastes = {
        "gamma": random.choice([1, 2, 4, 8]),
        "discount": random.uniform(0.9, 1),
        "eis": random.choice([None, 0.5, 1, 1.5]),
        "bequest": random.choice([0, 0, 3]),
    }
    return model, household, tastes


def scaled(flows, factor):
    keys = ["amount" if flow.is_one_off else "per_year" for flow in flows]
    return [
        replace(f, **{key: factor * getattr(f, key)}) for f, key in zip(flows, keys, strict=True)
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_scaling_all_money_scales_the_answer(models, seed):
    model, household, tastes = random_case(models, seed)
    factor = [1e-6, 1e5][seed % 2]
    other = replace(
        household,
        wealth=factor * household.wealth,
        income=scaled(household.income, factor),
        needs=scaled(household.needs, factor),
    )
    one = plan(model, household, **tastes)
    two = plan(model, other, **tastes)
    for name in ("spending", "reserve", "equivalent_spending"):
        assert getattr(two, name) == pytest.approx(factor * getattr(one, name), rel=1e-6)
    assert two.weights == pytest.approx(one.weights, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_more_wealth_or_income_never_hurts(models, seed):
    model, household, tastes = random_case(models, seed)
    base = plan(model, household, **tastes)
    richer = plan(model, replace(household, wealth=1.01 * household.wealth), **tastes)
    better_paid = plan(model, replace(household, income=scaled(household.income, 1.05)), **tastes)
    assert richer.equivalent_spending > base.equivalent_spending
    assert better_paid.equivalent_spending > base.equivalent_spending
    assert richer.spending >= base.spending


@pytest.mark.parametrize("seed", SEEDS)
def test_lives_meet_their_needs_and_balance_their_books(models, seed):
    model, household, tastes = random_case(models, seed)
    found = plan(model, household, **tastes)
    timeline = found.timeline
    lives = simulate_lives(found, 100, seed)
    assert (lives.wealth[0] == pytest.approx(household.wealth)) and not lives.short.any()
    assert (lives.needs == timeline.needs[:, None]).all()
    assert min(lives.spending.min(), lives.invested.min(), lives.set_aside.min()) >= 0
    assert not lives.spending[~timeline.spends].any()
    assert found.policy.problem.region.holds(lives.weights.reshape(-1, model.n_assets))
    uses = lives.needs + lives.spending + lives.invested + lives.set_aside
    np.testing.assert_allclose(lives.wealth[:-1] + lives.income, uses, rtol=1e-12)

    sure_growth = (1 + timeline.reserve_rate) ** (1 / model.periods_per_year)
    step = Futures.drawn(found.policy.problem, timeline, 100, seed).sampler.step
    states = np.tile(found.initial_state, (100, 1))
    for t in range(timeline.n_dates):
        returns, next_states = step(t, states)
        log_cash = model.constant_cash + model.moving_cash(np.array([states, next_states]))[0]
        states = next_states
        in_assets = lives.invested[t, :, None] * lives.weights[t]
        in_cash = lives.invested[t] - in_assets.sum(axis=1)
        grown = (in_cash + (in_assets * np.exp(returns)).sum(axis=1)) * np.exp(log_cash)
        expected = grown + lives.set_aside[t] * sure_growth
        np.testing.assert_allclose(lives.wealth[t + 1], expected, rtol=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_average_utility_agrees_with_the_recursion(models, seed):
    model, household, tastes = random_case(models, seed)
    found = plan(model, household, **tastes | {"gamma": 3, "eis": None})
    timeline = found.timeline
    lives = simulate_lives(found, 4096, seed)
    bequest = found.bequest if timeline.spends.any() else 1
    discounts = found.discount ** (np.arange(timeline.n_dates + 1) / model.periods_per_year)
    living = (discounts[:-1] * timeline.alive)[timeline.spends]
    dying = discounts[1:] * -np.diff(np.r_[timeline.alive, 0]) * bequest
    utility = living @ lives.spending[timeline.spends] ** -2
    if bequest:
        left = lives.wealth[1:] - np.r_[timeline.reserve[1:], 0][:, None]
        utility += dying @ (left / bequest) ** -2
    utility /= living.sum() + dying.sum()

    error = utility.std() / np.sqrt(len(utility))
    assert utility.mean() == pytest.approx(found.equivalent_spending**-2, abs=4 * error)
    logs = log_equivalents(lives, found.policy.preferences, lives.reserve)
    np.testing.assert_allclose(np.exp(-2 * logs), utility)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_policy_is_sound_far_from_its_grid(models, seed):
    model, household, tastes = random_case(models, seed)
    found = plan(model, household, **tastes)
    cash = np.r_[0, 1e-300, np.geomspace(1e-3, 1e15, 60), 1e200]
    for t in (0, found.timeline.n_dates // 2, found.timeline.n_dates - 1):
        for distance in (0, 3, -1e6, 1e300):
            states = np.tile(found.initial_state + distance, (len(cash), 1))
            spending, weights = found.policy(t, states, cash)
            assert ((spending >= 0) & (spending <= cash)).all()
            assert found.policy.problem.region.holds(weights)
            assert distance or (np.diff(spending) >= 0).all()


def test_beside_great_wealth_income_is_nothing(models, households):
    couple = households["couple"]
    with_income = plan(models["iid"], couple).policy(3, np.zeros((1, 0)), 1e14)
    without = plan(models["iid"], replace(couple, income=(), needs=())).policy(3, [[]], 1e14)
    assert with_income[0] == pytest.approx(without[0], rel=2e-3)
    assert with_income[1] == pytest.approx(without[1], abs=2e-3)


def test_a_household_that_cannot_borrow_spends_all_it_has(models):
    found = plan(models["iid"], Household(60, 80, 1000, [Flow("pension", 30_000, from_age=61)]))
    assert (found.spending, found.invested) == (1000, 0)


def test_a_saver_with_nothing_yet_is_worth_what_is_to_come(models):
    def value(age):
        gift = Flow("gift", amount=1000, at_age=40)
        return plan(models["iid"], Household(age, 60, 0, [gift], spend_from_age=60), gamma=2)

    assert value(30).equivalent_spending == pytest.approx(value(40).equivalent_spending, rel=1e-4)


def test_certain_death_ends_a_plan_early(models):
    rates = [0.1] * 9 + [1]
    short, long = (
        plan(models["iid"], Household(60, end, 1e5, mortality=LifeTable(60, rates)), bequest=2)
        for end in (70, 90)
    )
    assert long.spending == pytest.approx(short.spending, rel=1e-5)
    assert np.isfinite(simulate_lives(long, 10).wealth).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"constraints": Constraints(max_total=1.5)}, "does not allow borrowing"),
        ({"constraints": Constraints(lower=-0.2)}, "cannot sell short"),
        ({"household": Household(60, 70, 0)}, "nothing to plan"),
        (
            {"household": Household(60, 70, 0, [Flow("pension", 1, from_age=65)])},
            "nothing beyond its needs until age 65",
        ),
        ({"household": Household(60, 60.2, 1)}, "less than one of the model's periods"),
        ({"household": {"age": 60}}, "household must be a Household"),
        ({"gamma": 0}, "gamma must be above 0"),
        ({"discount": 97}, "did you mean 0.97"),
        ({"n_nodes": 5}, "n_nodes must be at least"),
        ({"n_paths": 10**7}, "GiB"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(models, changes, cause):
    with pytest.raises(InputError, match=cause):
        plan(**{"model": models["annual"], "household": Household(60, 70, 1)} | changes)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((45, [[0.01]], 1), "t is 45"),
        ((0, [[np.nan]], 1), "states must be finite"),
        ((0, [[0.01]], -1), "cash_on_hand must be finite and not negative"),
        ((0, [[0.01]], [1, 2]), "one for each of the 1 states"),
    ],
)
def test_the_policy_checks_its_arguments(retiree_plan, arguments, cause):
    with pytest.raises(InputError, match=cause):
        retiree_plan.policy(*arguments)


def test_a_value_that_rests_on_rare_states_is_not_given_in_silence(models):
    all_in = Constraints(fully_invested=True)
    saver = Household(30, 75, 1, spend_from_age=75)
    with pytest.warns(DynfolioWarning, match="states too rare to be fitted"):
        found = plan(models["annual-bonds"], saver, gamma=60, constraints=all_in, n_nodes=24)
    assert len(found.cautions) == 1


def test_a_bequest_typed_as_money_is_questioned(models):
    with pytest.warns(DynfolioWarning, match="bequest counts periods of spending, not money"):
        plan(models["iid"], Household(60, 70, 1e6), bequest=100_000)
