"""Households, mortality and their dates: what is refused, and what the arrays hold."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from markets import RATES

from dynfolio import InputError
from dynfolio.problem.household.household import Flow, Household, IncomeRisk, Partner
from dynfolio.problem.household.mortality import MORTALITIES, Gompertz, LifeTable
from dynfolio.problem.household.timeline import timeline_of


def sixty(**changes):
    return Household(**{"age": 60, "until_age": 90, "wealth": 1000} | changes)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sixty(until_age=60), "until_age 60 must be after age 60"),
        (lambda: sixty(age=1965), "age must be an age from 0 to 150, not 1965"),
        (lambda: sixty(spend_from_age=95), "spend_from_age 95 is after until_age 90"),
        (lambda: sixty(wealth=-5000), "wealth cannot be negative, but is -5,000"),
        (lambda: sixty(wealth=np.nan), "wealth must be a finite number"),
        (lambda: sixty(reserve_rate=1.5), "did you mean 0.015"),
        (lambda: sixty(income=[{"name": "wage"}]), "income: must be a list of Flow"),
        (lambda: sixty(needs=[Flow("roof", amount=1, at_age=90)]), "'roof': at_age 90 is outside"),
        (lambda: sixty(needs=[Flow("roof", amount=1, at_age=59)]), "'roof': at_age 59 is outside"),
        (lambda: sixty(income=[Flow("pension", 1, from_age=90)]), "from_age 90 is outside"),
        (lambda: sixty(income=[Flow("wage", 1, until_age=60)]), "until_age 60 leaves it outside"),
        (lambda: sixty(mortality="women"), "did you mean 'woman'"),
        (lambda: sixty(partner=Partner(58, "man")), "own mortality too"),
        (lambda: sixty(mortality=LifeTable(65, [0.1] * 40)), "begins at age 65, after age 60"),
        (lambda: sixty(mortality=LifeTable(60, [0.1] * 20)), "ends at age 80, but the plan needs"),
        (lambda: sixty(mortality=LifeTable(50, [0.1, 1])), "nobody lives to 52"),
        (lambda: sixty(income_risk=IncomeRisk(0.1, until_age=55)), "until_age 55 must be after"),
        (lambda: Flow("wage"), "'wage': needs per_year, or an amount"),
        (lambda: Flow("wage", per_year=1, amount=1), "both per_year and amount"),
        (lambda: sixty(income=[Flow("wage", per_year=-1)]), "'wage': per_year cannot be negative"),
        (lambda: Flow("wage", per_year=1, at_age=60), "at_age goes with an amount"),
        (lambda: Flow("wage", 1, from_age=65, until_age=62), "until_age 62 must be after from_age"),
        (lambda: Flow("roof", amount=1), "an amount needs at_age"),
        (lambda: Flow("roof", amount=1, at_age=70, growth=0.01), "paid once"),
        (lambda: IncomeRisk(permanent=10), "permanent must be a fraction"),
        (lambda: Gompertz(88, 0), "dispersion must be above 0"),
        (lambda: LifeTable(60, [0.1, 12]), "death rate at age 61 must be a chance"),
    ],
)
def test_a_slip_gets_one_line_that_names_it(make, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        make()
    assert "\n" not in str(refusal.value)


def test_a_sum_after_the_last_date_is_refused(models):
    household = sixty(income=[Flow("bonus", amount=100, at_age=89.5)])
    with pytest.raises(InputError, match="income: 'bonus' falls on no date"):
        timeline_of(household, models["annual"])
    assert timeline_of(household, models["paper"]).income.sum() == 100


def test_flows_grow_from_their_own_start_and_end_before_until_age(models):
    income = [
        Flow("rent", 400, from_age=59, until_age=61, growth=0.1),
        Flow("rent", amount=7, at_age=60.1),
    ]
    timeline = timeline_of(sixty(income=income), models["paper"])
    expected = [110, 110 * 1.1**0.25 + 7, 110 * 1.1**0.5, 110 * 1.1**0.75, 0]
    assert timeline.income_by_name["rent"][:5] == pytest.approx(expected)
    assert timeline.ages[[0, -1]].tolist() == [60, 89.75]


def test_the_reserve_is_built_from_the_last_income_before_the_needs(models):
    household = sixty(
        until_age=64,
        income=[Flow("wage", 100, until_age=62)],
        needs=[Flow("care", amount=150, at_age=63)],
        reserve_rate=0.0,
    )
    timeline = timeline_of(household, models["annual"])
    assert timeline.reserve.tolist() == [0, 50, 150, 150]
    assert timeline.free_income.tolist() == [50, 0, 0, 0]


def test_with_moving_cash_the_reserve_earns_its_long_run_rate():
    usual = np.expm1(4 * 0.0005 / (1 - 0.95))
    assert timeline_of(sixty(), replace(RATES, initial_state=[0.05])).reserve_rate == pytest.approx(
        usual
    )


def test_a_shortfall_says_what_would_be_enough(models):
    def household(wealth, share):
        needs = [Flow("living", share * 30_000), Flow("roof", amount=share * 50_000, at_age=63)]
        return sixty(
            wealth=wealth, income=[Flow("pension", 40_000, 67)], needs=needs, reserve_rate=0
        )

    # Seven years and the roof take 260,000 before the pension begins.
    with pytest.raises(InputError, match=r"falls short by 160,000; it can guarantee 38\.4% of"):
        timeline_of(household(100_000, 1), models["annual"])
    assert timeline_of(household(260_000, 1), models["annual"]).free_wealth == 0
    assert timeline_of(household(100_000, 0.384), models["annual"]).free_wealth > 0
    with pytest.raises(InputError, match="cannot be guaranteed"):
        timeline_of(household(100_000, 0.385), models["annual"])


def test_a_couple_lasts_while_either_lives(models, households):
    years = np.arange(37)
    he = np.exp(MORTALITIES["man"].log_survival(68, years))
    she = np.exp(MORTALITIES["woman"].log_survival(64, years))
    timeline = timeline_of(households["couple"], models["annual"])
    assert timeline.alive == pytest.approx(1 - (1 - he) * (1 - she))
    assert np.cumprod(timeline.survival)[:-1] == pytest.approx(timeline.alive[1:])


def test_a_life_table_serves_any_frequency(models):
    household = sixty(until_age=65, mortality=LifeTable(59, [0.5, 0.19, 0.36, 1]))
    yearly = timeline_of(household, models["annual"]).alive
    quarterly = timeline_of(household, models["paper"]).alive
    assert yearly == pytest.approx([1, 0.81, 0.81 * 0.64, 0, 0])
    assert quarterly[::4] == pytest.approx(yearly)
    assert quarterly[2] == pytest.approx(0.9)


def test_survival_keeps_its_digits_at_ages_that_nobody_reaches(models):
    timeline = timeline_of(sixty(until_age=140, mortality=Gompertz(88, 10)), models["annual"])
    assert timeline.survival[-1] == pytest.approx(np.exp(np.exp(5.1) - np.exp(5.2)), rel=1e-9)


def test_income_risk_is_scaled_to_the_period_and_spares_today(models):
    timeline = timeline_of(sixty(income_risk=IncomeRisk(0.1, 0.2, until_age=61)), models["paper"])
    assert timeline.permanent[:5].tolist() == [0, 0.05, 0.05, 0.05, 0]
    assert timeline.transitory[:5].tolist() == [0, 0.4, 0.4, 0.4, 0]


def test_a_household_survives_plain_values(households):
    with_table = sixty(mortality=LifeTable(60, [0.1, 1]), partner=Partner(50, "woman"))
    for household in [*households.values(), with_table]:
        assert Household.from_dict(household.to_dict()) == household


def test_checking_a_household_needs_no_heavy_library():
    code = (
        "import sys, dynfolio.problem.household.life_cycle;"
        "print({'numba', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
