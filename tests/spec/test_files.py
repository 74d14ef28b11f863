"""A file states the same thing to Python and to the command, and all its faults come at once."""

import json

import pytest
from samples import ROOT

import dynfolio
from dynfolio.workflow import load_study

FUND = ROOT / "examples/fund.yaml"
FAULTY_MANDATE = """\
gama: 5
horizon: -3
costs: lots
constraints: {upper: {stonks: 10%}, limits: ["gold <= 3%"]}
method: sgmb
portfolio: absent.csv
"""
FAULTY_HOUSEHOLD = """\
age: 60
until_age: ninety
wealth: 600x
income: [{name: pension, per_yer: 20k}]
gamma: -1
"""
FAULTY_STUDY = """\
runs: many
experiments:
  first: {gamma: [5, -1], horizon: 2}
  second: {gamma: 5, horizon: 2, constraints: {upper: {stonks: 1}}}
households:
  third: {household: absent.yaml}
"""


def assert_each_has_a_line(causes, message):
    lines = message.splitlines()
    assert [cause for cause in causes if not any(cause in line for line in lines)] == []
    assert len(lines) == len(causes)


@pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")
def test_a_loaded_mandate_gives_the_advice_of_the_command(cli):
    printed = json.loads(cli("solve", FUND, "--horizon", 2, "--no-rivals", "--json").out)
    mandate = dynfolio.load_mandate(FUND, horizon=2)
    solution = dynfolio.solve(mandate.problem, **mandate.settings)
    assert solution.weights.tolist() == pytest.approx(printed["weights"], abs=1e-12)
    assert mandate.portfolio.wealth == pytest.approx(
        printed["portfolio"]["value"] + printed["portfolio"]["deposit"]
    )
    assert {"fund.yaml", "positions.csv", "views.csv"} <= {file.name for file in mandate.files}


def test_a_change_to_a_mandate_is_checked_like_its_keys():
    with pytest.raises(dynfolio.InputError, match="did you mean 'gamma'"):
        dynfolio.load_mandate(ROOT / "examples/mandate.yaml", gama=3)


def test_a_mandate_has_all_its_faults_reported(cli, saved):
    code, out, err = cli("solve", saved(FAULTY_MANDATE, "fund.yaml"), "--seed", "x")
    assert (code, out) == (2, "")
    causes = ["'gama'", "-3", "'lots'", "'stonks'", "'gold'", "'sgmb'", "absent.csv", "--seed"]
    assert_each_has_a_line(causes, err)


def test_a_household_has_all_its_faults_reported(saved):
    with pytest.raises(dynfolio.InputError) as raised:
        dynfolio.load_household(saved(FAULTY_HOUSEHOLD, "me.yaml"))
    assert_each_has_a_line(["'ninety'", "'600x'", "'per_yer'", "gamma"], str(raised.value))


def test_a_study_has_the_faults_of_all_its_sections_reported(saved):
    with pytest.raises(dynfolio.InputError) as raised:
        load_study([saved(FAULTY_STUDY, "study.yaml")])
    assert_each_has_a_line(["'many'", "first.gamma", "'stonks'", "absent.yaml"], str(raised.value))


def test_a_portfolio_flag_takes_the_place_of_a_files_holdings(cli, saved):
    mandate = saved("{gamma: 5, horizon: 1, holdings: 0.1}", "fund.yaml")
    held = saved("asset,value\nstocks,700\ncash,300\n", "held.csv")
    code, out, _ = cli("solve", mandate, "--portfolio", held, "--no-rivals", "--json")
    assert code == 0 and json.loads(out)["trade_list"][0]["held"] == 700
