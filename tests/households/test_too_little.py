"""Households that cannot guarantee all their needs."""

from dataclasses import replace

import numpy as np
import pytest

import dynfolio
from dynfolio import Flow, Household, plan, simulate_lives
from dynfolio.advice.review import Review
from dynfolio.problem.household.timeline import timeline_of
from dynfolio.reporting.household.shortfall import shortfall_section
from dynfolio.reporting.render.outline import Prose, leaves
from dynfolio.solvers.lifecycle.planning import solved

pytestmark = pytest.mark.filterwarnings("ignore:the (plan ends at|needs cannot be guaranteed)")


@pytest.fixture(scope="module")
def widow(models, clients):
    with pytest.warns(dynfolio.DynfolioWarning, match=r"short by 30,305; it can guarantee 95\.1%"):
        return plan(models["independent"], clients["widow"])


def words(found):
    section = shortfall_section(Review(found, with_rivals=False))
    parts = (part for part in leaves(section, "text") if isinstance(part, Prose))
    return " ".join(line for part in parts for line in part.lines)


def squared_shortfall(found):
    lives = simulate_lives(found, 512, seed=1)
    return np.average(lives.unmet**2, weights=lives.chances)


def test_the_guaranteed_share_is_met_in_every_life(widow):
    lives = simulate_lives(widow, 512)
    share = widow.needs_guaranteed
    assert 2 / 3 < share < 0.951 and lives.outlays.min() >= share * 30_000
    assert widow.reserve == pytest.approx((share * 30_000 - 20_000) * 21.0304, rel=1e-5)
    assert 0 < lives.chance_short < 1 and 75 < lives.age_short < 100


@pytest.mark.parametrize("share", [0, 0.94])
def test_a_share_at_either_end_falls_further_short(widow, share):
    statement = widow.statement.with_flows(widow.statement.flows, share)
    assert squared_shortfall(solved(statement, widow.sizes, 0)) > 1.2 * squared_shortfall(widow)


def test_the_affordable_share_of_a_couple_takes_all_its_wealth(models, clients):
    poor = replace(clients["widowhood"], wealth=100_000)
    share = plan(models["independent"], poor).statement.shortfall.affordable
    assert timeline_of(poor, models["independent"], share).reserve[0] == pytest.approx(100_000)


def test_what_cannot_be_spread_is_paid_while_money_lasts(models):
    needs = [Flow("mortgage", 5_000, until_age=62), Flow("care", 60_000, from_age=70)]
    needs.append(Flow("roof", amount=20_000, at_age=63))
    found = plan(models["independent"], Household(60, 80, 300_000, needs=needs, spend_from_age=62))
    lives = simulate_lives(found, 32)
    assert found.needs_guaranteed < 0.6
    assert np.allclose(lives.outlays[:2], 5_000)
    assert ((lives.outlays[3] >= 20_000) | (lives.invested[3] == 0)).all()


def test_remedies_are_those_that_the_person_can_still_take(models, widow):
    text = words(widow)
    assert "Buy an annuity, which would guarantee all" in text
    assert "smallest annuity that guarantees all of your needs costs about 48,900" in text
    assert "Work for longer" not in text and "claimed" not in text
    income = [Flow("pay", 30_000, until_age=64), Flow("state", 15_000, from_age=66)]
    text = words(
        plan(models["independent"], Household(60, 75, 9_000, income, [Flow("all", 28_000)]))
    )
    assert "'pay' now ends at 64" in text and "'state' can be claimed" in text
    assert "annuity" not in text  # which cannot be priced with no mortality


def test_the_share_is_saved(widow, tmp_path):
    dynfolio.save_plan(widow, tmp_path / "plan.npz")
    loaded = dynfolio.load_plan(tmp_path / "plan.npz")
    assert (loaded.needs_guaranteed, loaded.spending) == (widow.needs_guaranteed, widow.spending)


def test_a_worker_whose_pay_guarantees_nothing_still_claims_at_the_best_age(models):
    income = [Flow("pay", 90_000, until_age=70), Flow("state", claims={62: 21e3, 70: 37e3}, sure=1)]
    risk = dynfolio.IncomeRisk(transitory=0.1, until_age=70)
    worker = Household(58, 90, 50_000, income, [Flow("all", 30_000)], income_risk=risk)
    found = plan(models["independent"], worker)
    early, late = found.alternatives.claims["state"].values()
    assert found.claim_ages == {"state": 70} and early.affordable > late.affordable


def test_the_gap_is_the_least_at_any_age_of_claiming(models):
    income = [Flow("state", claims={62: 10_000, 66: 16_000})]
    household = Household(62, 72, 5_000, income, [Flow("all", 20_000)], reserve_rate=0)
    text = words(plan(models["independent"], household))
    assert "Find more than 95,000 today" in text and "at most 52.5% of every need" in text
