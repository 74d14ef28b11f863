"""Every method meets every feature, and either solves the problem or refuses it by name."""

from dataclasses import dataclass, fields, replace
from typing import ClassVar

import pytest
from markets import BONDS, BP, CRASHES, PAPER, TWO_ASSETS, TWO_STATES

from dynfolio import (
    COS,
    Constraints,
    Costs,
    InputError,
    Model,
    Problem,
    Spending,
    Volatility,
    evaluate,
    solve,
)
from dynfolio.core.features import Feature
from dynfolio.solvers.registry import METHODS, method_class

pytestmark = pytest.mark.filterwarnings("ignore:with borrowing")

# Each gives the paper's problem one feature, which moves its best weights.
CHANGES = {
    Feature.FLOWS: {"wealth": 10, "flows": [0, 2, 2]},
    Feature.RELATIVE: {"relative_to": {"stocks": 0.5}},
    Feature.MENU: {"constraints": Constraints(menu={"some": [0.2], "more": [0.9]})},
    Feature.SPENDING: {"spending": Spending(0.9, 0.5)},
    Feature.COSTS: {"costs": Costs(0.01, 0.9)},
    Feature.SEVERAL_ASSETS: {"model": TWO_ASSETS},
    Feature.SEVERAL_STATES: {"model": TWO_STATES},
    Feature.JUMPS: {"model": CRASHES},
    Feature.MOVING_CASH: {"model": BONDS},
    Feature.MOVING_VOLATILITY: {"model": replace(PAPER, volatility=Volatility([[1], [1]], [-3.8]))},
    Feature.LEVERAGE: {"constraints": Constraints(lower=-1), "initial_state": [-4.0]},
    Feature.LIMITS: {"model": TWO_ASSETS, "constraints": Constraints(limits="stocks >= bonds")},
    Feature.BUY_AND_HOLD: {"strategy": "buy-and-hold"},
}
OF_OTHER_KINDS = {Feature.OTHER_MARKET, Feature.OTHER_OBJECTIVE}  # core/test_interfaces.py has them


@pytest.mark.parametrize("feature", [each for each in Feature if each not in OF_OTHER_KINDS])
def test_each_method_solves_it_or_refuses_it(feature):
    problem = replace(Problem(PAPER, 5, 3), **CHANGES[feature])
    assert problem.features - {Feature.SEVERAL_ASSETS} == {feature} - {Feature.SEVERAL_ASSETS}
    assert feature in problem.features
    default = solve(problem, n_paths=1024).policy
    best = evaluate(problem, default, n_paths=1024)
    ignoring = {"sgbm-grid"} if problem.costs else set()  # it pays them, but does not plan for them
    for name in set(METHODS) - {default.method.name} - ignoring:
        lacking = [each for each in Feature if each in problem.features - method_class(name).serves]
        if not lacking:
            score = evaluate(problem, solve(problem, name).policy, n_paths=1024)
            assert score.cer == pytest.approx(best.cer, abs=3 * BP), name
        else:
            words = f"{name} .* {lacking[0].value}; use {default.method.name}"
            with pytest.raises(InputError, match=words):
                solve(problem, name)


def test_a_new_field_of_a_problem_or_model_must_be_weighed_as_a_feature():
    """If this fails, add a `Feature` for the field, or else list it as one that needs none."""
    features = {"strategy", "constraints", "spending", "costs", "jumps", "cash", "assets", "states"}
    features |= {"objective", "volatility", "limits", "groups", "min_total", "fully_invested"}
    features |= {"flows", "payout", "relative_to", "menu"}
    features |= {"liability", "smoothing"}  # which come with an index and with a payout
    numbers = {
        "wealth",
        "inflation",
        "gamma",
        "horizon",
        "multiplier",
        "initial_state",
        "model",
        "periods_per_year",
    }
    numbers |= {"risk_free_rate", "return_intercept", "return_slope", "covariance"}
    numbers |= {"state_intercept", "state_slope", "source", "origin", "lower", "upper", "max_total"}
    found = {field.name for kind in (Problem, Model, Constraints) for field in fields(kind)}
    assert found == features | numbers


def test_a_subclass_may_still_say_whether_it_serves_spending():
    @dataclass(frozen=True, kw_only=True)
    class Thrifty(COS):
        serves_spending: ClassVar[bool] = False

    assert COS.serves_spending and not COS.serves_costs
    with pytest.raises(InputError, match="an investor who spends"):
        solve(Problem(PAPER, 5, 2, spending=Spending()), Thrifty())
