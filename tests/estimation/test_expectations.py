import json
from dataclasses import replace

import numpy as np
import pytest
from markets import BONDS, BP, PAPER, TWO_ASSETS, UNPREDICTABLE
from samples import SAMPLE, SAMPLE_FLAGS, VERSION_1, history

import dynfolio
from dynfolio import ConstantMix, Costs, Problem, Spending, evaluate, solve
from dynfolio.estimation.expectations import expectations, weight_range
from dynfolio.estimation.posterior import Coefficients
from dynfolio.evaluation.paired import MarketBatch, paired_values

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")


def fitted(model, periods, seed=0):
    frame, options = history(model, periods, seed)
    return dynfolio.fit(frame, **options)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(PAPER, 10, 40),
        Problem(PAPER, 1, 8, multiplier=1.5),
        Problem(TWO_ASSETS, 5, 8, strategy="buy-and-hold"),
        Problem(BONDS, 10, 20),
        Problem(BONDS, 10, 1),
        Problem(PAPER, 5, 20, spending=Spending(0.95, 0.5)),
        Problem(PAPER, 10, 60, spending=Spending(0.96)),
        Problem(PAPER, 10, 60, spending=Spending(0.96, 1.5)),
        Problem(PAPER, 5, 6, costs=Costs(0.01, 0.8, sell_at_horizon=True)),
    ],
)
def test_paired_values_are_the_scores_in_a_market_that_the_policy_was_not_made_for(problem):
    policy, model = solve(problem, n_paths=512).policy, problem.model
    weaker = model.return_slope / 2
    other = replace(
        model, return_slope=weaker, return_intercept=model.return_intercept + weaker @ problem.start
    )
    law = (truth := replace(problem, model=other)).period
    copies = (np.repeat([part], 400, axis=0) for part in (law.intercept, law.slope))
    markets = MarketBatch(*copies, np.linalg.cholesky(law.covariances[0]))
    (values,), *_ = paired_values([(problem, policy)], markets, 12, np.random.default_rng(0))
    error = problem.cer(values.mean() + values.std() / 20) - problem.cer(values.mean())
    score = evaluate(truth, policy, n_paths=2**13)
    assert error < 2 * BP
    assert problem.cer(values.mean()) == pytest.approx(score.cer, abs=3 * error + 0.5 * BP)


def test_a_spenders_figures_are_withheld_where_the_paths_cannot_vouch_for_them():
    """Here they would be tens of percent below the exact scores."""
    problem = Problem(fitted(PAPER, 1000).model, 20, 120, spending=Spending(0.96, 3))
    advice = dynfolio.advise(solve(problem, n_paths=256), with_rivals=False)
    assert advice.expected is None and "too much to luck" in advice.no_expectations_reason


def test_the_expected_gain_and_its_chance_are_those_of_exact_scores_under_the_posterior():
    result = fitted(PAPER, 120)
    problem = Problem(result.model, 5, 6)
    policy, mix = solve(problem).policy, dynfolio.constant_mix(problem)
    gains = []
    for draw in zip(*result.posterior.draw(150, np.random.default_rng(1)), strict=True):
        market = replace(problem, model=Coefficients(*draw).into(result.model))
        gains.append(1e4 * (evaluate(market, policy).cer - evaluate(market, mix).cer))
    found = expectations(result.posterior, (problem, policy), {"mix": (problem, mix)}).gains["mix"]
    noise = np.hypot(np.std(gains) / np.sqrt(len(gains)), found.error_bp)
    assert found.expected_bp == pytest.approx(np.mean(gains), abs=3 * noise)
    assert found.chance == pytest.approx(np.mean(np.array(gains) > 0), abs=0.1)
    assert found.range_bp == pytest.approx(np.quantile(gains, [0.05, 0.95]), abs=np.std(gains) / 2)


@pytest.mark.slow
def test_without_predictability_the_plug_in_gain_is_mostly_taken_back():
    claimed, expected, true = [], [], []
    for seed in range(12):
        advice = dynfolio.advise(solve(Problem(fitted(UNPREDICTABLE, 100, seed).model, 5, 8)))
        mix = next(rival for rival in advice.rivals if rival.name == "constant mix")
        truth = Problem(UNPREDICTABLE, 5, 8, initial_state=advice.problem.start)
        rates = [evaluate(truth, p).cer for p in (advice.solution.policy, mix.score.policy)]
        claimed.append(advice.gain_bp(mix))
        expected.append(advice.expected.gains[mix.name].expected_bp)
        true.append(1e4 * (rates[0] - rates[1]))
    assert np.mean(true) < 0 < np.mean(claimed)
    assert abs(np.mean(expected) - np.mean(true)) < 0.6 * (np.mean(claimed) - np.mean(true))


def test_the_range_of_weights_without_predictors_is_that_of_the_mean():
    frame, options = history(UNPREDICTABLE, 400)
    result = dynfolio.fit(frame, **options | {"predictors": "none"})
    problem, risk = Problem(result.model, 3, 2), result.model.covariance[0, 0] ** 0.5
    (low,), (high,) = weight_range(result.posterior, problem)
    assert (low + high) / 2 == pytest.approx(solve(problem).weights[0], abs=0.02)
    assert high - low == pytest.approx(2 * 1.645 / 20 / (3 * risk), rel=0.2)
    mix = ConstantMix([0.5])
    assert (
        expectations(result.posterior, (problem, mix), {"": (problem, mix)}).gains[""].chance == 0
    )


def test_solve_stresses_what_can_be_expected(cli, tmp_path):
    cli("fit", SAMPLE, *SAMPLE_FLAGS, "--out", "model.yaml")
    command = ["solve", "--model", "model.yaml", "--gamma", 5, "--horizon", 4]
    code, out, err = cli(*command, "--report", "page.html", "--save-policy", "policy.npz")
    page = (tmp_path / "page.html").read_text()
    assert code == 0 and "from the fit: log_dividend_yield is persistent" in err
    assert out.index("Allowing for estimation error") < out.index("the fit for the truth")
    assert "<strong>Allowing for estimation error" in page
    assert "the fit for the truth" in page
    for text in (out, page):
        assert "Today is the end of 2019Q4" in text and "of its history" in text
        assert "Expected return over cash" in text and "out of sample" not in text
    assert out.endswith("Wrote page.html and policy.npz\n") and "within these ranges" in page
    found = json.loads(cli(*command, "--json").out)
    states = dynfolio.fit(
        SAMPLE, assets="stocks", risk_free="rf", log_predictors="dividend_yield"
    ).history.states
    assert found["state_percentiles"] == pytest.approx([np.mean(states < states[-1])], abs=0.03)
    assert all(0 <= rival["chance_of_gain"] <= 1 for rival in found["rivals"].values())
    assert "Today is" not in cli(*command, "--initial-state", "mean").out


def test_a_model_from_the_first_release_solves_and_asks_to_be_refitted(cli):
    command = ["solve", "--model", VERSION_1 / "model.yaml", "--gamma", 5, "--horizon", 2]
    code, out, _ = cli(*command)
    assert code == 0 and "refitting it with `dynfolio fit` would add these figures" in out
    found = json.loads(cli(*command, "--json").out)
    assert "refitting" in found["no_expectations_reason"]
    assert found["rivals"]["myopic"]["expected_gain_bp"] is None


def test_worst_cases_that_the_paths_miss_are_owned_up_to():
    result = fitted(replace(PAPER, state_intercept=[-0.0369], state_slope=[[0.99]]), 100)
    problem = Problem(result.model, 50, 120)
    with pytest.warns(dynfolio.DynfolioWarning, match="miss the worst"):
        found = expectations(result.posterior, (problem, solve(problem, n_paths=512).policy), {})
    assert found.errs_high


def test_a_rival_that_is_past_computing_is_left_out():
    explosive = replace(PAPER, state_intercept=[0.2], state_slope=[[1.04]], initial_state=[-3.6])
    with pytest.warns(dynfolio.DynfolioWarning, match="'buy-and-hold' is left out: held for 70"):
        assert len(dynfolio.rivals(Problem(explosive, 5, 70))) == 3
