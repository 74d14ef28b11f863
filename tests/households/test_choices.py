"""Annuities, ages of claiming, and accounts."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import dynfolio
from dynfolio import Account, Annuity, Flow, Household, Partner, plan, social_security
from dynfolio.problem.household.claiming import claimed_at

pytestmark = pytest.mark.filterwarnings("ignore:the plan ends at")

DEFERRED = Annuity("partner", from_age=80)


def retiring(ages, **changes):
    """A couple who may each claim at any of those ages."""
    income = [
        Flow(
            owner,
            claims={age: claimed_at(age, paid) for age in ages},
            owner=owner,
            survivor="larger",
        )
        for owner, paid in (("me", 36_000), ("partner", 18_000))
    ]
    needs = [Flow("essentials", 45_000, survivor=0.8)]
    couple = {"mortality": "man", "partner": Partner(60, "woman", 0.7)}
    return replace(Household(62, 100, 700_000, income, needs, **couple), **changes)


@pytest.mark.parametrize(
    ("amount", "value"), [(0, 33_335), (50_000, 35_908), (100_000, 36_491), (150_000, 35_349)]
)
def test_the_grid_solvers_values_of_a_deferred_annuity(models, clients, amount, value):
    household = replace(clients["widowhood"], annuity=replace(DEFERRED, amount=amount))
    found = plan(models["independent"], household)
    assert found.equivalent_spending == pytest.approx(value, rel=1e-4)
    assert found.annuity.per_year == pytest.approx(amount / 1.1 / 5.18193, rel=1e-5)
    loss = found.alternatives.loss(found.alternatives.amounts[0])
    assert loss == pytest.approx(1 - 33_335 / value, abs=5e-4)


def test_a_quoted_annuity_is_an_income_that_has_been_paid_for(models, clients):
    couple = clients["widowhood"]
    terms = {"owner": "me", "survivor": 0.5, "fixed_in_money": True}
    quoted = replace(couple, annuity=Annuity(amount=100_000, rate=0.06, **terms))
    owned = replace(couple, wealth=800_000, income=[*couple.income, Flow("own", 6_000, **terms)])
    with pytest.warns(dynfolio.DynfolioWarning, match="does not say whether its returns are real"):
        one, other = (plan(models["independent"], each, inflation=0.01) for each in (quoted, owned))
    assert [one.spending, one.reserve] == pytest.approx([other.spending, other.reserve], rel=1e-12)


@pytest.mark.parametrize(("at_most", "price"), [(None, 90_000), (0.4, 72_000), (60_000, 60_000)])
def test_with_no_bequest_the_widow_buys_all_that_the_cap_allows(models, clients, at_most, price):
    found = plan(models["independent"], replace(clients["widow"], annuity=Annuity(at_most=at_most)))
    assert found.needs_guaranteed == 1
    assert found.annuity[:2] == pytest.approx([price, price / 1.1 / 11.8043], rel=1e-4)


def test_the_cap_rises_if_the_needs_take_more(models, clients):
    poorer = replace(clients["widow"], wealth=140_000, annuity=Annuity())
    found = plan(models["independent"], poorer)
    assert found.needs_guaranteed == 1
    assert 0.8 * 140_000 < found.annuity.price <= 1.1 * 118_043


def test_a_dear_annuity_is_not_bought_and_a_free_lunch_is_doubted(models, households):
    retiree = replace(households["couple"], needs=(), partner=None)
    assert (
        plan(models["independent"], replace(retiree, annuity=Annuity(rate=0.02))).annuity.price == 0
    )
    with pytest.warns(dynfolio.DynfolioWarning, match="less than its fair price"):
        plan(models["independent"], replace(retiree, annuity=Annuity(rate=0.1)))


def test_social_security_pays_the_published_shares():
    shares = [70, 75, 80, 86.67, 93.33, 100, 108, 116, 124]
    assert list(social_security(100).values()) == pytest.approx(shares, abs=0.005)
    assert [claimed_at(age, 100, full_age=66) for age in (62, 70)] == pytest.approx([75, 132])


def full_search(model, household, amounts):
    """The value of every choice, each from a plan of its own."""
    values = {}
    for *claims, amount in itertools.product(*(flow.claims for flow in household.income), amounts):
        income = [
            replace(flow, from_age=age, per_year=paid, claims=None)
            for flow, (age, paid) in zip(household.income, claims, strict=True)
        ]
        annuity = household.annuity and replace(household.annuity, amount=amount)
        found = plan(model, replace(household, income=income, annuity=annuity), n_nodes=64)
        key = (*(age for age, _ in claims), amount)
        values[key] = found.equivalent_spending * (found.needs_guaranteed == 1)
    return values


def test_the_ages_and_their_losses_are_those_of_a_full_search(models):
    household = retiring([62, 66, 70])
    found = plan(models["independent"], household)
    values = full_search(models["independent"], household, [0])
    mine, hers, _ = best = max(values, key=values.get)
    assert found.claim_ages == {"me": mine, "partner": hers}
    for age, rating in found.alternatives.claims["partner"].items():
        loss = 1 - values[mine, age, 0] / values[best]
        assert found.alternatives.loss(rating) == pytest.approx(loss, abs=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the needs cannot be guaranteed")
def test_the_winner_with_an_annuity_is_that_of_a_full_search(models):
    household = retiring(range(62, 71), annuity=DEFERRED)
    found = plan(models["independent"], household)
    values = full_search(models["independent"], household, [0, 20e3, 40e3, 60e3, 100e3])
    *ages, amount = best = max(values, key=values.get)
    assert found.equivalent_spending >= values[best] * (1 - 2e-4)
    assert list(found.claim_ages.values()) == pytest.approx(ages, abs=1)
    assert found.annuity.price == pytest.approx(amount, abs=15e3)


@pytest.mark.slow
def test_the_coarse_winner_holds_in_a_market_that_can_be_predicted(models):
    household = retiring([62, 65, 68, 70], until_age=92)
    found = plan(models["annual-bonds"], household)
    values = full_search(models["annual-bonds"], household, [0])
    assert (*found.claim_ages.values(), 0) == max(values, key=values.get)


def test_a_file_gives_only_the_sum_at_full_age(saved):
    text = """
        {age: 66.5, until_age: 95, wealth: 1, mortality: man, partner: {age: 60, mortality: woman},
         income: [{name: his, owner: me, social_security: 30k, tax: 10%},
                  {name: hers, owner: partner, social_security: 10k, from_age: 63}]}"""
    his, hers = dynfolio.load_household(saved(text, "home.yaml")).income
    assert [age for age, _ in his.claims] == [66.5, 67, 68, 69, 70]
    assert his.per_year == pytest.approx(29_000) and his.survivor == "larger"
    assert (hers.per_year, hers.claims) == (pytest.approx(7_500), None)


def test_choices_are_saved_and_made_anew(models, tmp_path):
    found = plan(models["independent"], retiring([62, 70], until_age=90, annuity=DEFERRED))
    dynfolio.save_plan(found, tmp_path / "plan.npz")
    loaded = dynfolio.load_plan(tmp_path / "plan.npz")
    assert loaded.alternatives == found.alternatives and loaded.annuity == found.annuity
    assert loaded.replanned(bequest=20).annuity.price < found.annuity.price


def test_accounts_and_taxed_income_count_for_what_tax_leaves(models):
    accounts = [Account("bank", 10_000), Account("pot", 400_000, 0.25), Account("last", 1, 0.5)]
    taxed = Household(70, 90, 5_000, [Flow("pension", 25_000, tax=0.2)], accounts=accounts)
    found = plan(models["independent"], taxed)
    plain = plan(models["independent"], Household(70, 90, 315_000.5, [Flow("pension", 20_000)]))
    assert found.spending == pytest.approx(plain.spending, rel=1e-12)
    from_pot = (found.spending - 20_000 - 15_000) / 0.75
    gross = [each.before_tax for each in found.withdrawals]
    assert from_pot > 0 and np.allclose(gross, [5_000, 10_000, from_pot, 0])


def test_what_flatters_an_annuity_or_a_young_survivor_is_warned_of(models):
    early_end = Household(70, 90, 1e5, mortality="woman", annuity=Annuity(from_age=85, amount=2e4))
    with pytest.warns(dynfolio.DynfolioWarning, match=r"priced only until age 90.* 72% more"):
        plan(models["independent"], early_end)
    with pytest.warns(dynfolio.DynfolioWarning, match="to a survivor from age 45"):
        plan(models["independent"], retiring([62], partner=Partner(45, "woman"), needs=()))
