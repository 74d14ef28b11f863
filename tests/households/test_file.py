"""Household files and life tables, as people type them and as publishers write them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import VERSION_3, workbook

import dynfolio
from dynfolio import Flow, Gompertz, Household, IncomeRisk, InputError, Partner, load_household
from dynfolio.market.real import in_real_terms

BASE = "age: 60\nuntil_age: 70\nwealth: 500k\n"
RATES = [round(0.002 * 1.1**year, 6) for year in range(12)]  # from age 59


@pytest.fixture
def loaded(saved):
    return lambda text, **changes: load_household(saved(text, "home.yaml"), **changes)


def test_every_key_reaches_the_household(loaded):
    text = """\
age: 25
until_age: 95
wealth: $10,000
spend_from_age: 26
reserve_rate: 1.5%
income:
  - {name: wage, per_year: 1,040,000, growth: 1%, until_age: 65}
  - {name: gift, amount: 0.25m, at_age: 40}
mortality: {modal_age: 88, dispersion: 10}
partner: {age: 27, mortality: Female}
income_risk: {permanent: 10%, transitory: 0.25, until_age: 65}
"""
    assert loaded(text) == Household(
        age=25,
        until_age=95,
        wealth=10_000,
        spend_from_age=26,
        reserve_rate=0.015,
        income=[
            Flow("wage", 1_040_000, until_age=65, growth=0.01),
            Flow("gift", amount=250_000, at_age=40),
        ],
        mortality=Gompertz(88, 10),
        partner=Partner(27, "woman"),
        income_risk=IncomeRisk(0.1, 0.25, 65),
    )


@pytest.mark.parametrize("typed", ["600000", "600,000", "600k", "600K", "0.6m", "6e5", "600 000"])
def test_money_is_read_as_people_type_it(loaded, typed):
    household = loaded(
        f"age: 60\nuntil_age: 70\nwealth: {typed}\nneeds: {{name: a, per_year: {typed}}}"
    )
    assert household.wealth == household.needs[0].per_year == 600_000


def test_a_partner_may_retire_at_another_age(saved):
    text = """
age: 61
wealth: 500k
until_age: 100
mortality: man
retirement_age: 65
spend_from_age: retirement
partner: {age: 57, mortality: woman, retirement_age: 62}
income:
  - {name: his pay, owner: me, per_year: 9k, until_age: retirement}
  - {name: her pay, owner: partner, per_year: 9k, until_age: retirement}
  - {name: her pension, owner: partner, per_year: {62: 18k, 65: 24k}, from_age: retirement}
"""
    own = load_household(saved(text, "own.yaml"))
    assert [flow.until_age for flow in own.income[:2]] == [65, 62] and not own.notes
    assert (own.income[2].from_age, own.income[2].per_year) == (62, 18_000)
    alike = load_household(saved(text.replace(", retirement_age: 62", ""), "alike.yaml"))
    assert (alike.income[1].until_age, alike.income[2].per_year) == (65, 24_000)
    assert "retire on turning 65" in alike.notes[0]
    with pytest.raises(InputError, match=r"partner\.retirement_age changes nothing"):
        load_household(saved(text.replace("owner: partner", "owner: me"), "idle.yaml"))


def test_one_retirement_age_moves_all_that_names_it(loaded):
    text = f"""{BASE}
retirement_age: 65
spend_from_age: retirement
income:
  - {{name: pay, per_year: 9k, until_age: retirement}}
  - {{name: pension, per_year: {{62: 18k, 65: 24k}}, from_age: retirement}}
"""
    for age, pension in [(65, 24_000), (62, 18_000)]:
        own = loaded(text, retirement_age=age)
        assert own.spend_from_age == age
        assert own.income == (Flow("pay", 9000, until_age=age), Flow("pension", pension, age))
    with pytest.raises(InputError, match="'pension': has no amount for retiring at 63"):
        loaded(text, retirement_age=63)


def test_the_files_choices_apply_unless_others_are_given(loaded):
    household = loaded(f"{BASE}model: paper\ngamma: 8\neis: 0.5\nconstraints: {{upper: 10%}}")
    found = dynfolio.plan(None, replace(household, until_age=61))
    assert (found.model.origin, found.gamma, found.eis, found.discount) == ("paper", 8, 0.5, 0.97)
    assert found.weights == pytest.approx([0.1])
    other = dynfolio.plan(None, replace(household, until_age=61), gamma=3, eis=None)
    assert (other.gamma, other.eis) == (3, None)
    assert loaded(BASE).choices["model"].origin == "us"


def test_a_household_of_the_first_format_still_opens():
    household = load_household(VERSION_3 / "household.yaml")
    assert (household.wealth, household.spend_from_age, len(household.needs)) == (600_000, 65, 2)


def lines(form, ages=range(59, 71)):
    return "".join(form.format(age=age, q=RATES[age - 59]) + "\n" for age in ages)


LIFE_TABLES = {
    "plain": "age,qx\n" + lines("{age},{q}"),
    "decimal commas": "Alter;q(x)\n" + lines("{age};{q}").replace(".", ","),
    "social security": (
        "United States life table functions\nMales\nBased on made-up data\n,,,,\n"
        "Year,x,q(x),l(x),d(x),e(x)\n"
        + lines("2016,{age},0.5,100000,5,20.1")
        + lines("2017,{age},{q},100000,5,20.1")
    ),
    "mortality database": (
        "Somewhere, Life tables (period 1x1), Males\tLast modified: 26 Sep 2019;  Protocol: v6\n\n"
        "  Year          Age         mx       qx    ax      lx\n"
        + lines("  2017          {age:3}      0.11111  {q:.6f}  0.50  100000", range(59, 70))
        + f"  2017           70+     0.11111  {RATES[-1]:.6f}  1.30      12\n"
    ),
    "age ranges": "Age (years),Probability of dying between ages x and x + 1,Number surviving\n"
    + "".join(f'{59 + year}\u2013{60 + year},{q},"99,000"\n' for year, q in enumerate(RATES))
    + "SOURCE: made up.\n",
}


@pytest.mark.parametrize("layout", LIFE_TABLES)
def test_a_life_table_is_read_in_each_layout(loaded, saved, layout):
    saved(LIFE_TABLES[layout], "lives.csv")
    household = loaded(f"{BASE}mortality: lives.csv")
    assert household.mortality == dynfolio.LifeTable(59, RATES)
    assert "lives.csv, from age 59 to 70" in household.notes[0]


def test_a_year_or_a_column_can_be_chosen(loaded, saved):
    import pandas as pd

    saved(LIFE_TABLES["social security"], "lives.csv")
    earlier = loaded(f"{BASE}mortality: {{file: lives.csv, year: 2016}}")
    assert set(earlier.mortality.death_rates) == {0.5}
    both = pd.DataFrame({"age": range(59, 71), "male qx": 0.5, "female qx": RATES})
    saved(workbook(table=both), "lives.xlsx")
    chosen = loaded(f"{BASE}mortality: {{file: lives.xlsx, column: Female qx}}")
    assert_allclose(chosen.mortality.death_rates, RATES)
    with pytest.raises(InputError, match="say which column"):
        loaded(f"{BASE}mortality: lives.xlsx")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("age,qx\n" + lines("{age},{q}", [59, 60, 62]), "age 62 follows 60"),
        ("age,qx\n55-59,0.02\n60-64,0.03", "'55-59' is not one year of age"),
        ("age,qx\n59,12.5", "'12.5' is not a chance of dying"),
        ("age,qx\n" + lines("{age},{q}", range(59, 65)), "ends at age 65"),
        ("year,age,qx\n2017,59,0.1\n2395,59,0.1", "projected to 2395"),
        ("a,b\n1,2", "is no life table"),
    ],
)
def test_a_table_that_would_mislead_is_refused(loaded, saved, table, cause):
    saved(table, "lives.csv")
    with pytest.raises(InputError, match=cause):
        loaded(f"{BASE}mortality: lives.csv")


def test_the_built_in_model_is_real_and_says_where_it_came_from():
    model = dynfolio.load_model("us")
    assert (model.assets, model.periods_per_year, model.terms) == (("stocks", "bonds"), 1, "real")
    assert (model.source["from"], model.source["to"]) == ("1927", "2024")
    assert model.source["adjustments"] == ["shrink"] and "Goyal" in model.source["files"][0]


def test_inflation_comes_off_every_return_of_a_nominal_model():
    nominal = replace(dynfolio.load_model("paper"), source={"terms": "nominal"})
    with pytest.raises(InputError, match=r"nominal.*--inflation"):
        in_real_terms(nominal)
    real = in_real_terms(nominal, 0.025)
    assert real.terms == "real" and 1 + real.risk_free_rate == pytest.approx(1.06 / 1.025)
    assert np.array_equal(real.return_intercept, nominal.return_intercept)  # which is over cash
    with pytest.raises(InputError, match="real already"):
        in_real_terms(real, 0.025)
