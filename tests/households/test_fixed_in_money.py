"""Flows that do not rise with prices."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from workspace import Workspace

import dynfolio
from dynfolio import DynfolioWarning, Flow, Household, InputError, Model, load_household
from dynfolio.market.real import in_real_terms
from dynfolio.spec.identity import spelt
from dynfolio.spec.study import load_study

UNSAID = Model(1, 0.03, ["stocks"], return_intercept=[0.04], covariance=[[0.03]])
REAL = replace(UNSAID, source={"terms": "real"})
NOMINAL = replace(UNSAID, source={"terms": "nominal"})
FILE = """\
age: 60
until_age: 64
wealth: 100k
inflation: 10%
income:
  - {name: pension, per_year: 12100, from_age: 62, fixed_in_money: true}
"""
ERODED = [0, 0, 10_000, 10_000 / 1.1]


def pensioner(**changes):
    return Household(60, 64, 1e5, [Flow("pension", 12_100, 62, fixed_in_money=True, **changes)])


def test_a_pension_loses_value_before_it_starts_and_a_real_model_does_not(saved):
    found = dynfolio.plan(None, load_household(saved(FILE, "home.yaml")))
    assert found.timeline.income == pytest.approx(ERODED)
    assert found.model == dynfolio.load_model("us")


def test_a_nominal_model_is_deflated_once():
    found = dynfolio.plan(NOMINAL, pensioner(), inflation=0.1)
    for each in (found, found.replanned(gamma=3)):
        assert each.timeline.income == pytest.approx(ERODED)
        assert each.model.risk_free_rate == pytest.approx(1.03 / 1.1 - 1)


def test_a_model_that_does_not_say_its_terms_is_deflated_with_a_warning():
    with pytest.warns(DynfolioWarning, match="terms: real"):
        found = dynfolio.plan(UNSAID, pensioner(), inflation=0.1)
    assert found.model.risk_free_rate == pytest.approx(1.03 / 1.1 - 1)


def test_another_rate_than_the_one_taken_off_the_returns_is_warned_of():
    found = dynfolio.plan(NOMINAL, pensioner(), inflation=0.1)
    assert found.replanned(inflation=0.1).spending == found.spending
    with pytest.warns(DynfolioWarning, match=r"inflation of 10% .* so 2% erodes only the flows"):
        other = found.replanned(inflation=0.02)
    assert other.timeline.income[2] == pytest.approx(12_100 / 1.02**2)
    assert other.model == found.model


def test_the_rate_must_be_given_unless_the_model_records_it():
    with pytest.raises(InputError, match=r"'pension' is fixed_in_money.*inflation: 2\.5%"):
        dynfolio.plan(REAL, pensioner())
    found = dynfolio.plan(in_real_terms(NOMINAL, 0.1), pensioner())
    assert found.timeline.income == pytest.approx(ERODED)


def test_every_kind_of_flow_is_eroded_from_today_at_any_frequency():
    household = Household(
        60,
        62,
        1e5,
        income=[
            Flow("begun", 200, from_age=50, fixed_in_money=True),
            Flow("rising", 200, growth=0.21, fixed_in_money=True),
            Flow("indexed", 200),
        ],
        needs=[Flow("loan", amount=121, at_age=61, fixed_in_money=True)],
    )
    timeline = dynfolio.plan(replace(REAL, periods_per_year=2), household, inflation=0.21).timeline
    assert timeline.income_by_name["begun"] == pytest.approx(100 / 1.1 ** np.arange(4))
    assert timeline.income_by_name["rising"] == pytest.approx([100] * 4)
    assert timeline.income_by_name["indexed"] == pytest.approx([100] * 4)
    assert timeline.needs == pytest.approx([0, 0, 100, 0])


def test_the_four_percent_rule_sees_the_eroded_sum():
    payout = Flow("policy", amount=11_000, at_age=61, fixed_in_money=True)
    found = dynfolio.plan(REAL, Household(60, 64, 1e5, [payout]), inflation=0.1)
    spending = dynfolio.compare_rivals(found, 20)["four-percent"].lives.spending
    assert spending[1] == pytest.approx(0.04 * 110_000)


def test_eroding_twice_is_warned_of():
    with pytest.warns(DynfolioWarning, match="delete growth"):
        dynfolio.plan(REAL, pensioner(growth=-0.025), inflation=0.025)


def test_a_saved_plan_keeps_the_rate(tmp_path):
    found = dynfolio.plan(REAL, pensioner(), inflation=0.1)
    dynfolio.save_plan(found, tmp_path / "plan.npz")
    assert json.loads(str(np.load(tmp_path / "plan.npz")["header"]))["format_version"] == 2
    loaded = dynfolio.load_plan(tmp_path / "plan.npz")
    assert loaded.timeline.income == pytest.approx(ERODED)
    assert loaded.spending == loaded.replanned().spending == found.spending


def test_a_flow_without_the_key_is_stored_and_named_as_ever():
    household = Household(60, 64, 1, [Flow("pay", 5)])
    assert household.to_dict()["income"] == [{"name": "pay", "per_year": 5, "growth": 0}]
    assert spelt(household.income[0]) == "Flow(name='pay', per_year=5.0)"


def test_a_study_sweeps_the_rate(saved):
    saved(FILE, "home.yaml")
    study = saved(
        "households: {prices: {household: home.yaml, inflation: [0%, 10%]}}", "study.yaml"
    )
    (sweep,) = load_study([study]).households
    plans = [dynfolio.plan(**case.arguments() | {"model": REAL}) for case in sweep.specs]
    assert [each.timeline.income[2] for each in plans] == pytest.approx([12_100, 10_000])


@pytest.mark.workflow
def test_a_study_reports_on_a_real_model(tmp_path):
    space = Workspace(tmp_path)
    (tmp_path / "home.yaml").write_text(FILE)
    (tmp_path / "study.yaml").write_text("households: {fixed: {household: home.yaml}}")
    space.run()
    (row,) = pd.read_csv(tmp_path / "results/households.csv").itertuples()
    assert dynfolio.load_plan(tmp_path / row.plan_file).timeline.income == pytest.approx(ERODED)
    page = (tmp_path / "results/households.html").read_text()
    assert "Model: us" in page and "after a steady inflation" not in page
