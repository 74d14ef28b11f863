import numpy as np
import pytest
from markets import BP, CRASHES, PAPER, TWO_ASSETS, TWO_STATES

from dynfolio import ConstantMix, InputError, NumericalError, Problem, evaluate, simulate, solve


def all_in_stocks(problem):
    """Wealth is then lognormal, so its certainty equivalent has a closed form."""
    model, exposure = problem.model, np.zeros(problem.model.n_states)
    mean = variance = 0.0
    for _ in range(problem.horizon):
        loading = np.r_[1.0, exposure]
        mean += loading @ np.r_[model.return_intercept, model.state_intercept]
        variance += loading @ model.covariance @ loading
        exposure = model.return_slope[0] + exposure @ model.state_slope
    log_equivalent = mean + exposure @ problem.start + (1 - problem.gamma) * variance / 2
    return (1 + model.risk_free_rate) * np.exp(log_equivalent / problem.years) - 1


@pytest.mark.parametrize("strategy", ["dynamic", "buy-and-hold"])
@pytest.mark.parametrize("gamma", [0.5, 1, 4, 10])
def test_exact_cer_of_holding_only_stocks(gamma, strategy):
    problem = Problem(PAPER, gamma, 20, strategy=strategy)
    score = evaluate(problem, ConstantMix([1.0]))
    assert score.cer_exact == pytest.approx(all_in_stocks(problem), abs=0.01 * BP)


def test_sampled_cer_of_holding_only_stocks_with_two_states():
    problem = Problem(TWO_STATES, 5, 12)
    score = evaluate(problem, ConstantMix([1.0]))
    assert score.cer_exact is None
    assert score.cer == pytest.approx(all_in_stocks(problem), abs=0.01 * BP)


def test_cash_earns_the_risk_free_rate():
    problem = Problem(TWO_ASSETS, 7, 9)
    score = evaluate(
        problem, lambda t, states: np.zeros((len(states), 2)), paths=simulate(problem, 64)
    )
    assert [score.cer_exact, score.cer_out_of_sample, score.cer_in_sample] == pytest.approx(
        [0.06] * 3
    )


@pytest.mark.parametrize("model", [PAPER, CRASHES, TWO_ASSETS])
def test_fresh_paths_agree_with_quadrature_within_their_standard_error(model):
    problem = Problem(model, 5, 8)
    policy = solve(problem, "sgbm-lt", n_paths=4096).policy
    scores = [evaluate(problem, policy, seed=seed) for seed in range(16)]
    z = np.array([(score.cer_out_of_sample - score.cer_exact) / score.cer_se for score in scores])
    assert abs(z.mean()) < 1 and 0.5 < z.std() < 1.6
    assert max(score.cer_se for score in scores) < 0.5 * BP


@pytest.mark.parametrize("method", ["sgbm-tilt", "bgss"])
@pytest.mark.slow
def test_the_intervals_cover_the_exact_rate_as_often_as_they_should(method):
    problem = Problem(PAPER, 10, 20)
    policy = solve(problem, method).policy
    scores = [evaluate(problem, policy, seed=seed) for seed in range(100)]
    covered = [abs(s.cer_out_of_sample - s.cer_exact) < 1.96 * s.cer_se for s in scores]
    assert 90 <= sum(covered) <= 99


@pytest.mark.parametrize("model", [PAPER, CRASHES, TWO_ASSETS])
def test_buy_and_hold_on_fresh_paths_agrees_with_quadrature(model):
    problem = Problem(model, 5, 12, strategy="buy-and-hold")
    score = evaluate(problem, solve(problem).policy)
    assert 0 < abs(score.cer_out_of_sample - score.cer_exact) < 4 * score.cer_se
    assert score.cer_se < (2 if model.jumps else 0.1) * BP


def test_in_sample_is_the_plain_average_over_the_paths():
    problem = Problem(PAPER, 3, 4)
    paths = simulate(problem, 100)
    wealth = (1.06**0.25 * (1 + 0.4 * np.expm1(paths.returns))).prod(axis=0)
    score = evaluate(problem, ConstantMix([0.4]), paths=paths)
    assert score.cer_in_sample == pytest.approx(np.mean(wealth**-2) ** -0.5 - 1, rel=1e-10)


@pytest.mark.parametrize(
    ("weights", "error", "cause"),
    [
        ([np.nan], NumericalError, "NaN"),
        ([1.5], InputError, "break"),
        ([0, 0], InputError, "shape"),
    ],
)
def test_a_faulty_policy_is_refused(weights, error, cause):
    with pytest.raises(error, match=cause):
        evaluate(Problem(PAPER, 5, 3), ConstantMix(weights))
