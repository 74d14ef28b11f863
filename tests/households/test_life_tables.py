"""Life tables in their publishers' layouts. All hold the same made-up chances for women."""

import warnings
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import workbook

import dynfolio
from dynfolio import DynfolioWarning, InputError, load_household

FAULTS = Path(__file__).parent / "faults"
AGES = range(80, 92)
WOMEN = {age: round(0.04 * 1.11 ** (age - 80), 6) for age in AGES}

pytestmark = pytest.mark.filterwarnings("error::dynfolio.DynfolioWarning")


def lines(form, ages=AGES):
    """q is a woman's chance, m her central rate, and x a number that must not be read."""
    return "".join(
        form.format(age=age, end=age + 1, q=q, m=q / (1 - q / 2), x=1.3 * q, p=1 - q, k=1000 * q)
        + "\n"
        for age, q in ((age, WOMEN[age]) for age in ages)
    )


def across(label, form):
    return f"{label},{','.join(lines(form).splitlines())}\n"


@pytest.fixture
def read(saved):
    def read(table, keys="", name="lives.csv"):
        saved(table, name)
        text = f"age: 82\nuntil_age: 90\nwealth: 1k\nmortality: {{file: {name}, {keys}}}"
        return load_household(saved(text, "home.yaml"))

    return read


def assert_of_women(household):
    assert household.mortality.first_age == 80
    assert_allclose(household.mortality.death_rates, list(WOMEN.values()), atol=1e-9)


@pytest.mark.parametrize(
    "name", ["two_headers", "central_rate", "or_over", "sex_column", "ages_across", "row_column"]
)
def test_a_published_layout_gives_the_plan_of_its_plain_twin(name):
    warnings.simplefilter("ignore", DynfolioWarning)  # of central rates, and of outliving the plan
    changes = {"mortality": {"file": "life_sex_column.csv", "sex": "women"}}
    own = load_household(FAULTS / f"life_{name}.yaml", **changes if name == "sex_column" else {})
    table = own.mortality
    assert table.death_rates[90 - int(table.first_age)] == pytest.approx(0.123422, abs=1e-6)
    twin = dynfolio.plan(None, load_household(FAULTS / "life_plain.yaml"))
    assert dynfolio.plan(None, own).spending == pytest.approx(twin.spending, abs=0.02)


OF_BOTH_SEXES = {
    "side by side, each with its ages": "Lives\nMales,,,,Females,,\nage,mx,qx,,age,mx,qx\n"
    + lines("{age},{x},{x},,{age},{m},{q}"),
    "sexes over measures in words": "Exact age,Male,,Female,\n"
    ",Death probability a,Number of lives b,Death probability a,Number of lives b\n"
    + lines('{age},{x},"50,000",{q},"60,000"')
    + "a Probability of dying within one year.\n",
    "measures over sexes": "Age,Central death rate,,Probability of dying,\n,Men,Women,Men,Women\n"
    + lines("{age},{x},{m},{x},{q}"),
    "stacked under titles": "Table 1: females\nage,qx\n"
    + lines("{age},{q}")
    + "\nTable 2: males\nage,qx\n"
    + lines("{age},{x}"),
    "stacked under one header": "age,qx\nMales\n"
    + lines("{age},{x}")
    + "Females\n"
    + lines("{age},{q}"),
    "interleaved initials": "Gender,Age,q(x)\n" + lines("M,{age},{x}\nF,{age},{q}\nT,{age},{x}"),
    "a sex that is written once": "Sex,Age,qx\n"
    + lines("Men,{age},{x}", AGES[:1])
    + lines(",{age},{x}", AGES[1:])
    + lines("Women,{age},{q}", AGES[:1])
    + lines(",{age},{q}", AGES[1:]),
    "suffixes": "age,qx_m,qx_f\n" + lines("{age},{x},{q}"),
    "initials under a title": "Probabilities of dying\nAge,M,F\n" + lines("{age},{x},{q}"),
    "long, with a column of measures": "REF_DATE,GEO,Age group,Sex,Element,VALUE\n"
    + lines(
        "2022,Atlantis,{age} years,Females,Death probability between age x and x+1 (qx),{q}\n"
        "2021,Atlantis,{age} years,Females,Death probability between age x and x+1 (qx),{x}\n"
        "2022,Atlantis,{age} years,Females,Margin of error of the death probability,0.001\n"
        "2022,Atlantis,{age} years,Males,Death probability between age x and x+1 (qx),{x}"
    ),
    "long, in codes": "indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE\n"
    + lines("DEATHRATE,F,Y{age},AT,2023,{m}\nPROBDEATH,F,Y{age},AT,2023,{q}")
    + lines("PROBDEATH,M,Y{age},AT,2023,{x}"),
    "ages across, by sex and year": "Death probabilities\n"
    + across("Sex,Year", "{age}")
    + across("Female,2023", "{q}")
    + across("Female,2022", "{x}")
    + across("Male,2023", "{x}"),
    "ages across, stacked": "".join(
        f"qx, {sex}\n" + across("Year", "{age}") + across(2022, "{x}") + across(2023, form)
        for sex, form in [("females", "{q}"), ("males", "{x}")]
    ),
    "in German": "Vollendetes Alter;Sterbewahrscheinlichkeit männlich;"
    "Sterbewahrscheinlichkeit weiblich\n" + lines("{age} Jahre;{x};{q}").replace(".", ","),
}


@pytest.mark.parametrize("layout", OF_BOTH_SEXES)
def test_the_sex_is_asked_for_and_chosen(read, layout):
    with pytest.raises(InputError, match="say which sex"):
        read(OF_BOTH_SEXES[layout])
    assert_of_women(read(OF_BOTH_SEXES[layout], "sex: woman"))
    men = read(OF_BOTH_SEXES[layout], "sex: male").mortality
    assert men.death_rates[0] == pytest.approx(0.052)


OF_ONE_SEX = {
    **{
        last: "Age,qx\n" + lines("{age}-{end},{q}", AGES[:-1]) + f"{last},{WOMEN[91]}\n"
        for last in ["91 and older", "91 years or more", "91 & over", "91 plus", ">= 91"]
    },
    "years across": "Mortality rates (qx) per 100,000\nAttained age (years),2021,2022\n"
    + lines("{age},5000,{q}e5"),
    "per thousand": "Age,1000 qx\n" + lines("{age},{k}"),
    "a unit under its heading": "Age,qx,lx\n,per 1 000,\n" + lines("{age},{k},5"),
    "percent signs": "Age,qx (%)\n" + lines("{age},{q:.4%}"),
    "a title's unit for another column": "Survivors per 100,000 born\nAge,lx,qx\n"
    + lines("{age},500,{q}"),
    "a rate beside the chance": "Age,Death rate,Probability of death,qx lower\n"
    + lines("{age},{m},{q},{x}"),
    "one letter each": "x,m,q,l\n" + lines("{age},{m},{q},5"),
    "measures down": across("Age", "{age}") + across("mx", "{m}") + across("qx", "{q}"),
    "a heading over the ages": "qx\n,Age\n" + across("Year", "{age}") + across(2020, "{q}"),
    "a column of remarks": "Age at last birthday,qx,Source\n"
    + lines("{age},{q},observed qx", AGES[:5])
    + lines("{age},{q},fitted", AGES[5:]),
    "oldest first": "age,qx\n" + lines("{age},{q}", AGES[::-1]),
    "over two pages": "age,qx\n"
    + lines("{age},{q}", AGES[:5])
    + "1 See the notes.\nage,qx\n"
    + lines("{age},{q}", AGES[5:]),
    "no figure for the oldest": "age,qx\n" + lines("{age},{q}") + "92,.\n93,.\n",
    "select and ultimate": "Content Type:,Insured Lives Mortality\nTable # ,1\nRow\\Column,1,2,3\n"
    + lines("{age},{x},{x},{x}")
    + "\nTable # ,2\nScaling Factor:,0\nAxisName:,Age\nMinScaleValue:,80\nRow\\Column,1,,\n"
    + lines("{age},{q},,"),
}


@pytest.mark.parametrize("layout", OF_ONE_SEX)
def test_the_chances_are_found(read, layout):
    assert_of_women(read(OF_ONE_SEX[layout]))


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("age,m(x)\n" + lines("{age},{m}"), ""),
        ("age,nMx\n" + lines("{age},{m}"), ""),
        ("age,Death rate\n" + lines("{age},{m}"), ""),
        ("age,Age-specific mortality rate\n" + lines("{age},{m}"), ""),
        ('age,"Deaths per 1,000 person-years"\n' + lines("{age},{m}e3"), ""),
        ('age,"Mortality rate per 100,000"\n' + lines("{age},{m}e5"), ""),
        ("age,mx,qx\n" + lines("{age},{m},{x}"), "column: mx"),
        ("Central death rates\nage,Mortality rate\n" + lines("{age},{m}"), ""),
        ("Central death rates\nage,rate\n" + lines("{age},{m}"), "column: rate"),
        ("Central death rates\n" + across("Year", "{age}") + across(2020, "{m}"), ""),
        (
            "Atlantis, Death rates (period 1x1), \tLast modified: 26 Sep 2019\n\n"
            "  Year      Age       Female         Male\n"
            + lines("  2017       {age}     {m:.10f}     {x:.6f}"),
            "column: Female",
        ),
    ],
)
def test_a_central_rate_is_turned_into_a_chance(read, table, keys):
    with pytest.warns(DynfolioWarning, match="central death rates"):
        household = read(table, keys)
    assert_of_women(household)
    assert "m / (1 + m/2)" in household.notes[0]


@pytest.mark.parametrize(
    "table",
    ["age,Mortality rate\n" + lines("{age},{q}"), across("Year", "{age}") + across(2020, "{q}")],
)
def test_numbers_that_may_be_either_are_read_with_a_warning(read, table):
    with pytest.warns(DynfolioWarning, match="if they are central death rates, name the column mx"):
        assert_of_women(read(table))


def test_sheets_are_chosen_by_sex_or_by_year(read):
    right = pd.DataFrame({"age": AGES, "qx": WOMEN.values()})
    wrong = right.assign(qx=0.3)
    assert_of_women(read(workbook(Males=wrong, Females=right), "sex: female", "lives.xlsx"))
    by_year = workbook(**{"2021-2023": right, "2020-2022": wrong})
    assert_of_women(read(by_year, name="lives.xlsx"))
    assert read(by_year, "year: 2022", "lives.xlsx").mortality.death_rates[0] == 0.3
    with pytest.raises(InputError, match="choose one with `sheet`"):
        read(workbook(North=right, South=wrong), name="lives.xlsx")


@pytest.mark.parametrize(
    ("table", "keys", "cause"),
    [
        ("Males\nage,qx\n" + lines("{age},{x}"), "sex: female", "only for male"),
        ("age,qx,px\n" + lines("{age},{q},{p}"), "column: px", "not a chance of dying"),
        ("age,rate\n" + lines("{age},{p}"), "column: rate", "like a chance of living"),
        ("age,Force of mortality\n" + lines("{age},{m}"), "", "say which column"),
        ("age,mx\n" + lines("{age},{k}"), "", "is not a central death rate"),
        ('"Per 100,000"\nage,qx\n' + lines("{age},{k}"), "", "too few deaths"),
        ("Content Type:,Projection Scale\nRow\\Column,1\n" + lines("{age},{q}"), "", "say which"),
        ("Scaling Factor:,3\nRow\\Column,1\n" + lines("{age},{q}"), "", "scaling factor"),
        (
            "Country,Year,Age,qx\n" + lines("North,2020,{age},{q}\nSouth,2021,{age},{x}"),
            "",
            "tables for North and South",
        ),
        ("age,qx\n" + lines("{age},{q}") + "over 91,1\n", "", "'over 91' is not one year"),
        ("age,qx\n80,oops\n" + lines("{age},{q}", AGES[1:]), "", "'oops' is not a chance"),
        (  # the two rows of the header are out of line
            "Age,Males,,Females,\nqx,mx,qx,mx,x\n" + lines("{q},{m},{x},{x},{age}"),
            "sex: female",
            "keep one",
        ),
        (  # neither heading is over its own qx
            ",,,Males,,,,Females\nage,mx,qx,lx,,mx,qx,lx\n" + lines("{age},{x},{x},5,,{m},{q},5"),
            "sex: male",
            "keep one",
        ),
    ],
)
def test_what_would_mislead_is_refused(read, table, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(table, keys)
