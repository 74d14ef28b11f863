"""A market, an objective and a policy can each be swapped without the others."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
from markets import PAPER, RATES

import dynfolio
from dynfolio import ConstantMix, Costs, InputError, Problem, Spending, evaluate, simulate, solve
from dynfolio.market.base import Market
from dynfolio.problem.ledger import open_ledger
from dynfolio.problem.objectives import EpsteinZin, Objective, PowerUtility
from dynfolio.problem.policy import Action, Policy, State
from dynfolio.problem.simulator import Replay, follow
from dynfolio.solvers.common.wealth import WealthAccounts
from dynfolio.solvers.registry import METHODS

UP, DOWN = 1.3, 0.85  # over cash


class Coin(Market):
    """Stocks go up or down with equal chances, and the state says which they last did."""

    periods_per_year = 1
    risk_free_rate = 0.02
    assets = ("stocks",)
    states = ("went_up",)

    def default_start(self):
        return np.zeros(1)

    def stepper(self, generator, horizon):
        def step(t, states):
            is_up = generator.random(states.shape) < 0.5
            return np.log(np.where(is_up, UP, DOWN)), is_up.astype(float)

        return step

    def to_dict(self):
        return {"up": UP, "down": DOWN}


@dataclass(frozen=True)
class Exponential(Objective):
    label = "exponential utility"

    def utility(self, wealth):
        return -np.exp(-3 * wealth)

    def sure_wealth(self, utility):
        return -np.log(-utility) / 3


def chasing(problem, paths):
    return lambda t, states: 0.3 + 0.6 * states


@pytest.mark.parametrize("stated", [{"gamma": 4}, {"objective": Exponential()}])
def test_a_tree_is_scored_as_its_leaves_add_up(stated):
    problem = Problem(Coin(), horizon=3, **stated)
    leaves = []
    for ups in product([0, 1], repeat=3):
        weights = 0.3 + 0.6 * np.array([0, *ups[:-1]])
        leaves.append(np.prod(1.02 * (1 + weights * (np.where(ups, UP, DOWN) - 1))))
    leaves = np.array(leaves)
    if "gamma" in stated:
        sure = np.mean(leaves**-3) ** (-1 / 3)
    else:
        sure = -np.log(np.mean(np.exp(-3 * leaves))) / 3
    score = evaluate(problem, solve(problem, chasing, n_paths=8).policy)
    assert score.cer == pytest.approx(sure ** (1 / 3) - 1, abs=3 * score.cer_se)
    assert score.cer_exact is None and 0 < score.cer_se < 1e-3


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"sgbm-grid"}))
def test_a_method_refuses_by_name_what_its_mathematics_cannot_serve(method):
    if method not in ("bgss", "vbb"):  # which need only paths
        with pytest.raises(InputError, match="a market that is not a Gaussian model"):
            solve(Problem(Coin(), 4, 3), method)
    with pytest.raises(InputError, match="an objective other than power utility"):
        solve(Problem(PAPER, horizon=3, objective=Exponential()), method)


@pytest.mark.parametrize("method", ["bgss", "vbb", "sgbm-grid"])
def test_a_market_that_only_takes_steps_is_solved(method):
    ratio = ((UP - 1) / (1 - DOWN)) ** (1 / 4)  # of wealth after a rise to that after a fall
    best = (ratio - 1) / (UP - 1 + ratio * (1 - DOWN))
    assert solve(Problem(Coin(), 4, 3), method).weights[0] == pytest.approx(best, abs=0.02)


def test_so_does_anything_else_that_asks_for_the_law_or_the_power():
    with pytest.raises(InputError, match="needs a Gaussian model, and not a Coin"):
        dynfolio.constant_volatility(Problem(Coin(), 4, 3))
    with pytest.raises(InputError, match="needs power utility, and not exponential utility"):
        _ = Problem(PAPER, horizon=3, objective=Exponential()).power
    with pytest.raises(InputError, match="multiplier does not apply"):
        Problem(Coin(), 4, 3, multiplier=2)
    with pytest.raises(InputError, match="gamma and spending state power utility"):
        Problem(PAPER, 4, 3, objective=Exponential())


def test_a_copy_of_a_problem_has_the_objective_that_it_states():
    problem = Problem(PAPER, 5, 3)
    assert replace(problem, gamma=2).objective == PowerUtility(2)
    assert replace(problem, spending=Spending()).objective == EpsteinZin(5, Spending())


@pytest.mark.parametrize("gamma", [0.5, 4])
def test_power_utility_in_logs_is_its_mean_utility(gamma):
    sample = np.random.default_rng(0).normal(0.1, 0.2, 10_000)
    objective = PowerUtility(gamma)
    utilities = objective.utility(np.exp(sample))
    error = utilities.std(ddof=1) / 100
    low, middle, high = np.log(
        [objective.sure_wealth(utilities.mean() + e) for e in (-error, 0, error)]
    )
    plain = middle, (high - low) / 2
    assert objective.log_equivalent(sample) == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize("stated", [{}, {"costs": Costs(0.01)}, {"spending": Spending()}])
def test_every_policy_decides_as_it_is_called(stated):
    problem = Problem(PAPER, 5, 3, **stated)
    fitted = solve(problem, n_paths=1024).policy
    own = solve(problem, lambda problem, paths: ConstantMix([0.4]), n_paths=1024).policy
    state = State(np.array([[-3.8], [-3.6]]), np.array([[0.0], [0.9]]))
    for policy in (fitted, own, ConstantMix([0.4]), dynfolio.myopic(problem)):
        action = policy.decide(1, state)
        assert np.array_equal(action.weights, policy(1, *state[:2]))
        spends = problem.spending and policy in (fitted, own)
        assert np.array_equal(
            action.spending, policy.spending(1, state.market) if spends else [0, 0]
        )


def test_a_households_policy_decides_the_same_way_and_as_it_was_released():
    policy = dynfolio.plan(PAPER, dynfolio.Household(90, 92, wealth=80_000)).policy
    states, cash = np.array([[-3.8], [-3.6]]), np.array([50_000.0, 20_000.0])
    spending, weights, value = policy.decide(2, states, cash)
    action = policy.decide(2, State(states, wealth=cash))
    assert action.spending * cash == pytest.approx(spending) and (value > 0).all()
    assert np.array_equal(action.weights, weights)


def test_a_subclass_that_overrides_the_call_is_asked_through_it():
    class Halved(ConstantMix):
        def __call__(self, t, states):
            return super().__call__(t, states) / 2

    problem = Problem(PAPER, 5, 3)
    assert evaluate(problem, Halved([0.8])).cer == evaluate(problem, ConstantMix([0.4])).cer


def test_a_policy_is_told_its_wealth_after_flows_which_stop_at_zero():
    class Cautious(Policy):
        def decide(self, t, state):
            return Action(np.outer(np.minimum(state.wealth / 200, 1), [1, 0]))

    problem = Problem(RATES, 5, 4)
    paths = simulate(problem, 50)
    flows = np.array([10.0, -115, 30, 0])
    accounts = WealthAccounts(open_ledger(problem), 50, wealth=100, flows=flows[:, None])
    assert len(list(follow(accounts, Cautious(), Replay(paths)))) == 4
    wealth = np.full(50, 100.0)
    for flow, returns, states in zip(flows, paths.returns, paths.states, strict=False):
        wealth = np.maximum(wealth + flow, 0)
        wealth *= np.exp(states[:, 0]) * (1 + np.minimum(wealth / 200, 1) * np.expm1(returns[:, 0]))
    assert accounts.wealth[-1] == pytest.approx(wealth) and (accounts.wealth[2] == 0).any()


def test_power_utility_may_be_given_as_the_objective():
    spending = Spending(0.9)
    for objective, keys in [
        (PowerUtility(3), {}),
        (EpsteinZin(3, spending), {"spending": spending}),
    ]:
        given = Problem(PAPER, horizon=2, objective=objective)
        assert given.to_dict() == Problem(PAPER, 3, 2, **keys).to_dict()


def test_a_new_argument_of_a_problem_is_stored_unless_it_has_its_default():
    @dataclass(frozen=True, eq=False)
    class WithFee(Problem):
        fee: float = 0.0

    assert WithFee(PAPER, 5, 2).to_dict() == Problem(PAPER, 5, 2).to_dict()
    assert WithFee.from_dict(WithFee(PAPER, 5, 2, fee=0.01).to_dict()).fee == 0.01


def test_the_default_method_does_not_offer_itself_in_a_refusal():
    with pytest.raises(InputError, match=r"buying and holding; use a function of your own$"):
        solve(Problem(PAPER, horizon=2, objective=Exponential(), strategy="buy-and-hold"))
