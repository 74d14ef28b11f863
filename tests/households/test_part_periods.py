"""Flows that start or end within a period, or began before today."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dynfolio
from dynfolio import DynfolioWarning, Flow, Household, Model, load_household
from dynfolio.problem.household.timeline import timeline_of

FAULTS = Path(__file__).parent / "faults"


def market(periods_per_year=1):
    mean, variance = 0.04 / periods_per_year, 0.03 / periods_per_year
    return Model(periods_per_year, 0, ["stocks"], return_intercept=[mean], covariance=[[variance]])


def header_of(path):
    return json.loads(str(np.load(path)["header"]))


def test_retiring_within_the_year_splits_its_pay_and_needs():
    timeline = timeline_of(load_household(FAULTS / "retire_mid_year.yaml"), market())
    assert (timeline.income[0], timeline.needs[0], timeline.reserve[0]) == (15_000, 15_000, 200_000)


def test_a_pension_that_begins_in_a_month_pays_the_rest_of_the_year():
    timeline = timeline_of(load_household(FAULTS / "pension_mid_year.yaml"), market())
    assert timeline.income[:2] == pytest.approx([22_008, 24_000])


@pytest.mark.parametrize("periods_per_year", [0.5, 1, 4, 12, 52])
@pytest.mark.parametrize(("start", "end"), [(60.3, 63.55), (61.21, 61.22), (55, 60.01)])
def test_a_flow_pays_for_just_the_time_that_it_lasts(periods_per_year, start, end):
    flow = Flow("rent", 1200, start, end)
    timeline = timeline_of(Household(60, 66, 1e5, [flow], [flow]), market(periods_per_year))
    total = 1200 * (end - max(start, 60))
    assert (timeline.income.sum(), timeline.needs.sum()) == pytest.approx((total, total))


def test_a_flow_on_the_dates_is_paid_in_whole_periods_despite_rounding():
    flow = Flow("rent", 1200, from_age=60.1 + 5 / 12, until_age=61.1)
    income = timeline_of(Household(60.1, 62.1, 1, [flow]), market(12)).income
    assert income.tolist() == [0] * 5 + [100] * 7 + [0] * 12


def test_growth_starts_with_the_flow():
    flow = Flow("rent", 100, from_age=60.5, until_age=62.25, growth=0.21)
    income = timeline_of(Household(60, 64, 1, [flow]), market()).income
    assert income == pytest.approx([50, 110, 133.1 / 4, 0])


def test_the_plan_and_its_rivals_are_those_of_the_same_payments_listed_by_date():
    pension = Flow("pension", 20_000, from_age=60.25)
    split = [Flow("pension", 15_000, until_age=61), replace(pension, from_age=61)]
    plans = [
        dynfolio.plan(market(), Household(60, 64, 1e5, income)) for income in ([pension], split)
    ]
    assert plans[0].spending == plans[1].spending
    own, twin = (dynfolio.compare_rivals(each, 50) for each in plans)
    for name in ("glide-path", "safest"):
        assert own[name].loss == twin[name].loss
    assert own["four-percent"].lives.spending[0] == pytest.approx(15_000 + 4000)


def test_spending_that_would_start_within_a_period_is_warned_of():
    with pytest.warns(DynfolioWarning, match=r"60\.25 falls within a period.*only at age 61"):
        dynfolio.plan(market(), Household(60, 63, 1e5, spend_from_age=60.25))


def test_growth_before_today_is_warned_of_with_both_amounts():
    household = load_household(FAULTS / "pension_begun.yaml")
    with pytest.warns(DynfolioWarning, match=r"from 24,000 to 16,416\.50 .* delete its from_age"):
        dynfolio.plan(market(), household)
    mended = replace(household, income=[replace(household.income[0], from_age=None)])
    found = dynfolio.plan(market(), mended)
    assert (found.timeline.income[0], found.cautions) == (24_000, ())


def test_only_a_plan_with_a_prorated_flow_is_of_version_2(tmp_path):
    for start, version in [(61, 1), (60.5, 2)]:
        found = dynfolio.plan(market(), Household(60, 63, 1e5, [Flow("pension", 9000, start)]))
        dynfolio.save_plan(found, tmp_path / "plan.npz")
        assert header_of(tmp_path / "plan.npz")["format_version"] == version
        assert dynfolio.load_plan(tmp_path / "plan.npz").spending == found.spending


def test_a_plan_that_was_saved_without_prorating_keeps_its_numbers(tmp_path):
    with pytest.warns(DynfolioWarning, match="plan again to prorate"):
        old = dynfolio.load_plan(FAULTS / "unprorated_plan.npz")
    assert old.timeline.income == pytest.approx([60_000, 11_000, 13_310])
    assert old.spending == pytest.approx(62305.548)
    assert old.replanned().timeline.income[0] == 15_000 + 5000
    dynfolio.save_plan(old, tmp_path / "again.npz")
    assert header_of(tmp_path / "again.npz")["format_version"] == 1
