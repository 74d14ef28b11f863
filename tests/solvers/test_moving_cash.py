from dataclasses import replace

import numpy as np
import pytest
from markets import BONDS, BP, INFLATION, PAPER, PAPER_METHODS, RATES, restated

import dynfolio
from dynfolio import Cash, ConstantMix, InputError, Jumps, Problem, certify, evaluate, solve

STRATEGIES = ["dynamic", "buy-and-hold"]
# The paper's stock, in real terms: cash loses what the dividend yield gains.
REAL_STOCK = replace(PAPER, cash=Cash(slope=[0.06], next_slope=[-0.06]))


def lognormal_cer(problem, held):
    """Of all wealth in cash or in one asset, whose log return is linear in normal shocks."""
    model, (slope, next_slope) = problem.model, problem.model.cash_slopes
    exposure, mean, variance = np.zeros(model.n_states), 0.0, 0.0
    for _ in range(problem.horizon):
        loading = np.r_[held, exposure + next_slope]
        mean += loading @ np.r_[model.return_intercept, model.state_intercept]
        variance += loading @ model.covariance @ loading
        exposure = slope + loading @ np.vstack([model.return_slope, model.state_slope])
    log_equivalent = mean + exposure @ problem.start + (1 - problem.gamma) * variance / 2
    return (1 + model.risk_free_rate) * np.exp(log_equivalent / problem.years) - 1


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("horizon", [1, 24])
@pytest.mark.parametrize("model", [RATES, INFLATION])
@pytest.mark.parametrize("held", [[0, 0], [0, 1]])
def test_every_score_of_cash_or_bonds_alone_has_its_closed_form(model, held, horizon, strategy):
    problem = Problem(model, 8, horizon, initial_state=[0.02] * model.n_states, strategy=strategy)
    score = evaluate(problem, ConstantMix(held), paths=dynfolio.simulate(problem, 2**15))
    expected = lognormal_cer(problem, held)
    assert [score.cer, score.cer_out_of_sample] == pytest.approx([expected] * 2, abs=0.01 * BP)
    assert score.cer_in_sample == pytest.approx(expected, abs=(40 if horizon == 1 else 15) * BP)


@pytest.mark.parametrize("method", ["sgbm-tilt", "cos", "quadrature"])
def test_a_state_that_moves_cash_and_predicts_nothing_else_is_hedged(method):
    """The hedge is (1 - 1 / gamma) times the regression of future cash on the bond's return."""
    model = replace(BONDS, return_slope=[[0.0]])
    problem = Problem(model, 10, 20)
    duration = (1 - 0.95**19) / 0.05
    hedge = solve(problem, method).weights - solve(replace(problem, horizon=1), method).weights
    assert hedge == pytest.approx([0.9 * duration * 7e-5 / 0.0016], abs=0.003)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    "model", [BONDS, REAL_STOCK, replace(BONDS, jumps=Jumps(0.3, [-0.05, 0.004], np.zeros((2, 2))))]
)
@pytest.mark.slow
def test_three_independent_methods_agree(model, strategy):
    problem = Problem(model, 25, 16, strategy=strategy)
    first, *rest = (solve(problem, method) for method in ("sgbm-tilt", "cos", "quadrature"))
    score = evaluate(problem, first.policy)
    for other in rest:
        assert other.weights == pytest.approx(first.weights, abs=1e-3)
        assert evaluate(problem, other.policy).cer == pytest.approx(score.cer, abs=0.01 * BP)
    assert abs(score.cer_out_of_sample - score.cer) < 4 * score.cer_se + 0.01 * BP


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("method", PAPER_METHODS)
@pytest.mark.slow
def test_the_papers_methods_approach_the_optimum(method, strategy):
    problem = Problem(BONDS, 5, 12, strategy=strategy)
    few, many = (certify(solve(problem, method, n_paths=n)).gap_bp for n in (2**10, 2**17))
    assert many < 0.5
    # With one decision, the Taylor expansion's bias exceeds the noise even of a few paths.
    assert many < few or strategy == "buy-and-hold"


def test_taking_cash_for_constant_costs_80_bp():
    problem = Problem(RATES, 10, 40)
    mistaken = solve(replace(problem, model=replace(RATES, cash=None)))
    assert mistaken.weights[1] == pytest.approx(0.05, abs=0.01)
    assert 0.0440103 - evaluate(problem, mistaken.policy).cer == pytest.approx(80 * BP, abs=2 * BP)


def test_the_answer_does_not_depend_on_how_the_states_are_written():
    other = restated(INFLATION, [[400, -100], [3, 50]], shift=[1, -2])
    first, second = (solve(Problem(model, 5, 8)) for model in (INFLATION, other))
    assert second.weights == pytest.approx(first.weights, abs=1e-4)
    assert certify(second).cer == pytest.approx(certify(first).cer, abs=0.1 * BP)


def test_the_rivals_earn_moving_cash():
    problem = Problem(INFLATION, 5, 12)
    advice = dynfolio.advise(solve(problem))
    assert advice.rivals[0].score.cer == pytest.approx(
        lognormal_cer(problem, [0, 0]), abs=0.01 * BP
    )
    assert all(advice.gain_bp(rival) > 0 for rival in advice.rivals)


@pytest.mark.parametrize("cash", [Cash([1, 0]), Cash(next_slope=[[1], [0]]), [1]])
def test_cash_of_the_wrong_shape_is_refused(cash):
    with pytest.raises(InputError, match=r"cash.*each state"):
        replace(RATES, cash=cash)
