"""`sgbm-grid` against reference optima, published results, closed forms and invariances."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from markets import ANNUAL, BP, BY_NAME, INDEPENDENT, PAPER, RATES, TWO_ASSETS, random_assets
from samples import ROOT
from scipy import optimize, stats

import dynfolio
from dynfolio import (
    CARA,
    HARA,
    Constraints,
    Flow,
    Goal,
    MeanVariance,
    Problem,
    Prospect,
    SGBMGrid,
    Shortfall,
    Tail,
    Utility,
    evaluate,
    solve,
)
from dynfolio.problem.utilities import KINDS

with (ROOT / "tests/support/optima_objectives.csv").open() as file:
    OPTIMA = list(csv.DictReader(file))


def numbers(text):
    return [float(word) for word in text.split()]


@pytest.mark.parametrize("row", OPTIMA, ids=lambda row: f"{row['model']}-{row['objective']}")
def test_it_meets_the_reference_optima(row):
    keys = {name: float(value) for name, value in (p.split("=") for p in row["parameters"].split())}
    horizon = int(row["horizon"])
    problem = Problem(
        BY_NAME[row["model"]],
        horizon=horizon,
        objective=KINDS[row["objective"]](**keys),
        wealth=100,
        flows=[float(row["flow"])] * horizon,
        payout=float(row["payout"]),
        relative_to=numbers(row["relative_to"])[:-1] or None,
    )
    solution = solve(problem)
    score = evaluate(problem, solution.policy)
    assert solution.policy.method == SGBMGrid()
    assert solution.weights == pytest.approx(numbers(row["weights"]), abs=0.03)
    grid_error = 0.003 if row["objective"] == "goal" else 0.002 * abs(float(row["value"]))
    assert score.value == pytest.approx(float(row["value"]), abs=3 * score.value_se + grid_error)


def retirement(saved):
    saving = Flow("saving", per_year=1.03 * saved, from_year=1, until_year=16, growth=0.03)
    return [saving, Flow("drawing", per_year=-50 * 1.03**16, from_year=16, growth=0.03)]


@pytest.mark.parametrize(
    ("horizon", "target", "flows", "chance"),
    [
        *(
            (10, 200, [0] + [flow] * 9, chance)
            for flow, chance in [
                (0, 0.669),
                (1, 0.73),
                (5, 0.944),
                (-1, 0.609),
                (-5, 0.387),
                (-10, 0.182),
            ]
        ),
        *((30, 121.4, retirement(c), p) for c, p in [(0, 0.128), (15, 0.586), (30, 0.938)]),
    ],
)
def test_it_meets_das_and_others(horizon, target, flows, chance):
    model = dynfolio.load_model(ROOT / "examples/frontier-portfolios.yaml")
    menu = Constraints(menu={name: {name: 1} for name in model.assets})
    problem = Problem(
        model, None, horizon, constraints=menu, objective=Goal(target), wealth=100, flows=flows
    )
    score = evaluate(problem, solve(problem).policy, n_paths=2**16)
    assert score.chance_of_target == score.value == pytest.approx(chance, abs=0.005)


@pytest.mark.slow
def test_it_meets_makinen_and_toivanen():
    model = dynfolio.load_model(ROOT / "examples/one-stock.yaml")
    savings = Flow("savings", per_year=0.1, from_year=0.25)
    problem = Problem(model, horizon=80, objective=MeanVariance(8), wealth=1, flows=savings)
    advice = dynfolio.advise(solve(problem))
    assert advice.measures["mean"].value == pytest.approx(8, abs=0.03)
    assert advice.measures["sd"].value == pytest.approx(2.4, abs=0.05)
    # They give 3.4 for a constant mix. The recursion for its first two moments gives 3.452.
    assert advice.measures_by_policy["constant mix"]["sd"].value == pytest.approx(3.452, abs=0.05)


@pytest.mark.parametrize(
    "objective", [CARA(0.05), Shortfall(115), HARA(80, 3), Utility(lambda w: np.sqrt(w) - 900 / w)]
)
def test_one_period_is_the_maximum_of_an_integral(objective):
    shocks = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    gains = np.expm1(0.03 + 0.17 * shocks)
    best = optimize.minimize_scalar(
        lambda x: -objective.utility(101.5 * (1 + x * gains)).mean(),
        bounds=(0, 1),
        method="bounded",
    )
    solution = solve(Problem(INDEPENDENT, horizon=1, objective=objective, wealth=100))
    assert solution.weights[0] == pytest.approx(best.x, abs=0.01)


@pytest.mark.parametrize("gamma", [0.5, 1, 5, 15])
@pytest.mark.parametrize("name", ["paper", "crashes", "volatility", "rates"])
def test_with_power_utility_it_is_the_tilt(name, gamma):
    problem = Problem(BY_NAME[name], gamma, 8)
    best, own = (evaluate(problem, solve(problem, each).policy).cer for each in (None, "sgbm-grid"))
    assert own == pytest.approx(best, abs=0.1 * BP)


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [2, 10])
def test_so_it_is_with_ten_assets_and_five_states(gamma):
    problem = Problem(dynfolio.load_model(ROOT / "benchmarks/industries.yaml"), gamma, 12)
    typed = Utility(lambda wealth: wealth ** (1.0 - gamma) / (1 - gamma))  # on the whole grid
    general = solve(problem.quietly(gamma=None, objective=typed, wealth=1), SGBMGrid(cell=0.25))
    tilt = solve(problem).policy
    policies = [
        tilt.__call__,  # as a plain function, so that it is scored as the others are
        solve(problem, "sgbm-grid").policy,
        lambda t, states: general.policy(t, states, wealth=1),
    ]
    best, *own = (evaluate(problem, policy, n_paths=2**13).cer for policy in policies)
    assert own == pytest.approx([best, best], abs=0.3 * BP)


@pytest.mark.parametrize(
    "objective",
    [
        lambda unit: Goal(115 * unit),
        lambda unit: Shortfall(115 * unit),
        lambda unit: CARA(0.03 / unit),
        lambda unit: HARA(70 * unit, 1),
        lambda unit: Prospect(105 * unit),
        lambda unit: Tail(),
        lambda unit: MeanVariance(105.5 * unit),
    ],
)
def test_scaling_all_money_changes_no_weight(objective):
    def weights(unit):
        flows = unit * np.array([2.0, -3, 1])
        problem = Problem(
            TWO_ASSETS, horizon=3, objective=objective(unit), wealth=100 * unit, flows=flows
        )
        return solve(problem).policy(1, [[-3.8], [-3.6]] * 25, wealth=unit * np.linspace(85, 120))

    assert weights(1000) == pytest.approx(weights(1), abs=1e-6)


def test_threads_change_no_number():
    problem = Problem(TWO_ASSETS, horizon=4, objective=Goal(112), wealth=100)
    one, two = (solve(problem, threads=count).policy.rules[1].coefficients for count in (1, 2))
    assert np.array_equal(one, two)


def test_a_kink_that_a_users_function_does_not_declare_is_found():
    stated = Problem(ANNUAL, horizon=5, objective=Goal(125), wealth=100)
    hidden = replace(stated, objective=Utility(lambda wealth: 1.0 * (wealth >= 125)))
    own, best = (evaluate(stated, solve(each).policy).value for each in (hidden, stated))
    assert own > best - 0.001


def test_a_payout_is_the_same_as_a_higher_target():
    paid = Problem(ANNUAL, horizon=5, objective=Shortfall(100), wealth=100, payout=0.04)
    kept = Problem(ANNUAL, horizon=5, objective=Shortfall(100 / 0.96**5), wealth=100)
    assert solve(paid).weights == pytest.approx(solve(kept).weights, abs=0.005)


def test_wealth_that_is_counted_in_bonds_is_safe_in_bonds():
    problem = Problem(
        RATES, horizon=4, objective=Shortfall(99), wealth=100, relative_to={"bonds": 1}
    )
    solution = solve(problem)
    assert solution.weights == pytest.approx([0, 1], abs=1e-3)
    assert evaluate(problem, solution.policy).final_wealth == pytest.approx(100, rel=1e-3)


def test_where_cash_is_best_for_a_tail_little_is_lost_to_it():
    problem = Problem(INDEPENDENT, horizon=6, objective=Tail(0.1, 0.8), wealth=100)
    sure = evaluate(problem, dynfolio.cash(problem)).value
    assert evaluate(problem, solve(problem).policy).value > sure * (1 - 0.3 * BP * problem.years)


@pytest.mark.parametrize("objective", [Goal(140), Shortfall(140)])
def test_a_target_that_is_sure_takes_no_risk_in_any_state(objective):
    problem = Problem(PAPER, horizon=20, objective=objective, wealth=100)
    policy = solve(problem).policy
    states, surplus = np.meshgrid(np.linspace(-4.3, -3.1, 13), np.geomspace(1.02, 1.5, 30))
    for t in (1, 8, 19):
        needed = 140 / (1 + PAPER.risk_free_rate) ** ((20 - t) / 4)
        assert policy(t, states.reshape(-1, 1), wealth=needed * surplus.ravel()).max() < 1e-3


def test_a_menu_of_every_mix_is_nearly_no_constraint():
    free = Problem(PAPER, horizon=6, objective=Shortfall(118), wealth=100)
    mixes = {f"{share:02}": {"stocks": share / 20} for share in range(21)}
    chosen = replace(free, constraints=Constraints(menu=mixes))
    best, own = (evaluate(each, solve(each).policy) for each in (free, chosen))
    assert best.value * 1.01 < own.value < best.value


def test_a_menu_with_no_states_is_the_same_by_shifts_and_by_nodes():
    menu = Constraints(menu={"careful": {"stocks": 0.3}, "bold": {"stocks": 0.9}})
    stated = {
        "horizon": 8,
        "objective": Goal(130),
        "wealth": 100,
        "flows": [-2] * 8,
        "constraints": menu,
    }
    shifts = solve(Problem(INDEPENDENT, **stated)).policy
    nodes = solve(Problem(INDEPENDENT.with_idle_state(), **stated)).policy
    problem = shifts.problem
    as_stateless = evaluate(
        problem, lambda t, states, wealth: nodes(t, np.zeros((len(wealth), 1)), wealth=wealth)
    )
    assert shifts.rules[0].grid.focus == 1 > nodes.rules[0].grid.focus
    assert evaluate(problem, shifts).value == pytest.approx(as_stateless.value, abs=0.002)


def test_twenty_assets_keep_their_limits_and_beat_the_rivals():
    model = random_assets(np.random.default_rng(1), 20, 5)
    limits = Constraints(upper=0.3, limits=["asset0 + asset1 >= 10%"], min_total=0.5)
    problem = Problem(model, horizon=3, objective=Shortfall(115), wealth=100, constraints=limits)
    own = evaluate(problem, solve(problem).policy, n_paths=2**13)  # which checks every weight
    assert own.value > own.of(dynfolio.glide_path(problem)).value


def test_power_utility_with_savings_to_come_is_bolder():
    plain = Problem(INDEPENDENT, 8, 5, wealth=100)
    saving = replace(plain, flows=Flow("savings", per_year=10, from_year=1))
    ahead = 10 * sum(1.015**-year for year in range(1, 5))  # which is as good as cash
    assert solve(plain).policy.method.name == "sgbm-tilt"
    assert solve(saving).weights == pytest.approx(
        solve(plain).weights * (1 + ahead / 100), abs=0.003
    )


def test_an_investor_who_is_neutral_to_risk_stays_bold_after_decades_of_luck():
    wild = dynfolio.Model(1, 0.02, ["stocks"], return_intercept=[0.06], covariance=[[0.08]])
    policy = solve(Problem(wild, horizon=40, objective=Utility(np.abs), wealth=1)).policy
    assert policy(20, np.empty((3, 0)), wealth=[1, 100, 1000]) == pytest.approx(1)


@pytest.mark.parametrize(("horizon", "weight"), [(1, 0.5), (1, 0.9), (3, 0.7)])
def test_a_cautious_tail_never_does_worse_than_cash(horizon, weight):
    problem = Problem(INDEPENDENT, horizon=horizon, objective=Tail(weight=weight), wealth=100)
    assert evaluate(problem, solve(problem).policy).value >= 100 * 1.015**horizon - 1e-9


@pytest.mark.parametrize(
    "function",
    [lambda w: w - 0.2 * np.maximum(110 - w, 0) ** 2, lambda w: 1 / (1 + np.exp((105 - w) / 3))],
    ids=["a steep penalty", "a smooth step"],
)
def test_a_utility_that_bends_sharply_gets_a_grid_that_follows_it(function):
    problem = Problem(PAPER, horizon=12, objective=Utility(function), wealth=100)
    usual, fine = (
        problem.objective.sure_wealth(evaluate(problem, solve(problem, method).policy).value)
        for method in (SGBMGrid(), SGBMGrid(cell=0.01))
    )
    assert usual == pytest.approx(fine, rel=2e-4)


def test_a_utility_is_not_asked_about_amounts_that_are_out_of_reach():
    quadratic = Utility(lambda w: w - w**2 / 520)  # it falls past 260
    problem = Problem(PAPER, horizon=2, objective=quadratic, wealth=100)
    assert solve(problem).weights == pytest.approx(solve(problem, SGBMGrid(cell=0.05)).weights)
