"""Plans against answers found by other means."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from markets import CRASHES, INFLATION, random_assets, restated
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import minimize

from dynfolio import Constraints, Model, Problem, Spending, solve
from dynfolio.problem.household.household import Flow, Household, IncomeRisk
from dynfolio.solvers.lifecycle.planning import plan

pytestmark = pytest.mark.filterwarnings("ignore:the plan ends at")  # short plans are quick

ROWS = list(csv.DictReader(Path(__file__).with_name("optima.csv").read_text().splitlines()))
RISKY = IncomeRisk(permanent=0.10, transitory=0.25)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model']}-{row['household']}")
def test_the_grid_solvers_optima(models, households, row):
    tastes = {key: float(row[key]) for key in ("gamma", "discount", "eis", "bequest") if row[key]}
    found = plan(models[row["model"]], households[row["household"]], **tastes)
    assert found.equivalent_spending == pytest.approx(float(row["value"]), rel=2e-4)
    assert found.spending == pytest.approx(float(row["spending"]), rel=2e-4)
    assert found.weights == pytest.approx(np.array(row["weights"].split(), float), abs=0.002)
    # The reference worker's plan ends at 95, which one in eight outlives.
    assert [caution for caution in found.cautions if "you will outlive it" not in caution] == []


@pytest.mark.parametrize(
    ("gamma", "dates", "risk", "cash_on_hand", "spending", "weight"),
    [
        (5, 31, None, 1, 0.96816, 1),
        (5, 31, None, 20, 2.03467, 0.6888),
        (6, 40, RISKY, 1, 0.68937, 1),
        (6, 40, RISKY, 10, 1.17597, 0.6889),
    ],
)
def test_harks_optima(models, gamma, dates, risk, cash_on_hand, spending, weight):
    household = Household(30, 30 + dates, cash_on_hand - 1, [Flow("wage", 1)], income_risk=risk)
    found = plan(models["iid"], household, gamma, discount=0.96)
    assert found.spending == pytest.approx(spending, rel=1e-4)
    assert found.weights == pytest.approx([weight], abs=5e-4)


def assert_agrees_with_solve(model, years, gamma, eis=None, bequest=0, constraints=None, rel=0.005):
    """With no income, needs or mortality, a household is an investor who spends."""
    spending = Spending(0.97, eis, bequest)
    dates = round(years * model.periods_per_year)
    problem = Problem(
        model, gamma, dates, constraints=constraints or Constraints(), spending=spending
    )
    solution = solve(problem)
    found = plan(model, Household(50, 50 + years, 1e5), gamma, 0.97, eis, bequest, constraints)
    assert found.spending == pytest.approx(1e5 * solution.spending, rel=rel)
    assert found.weights == pytest.approx(solution.weights, abs=4 * rel)


def test_ten_assets_agree_with_solve():
    assert_agrees_with_solve(random_assets(np.random.default_rng(0), 10, 5), years=3, gamma=5)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "gamma", "eis"), [(1, 5, None), (2, 10, 0.5), (3, 3, 1.5)])
def test_ten_assets_agree_with_solve_over_a_retirement(seed, gamma, eis):
    assert_agrees_with_solve(random_assets(np.random.default_rng(seed), 10, 5), 30, gamma, eis)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (CRASHES, {"gamma": 6, "bequest": 4}),
        (INFLATION, {"gamma": 8, "eis": 1.5}),
        (INFLATION, {"gamma": 1, "eis": 0.5}),
        (
            INFLATION,
            {"gamma": 8, "constraints": Constraints(limits=["stocks >= 2 bonds", "cash = 0"])},
        ),
    ],
    ids=["jumps", "moving cash", "log utility", "limits"],
)
def test_each_feature_of_a_market_agrees_with_solve(model, options):
    assert_agrees_with_solve(model, years=2, rel=5e-4, **options)


def test_conditioning_loses_nothing_where_assets_have_much_risk_of_their_own():
    covariance = np.diag(np.linspace(0.03, 0.12, 6)) + 0.01
    model = Model(1, 0.02, list("abcdef"), return_intercept=np.zeros(6), covariance=covariance)
    assert_agrees_with_solve(model, years=30, gamma=5, rel=2e-4)


def test_two_dates_with_jumps_and_income_agree_with_direct_search():
    model = replace(CRASHES, jumps=replace(CRASHES.jumps, per_year=1.0))
    law = Problem(model, 4, 1).period
    nodes, chances = hermegauss(30)
    means = law.centre(model.default_start())[0] + law.means[:, :1] + 0.03
    excess = np.expm1(means + np.sqrt(law.covariances[:, :1, 0]) * nodes)
    weights = np.outer(law.probabilities, chances / chances.sum())

    def disutility(choice):
        spent, held = choice
        later = (5 - spent) * 1.06**0.25 * (1 + held * excess) + 1
        return np.log(spent**-3 + 0.97**0.25 * (weights * later**-3).sum())

    best = minimize(disutility, [3, 0.3], bounds=[(1, 4.9), (0, 1)], tol=1e-14).x
    richer = replace(model, return_intercept=model.return_intercept + 0.03)
    found = plan(richer, Household(60, 60.5, 4, [Flow("pension", 4)]), gamma=4)
    assert 0 < best[1] < 1
    assert [found.spending, *found.weights] == pytest.approx(best, abs=3e-4)


def test_log_utility_with_no_income_spends_an_annuitys_share(models):
    found = plan(models["annual"], Household(60, 80, 1000, mortality="man"), gamma=1, discount=0.95)
    annuity = found.timeline.alive @ 0.95 ** np.arange(20)
    assert found.spending == pytest.approx(1000 / annuity, rel=1e-5)


@pytest.mark.parametrize("key", ["gamma", "eis"])
def test_one_lies_between_its_neighbours(models, households, key):
    def figures(value):
        tastes = {"gamma": 3, "eis": 0.5, "bequest": 2} | {key: value}
        found = plan(models["iid"], households["couple"], **tastes)
        return np.array([found.spending, found.equivalent_spending])

    assert figures(1) == pytest.approx((figures(0.99) + figures(1.01)) / 2, rel=5e-5)


def test_idle_and_restated_states_change_nothing(models, households):
    couple = replace(households["couple"], until_age=80)
    for model, same in [
        (models["iid"], models["iid"].with_idle_state()),
        (models["annual-bonds"], restated(models["annual-bonds"], -100, 3)),
    ]:
        one = plan(model, couple)
        other = plan(same, couple)
        assert other.spending == pytest.approx(one.spending, rel=1e-4)
        assert other.weights == pytest.approx(one.weights, abs=1e-3)
