"""A few fractional counts of jumps stand for all the whole ones."""

from dataclasses import replace

import numpy as np
import pytest
from markets import BP, random_assets
from scipy.stats import poisson

from dynfolio import Constraints, Jumps, Problem, SGBMTilt, evaluate, solve
from dynfolio.market.compounding import compounded
from dynfolio.numerics.quadrature import poisson_rule, scattered_rule
from dynfolio.solvers.common.return_rule import has_few_counts, return_rule
from dynfolio.solvers.tilt import one_period
from dynfolio.solvers.tilt.bellman import BellmanOperator
from dynfolio.solvers.tilt.jump_counts import with_few_counts


def with_jumps(per_year, size, moves_state=True):
    model = random_assets(np.random.default_rng(4), 5, 1)
    exposure = np.r_[-np.linspace(0.7, 1.3, 5), 0.5 * moves_state]
    jumps = Jumps(per_year, size * exposure, size**2 * np.outer(exposure, exposure) / 2)
    premium = per_year / model.periods_per_year * size
    return replace(model, jumps=jumps, return_intercept=model.return_intercept + premium)


@pytest.mark.parametrize("rate", [0.02, 0.5, 6.0])
def test_the_poisson_rule_has_the_counts_moments(rate):
    (counts,), masses = poisson_rule(rate, 3)
    for order in range(6):
        assert masses @ counts**order == pytest.approx(poisson(rate).moment(order), rel=1e-7)


@pytest.mark.parametrize(("per_year", "size", "gamma"), [(2, 0.05, 5), (12, 0.02, 1), (1, 0.1, 8)])
def test_merged_counts_give_the_values_and_weights_of_all(per_year, size, gamma):
    problem = Problem(with_jumps(per_year, size), gamma, 3)
    solution = solve(problem, n_paths=1024)
    continuation, states = solution.policy.rules[1], solution.paths.states[1, :64]
    few = with_few_counts(problem, continuation.law, continuation.quadratics)
    assert len(few.probabilities) < len(continuation.law.probabilities)
    whole = BellmanOperator(problem, return_rule(problem))
    members = continuation.members(states)
    weights, values, _ = whole(continuation, states, members)
    found_weights, found_values, _ = whole.merged()(continuation, states, members)
    assert found_values == pytest.approx(values, abs=0.001 * BP)
    assert found_weights == pytest.approx(weights, abs=1e-4)


def test_the_default_loses_nothing_to_a_fit_on_every_count_and_node():
    problem = Problem(with_jumps(2, 0.05), 5, 4)
    quick, full = (solve(problem, each, n_paths=1024) for each in (SGBMTilt(), SGBMTilt(nodes=3)))
    scores = [evaluate(problem, each.policy).cer for each in (quick, full)]
    assert scores[0] == pytest.approx(scores[1], abs=0.02 * BP)


def test_all_counts_are_kept_where_the_rare_ones_decide_utility():
    problem = Problem(with_jumps(0.2, 0.3), 20, 2)
    continuation = solve(problem, n_paths=512).policy.rules[1]
    assert with_few_counts(problem, continuation.law, continuation.quadratics) is continuation.law
    with pytest.warns(match="with borrowing"):
        levered = Problem(with_jumps(2, 0.05), 5, 2, constraints=Constraints(max_total=1.5))
        solve(levered, n_paths=256)
    assert not has_few_counts(levered)


def test_jumps_that_leave_the_states_alone_need_one_term_for_each_count():
    period = Problem(with_jumps(2, 0.05, moves_state=False), 5, 6).dynamics
    law = compounded(period, 6)
    counts = np.arange(len(law.probabilities))
    assert law.probabilities == pytest.approx(poisson(6 * 0.5).pmf(counts), abs=1e-7)
    assert np.diff(law.means, axis=0)[:8] == pytest.approx(np.tile(period.means[1], (8, 1)))


@pytest.mark.filterwarnings("ignore:with borrowing")
@pytest.mark.parametrize(("gamma", "max_total"), [(5, 1), (1, 1), (0.5, 1), (3, 3)])
def test_a_lone_state_is_integrated_as_the_kernel_would(gamma, max_total, monkeypatch):
    constraints = Constraints(max_total=max_total)
    problem = Problem(with_jumps(1, 0.1), gamma, 1, constraints=constraints)
    rule = solve(problem, n_paths=256).policy.rules[0]
    bellman = BellmanOperator(problem, scattered_rule(5, 2**11))
    state = problem.start[None]
    weights, value, _ = bellman(rule, state, rule.members(state))
    monkeypatch.setattr(one_period, "_LARGE_RULE", np.inf)
    expected_weights, expected, _ = bellman(rule, state, rule.members(state))
    assert problem.power * value == pytest.approx(problem.power * expected, abs=1e-12)
    assert weights == pytest.approx(expected_weights, abs=1e-7)
