"""`dynfolio plan`, from a household's file to its terminal and its page."""

import base64
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plotted import lines

import dynfolio
from dynfolio import Flow, Household, Model
from dynfolio.advice.by_year import sources_of_spending
from dynfolio.advice.review import Review
from dynfolio.reporting.household import figures, this_year

pytestmark = pytest.mark.filterwarnings("ignore:the plan ends at")  # short plans are quick

MODEL = Model(1, 0.015, ["stocks"], return_intercept=[0.035], covariance=[[0.029]])
HOME = """\
title: <i>Ours</i>
model: model.yaml
age: 70
until_age: 80
wealth: 300,000
mortality: man
income:
  - {name: =1+1, per_year: 20k}
needs:
  - {name: <b>rent, per_year: 26k}
"""


@pytest.fixture
def planned(cli):
    dynfolio.save_model(MODEL, "model.yaml")

    def run(*flags, home=HOME):
        Path("home.yaml").write_text(home)
        return cli("plan", "home.yaml", *flags)

    return run


def test_json_has_what_the_library_finds(planned):
    code, out, _ = planned("--gamma", 3, "--bequest", 2, "--json", "--save-plan", "plan.npz")
    answer = json.loads(out)
    found = dynfolio.plan(MODEL, dynfolio.load_household("home.yaml"), gamma=3, bequest=2)
    assert code == 0 and answer["format_version"] == 1
    for key in ("weights", "spending", "reserve", "equivalent_spending"):
        assert_allclose(answer[key], getattr(found, key))
        assert_allclose(answer[key], getattr(dynfolio.load_plan("plan.npz"), key))
    assert answer["reserve"] == pytest.approx(6000 * sum(1.015**-year for year in range(10)))
    assert list(answer["rivals"]) == ["four-percent", "glide-path", "safest"]
    assert [own["gamma"] for own in answer["by_risk_aversion"].values()] == [1.5, 3, 6]
    outlays = answer["needs"] + answer["spending"] + answer["set_aside"] + answer["invested"]
    assert outlays == pytest.approx(320_000)


def test_the_terminal_and_the_page_lead_with_this_year_in_money(planned):
    code, out, _ = planned("--report", "plan.html", "--out", "years.csv")
    page = Path("plan.html").read_text()
    spend, hold = out.splitlines()[3:5]
    assert code == 0 and f'<p class="lead">{spend} {hold}</p>' in page
    assert re.fullmatch(r"This year, spend [\d,]+ in all, of which [\d,]+ comes from .*", spend)
    assert hold.startswith("Of your savings, set aside 50,200 for later needs, and hold ")
    for words in ("Taxes, annuities and estimation error are left out", "fell by 30%", "Bolder"):
        assert words in out and words in page
    assert "taken as real" in out and "The 4% rule always holds 60% in stocks" in out
    assert "&lt;b&gt;rent" in page and "<b>" not in page and "<i>" not in page

    years = pd.read_csv("years.csv", index_col="age")
    embedded = re.search(r'data:text/csv;base64,([^"]+)', page)[1]
    assert base64.b64decode(embedded) == Path("years.csv").read_bytes()
    assert list(years.index) == list(range(70, 80)) and years["wealth_low"][70] == 300_000
    assert (years["needs"] <= years["spending_low"]).all()


def test_with_no_model_it_plans_on_the_built_in_one(planned):
    out = planned("--no-rivals", home="age: 80\nuntil_age: 83\nwealth: 90k").out
    assert "Goyal and Ivo Welch from 1927 to 2024" in out and "Bolder" not in out
    assert "History may overstate the future" in out and "dynfolio assume" in out


def test_a_nominal_model_needs_an_inflation_rate(planned):
    dynfolio.save_model(
        replace(MODEL, risk_free_rate=0.0353, source={"terms": "nominal"}), "n.yaml"
    )
    code, _, err = planned("--model", "n.yaml")
    assert code == 2 and "nominal" in err and "--inflation" in err
    converted = planned("--model", "n.yaml", "--inflation", "2%", "--json", "--no-rivals").out
    real = planned("--json", "--no-rivals").out
    assert json.loads(converted)["spending"] == pytest.approx(json.loads(real)["spending"])


@pytest.mark.parametrize(
    ("old", "new", "flags", "cause"),
    [
        ("until_age: 80", "until_age: 65", [], "until_age 65 must be after age 70"),
        ("26k}", "26k, from_age: 75, until_age: 72}", [], "until_age 72 must be after from_age 75"),
        ("26k}", "26k, from_age: 85}", [], "from_age 85 is outside the plan"),
        ("300,000", "-5k", [], "wealth cannot be negative"),
        ("20k", "-20k", [], "per_year cannot be negative"),
        ("300,000", "300.000", [], "thousands or a decimal"),
        ("wealth", "welth", [], "unknown key 'welth': did you mean 'wealth'"),
        ("per_year: 26k", "peryear: 26k", [], "needs[0]: unknown key 'peryear'"),
        ("per_year: 26k", "per_month: 2k", [], "give the sum for a year"),
        ("age: 70", "age:70", [], "a colon and then a space"),
        ("man", "mann", [], "did you mean 'man'"),
        ("age: 70", "age: 70\ncosts: 1%", [], "does not serve trading costs"),
        ("", "", ["--costs", "1%"], "does not serve trading costs"),
        ("", "", ["--max-total", "1.5"], "borrowing"),
        ("wealth: 300,000", "", [], "wealth: is missing"),
        ("20k}", "20k, owner: partner}", [], "the household has no partner"),
        ("20k}", "20k, owner: her}", [], "unknown owner 'her'"),
        ("20k}", "20k, survivor: half}", [], "must be a share such as 50%, or larger"),
        ("20k}", "20k, tax: 20}", [], "for 20%, write the % sign"),
        ("26k}", "26k, tax: 20%}", [], "tax is for income"),
        ("20k}", "20k, from_age: best}", [], "needs a sum for each age"),
        ("20k}", "{62: 1k, 65: 2k}, from_age: best}", [], "no age is left at which to claim"),
        ("20k}", "20k, social_security: 30k}", [], "takes the place of per_year"),
        ("per_year: 20k}", "social_security: 30k, from_age: 72}", [], "from 62 to 70"),
        ("mortality: man", "annuity: {amount: best}", [], "give mortality"),
        ("age: 70", "age: 70\nannuity: {amount: 1m}", [], "more than the savings"),
        ("age: 70", "age: 70\nannuity: {rate: 6.8}", [], "for 6.8%, write the % sign"),
        ("age: 70", "age: 70\nannuity: {rate: 7%, load: 5%}", [], "give one"),
        ("age: 70", "age: 70\nannuity: {from_age: 65}", [], "list it as income"),
        ("age: 70", "age: 70\nannuity: {fixed_in_money: true}", [], "inflation to expect"),
        ("age: 70", "age: 70\ntest_on: [paper]", [], "replayed only in a history"),
        ("", "", ["--retirement-age", "72"], "retirement_age changes nothing"),
        ("26k}", "26k, from_age: retirement}", [], "give retirement_age"),
        ("age: 70", "age: 70\nformat_version: 3", [], "upgrade dynfolio"),
        ("", "", ["--out", "home.yaml"], "already uses that file"),
    ],
)
def test_a_slip_is_one_line_with_its_cause(planned, old, new, flags, cause):
    code, out, err = planned(*flags, home=HOME.replace(old, new, 1))
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err


@pytest.mark.parametrize(
    ("old", "new", "caution"),
    [
        ("20k", "20k, growth: 0.5", "grows by 50% a year"),
        ("age: 70", "age: 70\nspend_from_age: 72", "'=1+1' is paid from age 70 to the end"),
        ("man", "woman", "a chance of 76% that you will outlive it"),
    ],
)
def test_what_may_be_a_slip_draws_a_warning(planned, old, new, caution):
    code, _, err = planned("--no-rivals", home=HOME.replace(old, new, 1))
    assert code == 0 and caution in err


@pytest.fixture(scope="module")
def quarterly():
    model = Model(4, 0.01, ["stocks"], return_intercept=[0.009], covariance=[[0.007]])
    household = Household(
        age=63,
        until_age=68.5,
        wealth=200_000,
        income=[Flow("pension", 12_000, from_age=65)],
        needs=[Flow("rent", 16_000)],
    )
    return Review(dynfolio.plan(model, household))


def test_quarters_add_up_to_years_and_the_sources_to_the_spending(quarterly):
    plan = quarterly.plan
    lives = quarterly.outcomes["plan"].lives
    table = plan.table()
    assert list(table.index) == [63, 64, 65, 66, 67, 68]
    assert_allclose(table["income"], [0, 0, 12_000, 12_000, 12_000, 12_000])
    second_year = (lives.spending + lives.needs)[4:8].sum(axis=0)
    assert table["spending_middle"][64] == pytest.approx(np.median(second_year))
    sources = dict(sources_of_spending(plan, lives))
    assert list(sources) == ["pension", "the reserve", "investments"]
    assert_allclose(sum(sources.values()), table["spending_middle"])
    assert_allclose(sources["the reserve"], [16_000, 16_000, 4000, 4000, 4000, 4000])
    (axes,) = figures.spending_figure(plan, lives).axes
    assert_allclose(lines(axes)["middle"][1, :-1], table["spending_middle"])


def test_this_years_table_accounts_for_all_the_money(quarterly):
    *parts, whole = (int(row[1].replace(",", "")) for row in this_year.table(quarterly.plan)[1:])
    assert whole == 200_000 and sum(parts) == pytest.approx(whole, abs=2)
    assert "This quarter, spend" in quarterly.plan._repr_html_()


def test_a_small_amount_is_not_rounded_away_beside_a_large_one():
    saver = Household(60, 62, 9e6, income=[Flow("saved", 30_000)], spend_from_age=62)
    assert this_year.headline(dynfolio.plan(MODEL, saver))[0] == "This year, save 30,000"
