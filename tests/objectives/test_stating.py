"""Stating an objective and its money: what is refused, and what a policy is told."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from markets import ANNUAL, PAPER, RATES, TWO_ASSETS

import dynfolio
from dynfolio import (
    ConstantMix,
    Constraints,
    Costs,
    DynfolioWarning,
    Flow,
    Goal,
    InputError,
    MeanVariance,
    Problem,
    Shortfall,
    Spending,
    Tail,
    Utility,
    evaluate,
    solve,
)
from dynfolio.data.flows import read_flows


def goal(model=ANNUAL, **changes):
    return Problem(model, **{"horizon": 3, "objective": Goal(120), "wealth": 100} | changes)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (lambda: Goal(-1), "target must be above 0"),
        (lambda: Tail(level=5), "5% is 0.05"),
        (lambda: goal(wealth=None), "needs today's wealth"),
        (lambda: goal(wealth=0), "nothing to invest"),
        (lambda: goal(flows=[1, 2]), "needs one for each of the 3 periods"),
        (lambda: goal(flows=[Flow("pay", per_year=1, from_age=60)]), "only a household has"),
        (lambda: Flow("gift", amount=1, at_year=2030), "counts years from today"),
        (lambda: goal(payout=4), "4% is 0.04"),
        (lambda: goal(relative_to={"bond": 1}), "relative_to"),
        (lambda: goal(constraints=Constraints(menu={"wild": {"stocks": 1.5}})), "'wild'"),
        (lambda: goal(flows=[0, 1, 1], strategy="buy-and-hold"), "cannot be combined with flows"),
        (lambda: Problem(ANNUAL, 5, 3, spending=Spending(), payout=0.04), "Spending cannot"),
        (lambda: solve(goal(), "sgbm-tilt"), "other than power utility; use sgbm-grid"),
        (lambda: solve(Problem(ANNUAL, 5, 3, spending=Spending()), "sgbm-grid"), "who spends"),
        (lambda: solve(goal(objective=Utility(lambda w: -((w - 110) ** 2)))), "must not fall"),
        (lambda: solve(goal(objective=Utility(lambda w: np.log(w - 90)))), "must be finite"),
        (lambda: solve(goal(objective=Utility(lambda w: max(w, 0)))), "failed on an array"),
        (lambda: solve(goal(objective=MeanVariance(500))), "out of reach: the boldest policy"),
        (lambda: solve(goal()).policy(0, [[-3.5]]), "needs the money that is invested"),
        (lambda: dynfolio.myopic(goal()), "needs power utility"),
    ],
)
def test_a_fault_is_named(state, words):
    with pytest.raises(InputError, match=re.escape(words)):
        state()


@pytest.mark.filterwarnings("ignore:with borrowing")
@pytest.mark.parametrize("bounds", [{"lower": -0.2}, {"max_total": 1.5}])
def test_borrowing_and_short_sales_are_refused_by_name(bounds):
    with pytest.raises(InputError, match="borrowing or short sales"):
        solve(goal(constraints=Constraints(**bounds)))


def test_flows_fall_on_the_periods_that_they_cover():
    flows = [
        Flow("gifts", per_year=8, from_year=0.5, until_year=1.125),
        Flow("wing", amount=-3, at_year=1),
    ]
    assert goal(PAPER, horizon=6, flows=flows).budget.flows.tolist() == [0, 0, 2, 2, -2, 0]
    with pytest.warns(DynfolioWarning, match="left out: wing"):
        goal(PAPER, horizon=4, flows=flows)


def test_a_household_takes_years_from_today_as_ages():
    by_years, by_ages = (
        dynfolio.Household(60, 70, 100, income=[Flow("pay", per_year=5, **dates)])
        for dates in ({"from_year": 2}, {"from_age": 62})
    )
    assert by_years == by_ages


def test_wealth_follows_its_equation_with_flows_a_payout_an_index_and_costs():
    flows = [10, -150, 30]
    costs = Costs(0.01, holdings=[0.5, 0])
    problem = goal(RATES, flows=flows, payout=0.08, relative_to={"bonds": 0.5}, costs=costs)
    paths = dynfolio.simulate(problem, 64, stream=dynfolio.problem.simulation.Stream.SCORING)
    wealth, held, mix = np.full(64, 100.0), np.array([[50.0, 0]]), np.array([0.6, 0.1])
    for flow, returns in zip(flows, np.exp(paths.returns), strict=True):
        invested = np.maximum(wealth + flow, 0) * 0.92**0.25
        invested -= 0.01 * np.abs(np.outer(invested, mix) - held).sum(axis=1) * (invested > 0)
        index = 0.5 + 0.5 * returns[:, 1]
        held = np.outer(invested / index, mix) * returns
        wealth = held.sum(axis=1) + 0.3 * invested / index
    assert evaluate(problem, ConstantMix(mix), n_paths=64).final_wealth == pytest.approx(wealth)


def test_an_argument_named_wealth_is_given_what_is_invested():
    seen = []

    def policy(t, states, wealth):
        seen.append(wealth[0])
        return np.zeros((len(states), 1))

    evaluate(goal(flows=[10, 0, 0], payout=0.5), policy, n_paths=2)
    evaluate(Problem(ANNUAL, 5, 1, wealth=7), policy, n_paths=2)
    assert seen == pytest.approx([55, 27.5 * 1.015, 13.75 * 1.015**2, 7])
    with pytest.raises(InputError, match="no trading costs"):  # as it always was
        evaluate(Problem(ANNUAL, 5, 1), policy)


def test_weights_that_are_not_on_the_menu_are_refused():
    problem = goal(constraints=Constraints(menu={"half": {"stocks": 0.5}}))
    with pytest.raises(InputError, match="not on the problem's menu"):
        evaluate(problem, ConstantMix([0.4]))


def test_power_utility_has_one_value_by_either_route():
    problem = Problem(ANNUAL, 3, 4, wealth=50)
    exact = evaluate(problem, ConstantMix([0.5]))
    plain = evaluate(problem, lambda t, states, wealth: np.full((len(states), 1), 0.5))
    assert exact.value_se == 0 and plain.value == pytest.approx(exact.value, abs=3 * plain.value_se)
    assert plain.cer == pytest.approx(exact.cer, abs=3 * plain.cer_se)


@pytest.mark.parametrize(
    "changes",
    [
        {"flows": [Flow("gifts", per_year=2, from_year=0.25)], "relative_to": "bonds"},
        {"objective": MeanVariance(107), "flows": [0, 1, 1], "payout": 0.01},
        {"objective": Shortfall(110), "costs": Costs(0.01)},
        {"constraints": Constraints(menu={"a": {"bonds": 1}, "b": [0.5, 0.2]})},
        {"objective": Utility(np.sqrt)},
    ],
)
def test_a_policy_is_saved_whole(changes, tmp_path):
    problem = goal(TWO_ASSETS, **changes)
    policy = solve(problem).policy
    dynfolio.save_policy(policy, tmp_path / "policy.npz")
    asked = 1, [[-3.8], [-3.6]]
    for copy in (dynfolio.load_policy(tmp_path / "policy.npz"), pickle.loads(pickle.dumps(policy))):
        assert np.array_equal(copy(*asked, wealth=[95, 104]), policy(*asked, wealth=[95, 104]))
        assert copy.problem.to_dict() == problem.to_dict() | {
            "initial_state": problem.start.tolist()
        }


def test_a_saved_utility_runs_no_code(tmp_path):
    dynfolio.save_policy(solve(goal(objective=Utility(np.sqrt))).policy, tmp_path / "policy.npz")
    policy = dynfolio.load_policy(tmp_path / "policy.npz")
    with pytest.raises(InputError, match="holds no code"):
        evaluate(policy.problem, policy)
    assert evaluate(replace(policy.problem, objective=Utility(np.sqrt)), policy).value > 10


@pytest.mark.parametrize(
    "text",
    [
        "year,amount\n1,2000\n4,-10500.5\n",
        "1,2k\n4,-10500.5\n",
        "Year,Pensioners,Deferred,Total\n1,1500,500,2000\n4,-10000,-500.5,-10500.5\n",
        'Planned flows\n\nNote,Net cash flow,Year\ngift,"$2,000",1\nwing,"(10,500.50)",4\n',
        "Year;Amount\n1;2.000,00\n4;-10.500,50\nTotal;-8.500,50\n",
    ],
)
def test_a_table_of_flows_is_read(saved, text):
    flows = read_flows(saved(text, "flows.csv"))
    assert [(flow.at_year, flow.amount) for flow in flows] == [(1, 2000), (4, -10500.5)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,amount\n2027,5\n", "row 2: 2027 is a calendar year"),
        ("year,amount\n1,5\n2,\n", "row 3: must be an amount"),
        ("year,amount\n1,2,000\n", "more cells"),
        ("year,amount ($m)\n1,5\n", "names a unit"),
        ("year,in,out\n1,5,2\n", "one named amount"),
        ("year,amount\n1,4%\n", "give a payout"),
    ],
)
def test_a_table_of_flows_is_never_misread(saved, text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read_flows(saved(text, "flows.csv"))
