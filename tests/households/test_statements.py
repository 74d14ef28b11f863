"""What a plan tells its household is true, and says what it assumes."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import dynfolio
from dynfolio import Household, Model, NumericalError
from dynfolio.solvers.lifecycle import planning

MODEL = Model(1, 0.015, ["stocks"], return_intercept=[0.035], covariance=[[0.029]])
HOME = """\
model: model.yaml
age: 70
until_age: 74
wealth: 300k
income: [{name: pension, per_year: 20k}]
"""
NEEDS = "needs: [{name: rent, per_year: 26k}]\n"


@pytest.fixture
def planned(cli):
    dynfolio.save_model(MODEL, "model.yaml")

    def run(home, *flags):
        Path("home.yaml").write_text(home)
        return cli("plan", "home.yaml", *flags)

    return run


def test_a_couples_needs_are_met_only_if_income_outlasts_the_first_death(planned):
    couple = "mortality: man\npartner: {age: 68, mortality: woman}\n"
    out = planned(HOME + NEEDS + couple, "--no-rivals").out
    assert "Your needs" not in out
    assert out.count("If no income stops or shrinks at the first death, your needs") == 2
    assert "the survivor has less" in out.partition("The years ahead")[0]
    assert "Your needs are met in every one" in planned(HOME + NEEDS, "--no-rivals").out


def test_income_risk_is_said_to_shock_pensions(planned):
    out = planned(HOME + "income_risk: {transitory: 20%}\n", "--no-rivals").out
    assert "pensions included" in out


def test_a_flow_that_is_fixed_in_money_is_read_back_as_such(planned):
    home = HOME.replace("20k}", "20k, fixed_in_money: true}")
    out = planned(home, "--model", "us", "--inflation", "2%", "--no-rivals").out
    assert "fixed in money, so inflation of 2.0% erodes it from today" in out


def test_eis_tilts_planned_spending_and_does_not_steady_it(cli):
    assert "does not smooth" in " ".join(cli("plan", "--help").out.replace("│", " ").split())
    tilts = []
    swings = []
    for eis in (0.05, 1.0):
        found = dynfolio.plan(MODEL, Household(65, 85, wealth=1e6), discount=0.9, eis=eis)
        changes = np.diff(np.log(dynfolio.simulate_lives(found, 256).spending), axis=0)
        tilts.append(changes.mean())
        swings.append(changes.std(axis=1).mean())
        # Spending is a share of wealth that depends on age alone, so it swings as wealth does.
        assert swings[-1] == pytest.approx(found.weights[0] * 0.029**0.5, rel=0.1)
    assert swings[0] == pytest.approx(swings[1], rel=0.01)
    assert tilts[1] < tilts[0] - 0.05


def test_a_plan_shows_its_models_weak_evidence(planned):
    flags = ["--model", "us", "--no-rivals"]
    out = planned(HOME, *flags, "--report", "plan.html").out
    for shown in (out, Path("plan.html").read_text()):
        assert "little sign that returns can be forecast" in shown
    cautions = json.loads(planned(HOME, *flags, "--json").out)["model_cautions"]
    assert cautions[0].startswith("predictability is weak")


def test_a_view_that_starts_elsewhere_is_explained(planned, cli):
    Path("view.csv").write_text("asset,compound return\nstocks,4.5%\nbonds,1.8%\n")
    cli("assume", "view.csv", "--model", "us", "--out", "viewed.yaml")
    flags = ["--model", "viewed.yaml", "--no-rivals"]
    explained = "growth of 3.2% a year at first against 1.8%, mainly because real_cash_return"
    assert explained in planned(HOME, *flags).out
    assert explained in cli("solve", "--gamma", 5, "--horizon", 1, *flags).out
    out = planned(HOME, *flags, "--initial-state", "mean").out
    assert re.search(r"bonds +1.8% +\d+% +1.8%", out) and "mainly because" not in out


@pytest.mark.parametrize(("until_age", "warns"), [(96, True), (101, False)])
def test_the_chance_of_outliving_the_plan_is_given_from_five_percent(planned, until_age, warns):
    home = f"model: model.yaml\nage: 85\nuntil_age: {until_age}\nwealth: 1m\n"
    law = "mortality: {modal_age: 88, dispersion: 9}\n"
    chance = np.exp(np.exp((85 - 88) / 9) - np.exp((until_age - 88) / 9))
    assert (0.05 < chance < 0.2) == warns
    code, _, err = planned(home + law, "--no-rivals")
    assert code == 0 and (f"a chance of {chance:.0%} that you will outlive it" in err) == warns


def test_an_extreme_gamma_is_blamed_and_not_the_model():
    with pytest.raises(NumericalError, match=r"at gamma 150: .* Even cash is risky") as refusal:
        dynfolio.plan(dynfolio.load_model("us"), Household(55, 100, wealth=1e6), gamma=150)
    assert "explosive" not in str(refusal.value)


@pytest.mark.parametrize(
    ("fails", "said"), [(False, "this is about it alone: a doubt"), (True, "is left out")]
)
def test_trouble_with_a_side_plan_names_it_and_spares_the_plan(planned, monkeypatch, fails, said):
    solve_backwards = planning.solve_backwards

    def troubled(statement, *others):
        policy, doubts = solve_backwards(statement, *others)
        if statement.problem.gamma < 10:
            return policy, doubts
        if fails:
            raise NumericalError("it diverged")
        return policy, ["a doubt"]

    monkeypatch.setattr(planning, "solve_backwards", troubled)
    code, out, err = planned(HOME)
    assert code == 0 and ("More careful" in out) != fails
    assert re.fullmatch(f"warning: the more careful plan, at gamma 10, .*{said}.*\n", err)
