from dataclasses import replace

import numpy as np
import pytest
from markets import PAPER, TWO_ASSETS, TWO_STATES, UNPREDICTABLE
from samples import history
from scipy import integrate

import dynfolio
from dynfolio import InputError, Problem, simulate
from dynfolio.data.history import read_history
from dynfolio.estimation.fitting import fit_history
from dynfolio.estimation.provenance import posterior_of

pytestmark = pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")


def fitted(model, periods, seed=0, **chosen):
    frame, options = history(model, periods, seed)
    return dynfolio.fit(frame, **options, **chosen)


@pytest.mark.parametrize(("model", "periods"), [(UNPREDICTABLE, 80), (TWO_ASSETS, 1200)])
def test_shrinking_is_by_the_posterior_mean_and_keeps_the_sample_means(model, periods):
    plain, shrunk = fitted(model, periods), fitted(model, periods, shrink=True)
    n, states = model.n_assets, plain.history.states[:-1]
    forecasts = (states - states.mean(axis=0)) @ plain.model.return_slope.T
    chi2 = np.sum(forecasts @ np.linalg.inv(plain.model.covariance[:n, :n]) * forecasts)

    def density(s):
        return (1 - s) ** (n / 2) * np.exp(chi2 * (s - 1) / 2)

    mass, _ = integrate.quad(density, 0, 1)
    first, _ = integrate.quad(lambda s: s * density(s), 0, 1)
    assert shrunk.model.return_slope == pytest.approx(first / mass * plain.model.return_slope, 1e-3)
    centre = np.r_[1, states.mean(axis=0)]
    assert shrunk.coefficients[:n] @ centre == pytest.approx(plain.coefficients[:n] @ centre)
    assert shrunk.model.long_run_state() == pytest.approx(states.mean(axis=0))
    assert "shrinking would matter" not in " ".join(shrunk.model.cautions)
    assert ("shrinking would matter" in " ".join(plain.model.cautions)) == (first / mass < 0.8)


def test_draws_have_the_posteriors_moments_and_the_states_move_with_the_returns():
    quick = replace(PAPER, state_intercept=[-1.845], state_slope=[[0.5]])
    result = fitted(quick, 300)
    posterior, shocks = result.posterior, result.model.covariance
    intercepts, slopes = posterior.draw(20_000, np.random.default_rng(0))
    assert slopes.mean(axis=0) == pytest.approx(posterior.estimate(shrink=True).slopes, abs=1e-3)
    means = intercepts + slopes @ posterior.state_mean
    assert np.cov(means.T) == pytest.approx(shocks / 299, rel=0.05)
    response = np.polyfit(slopes[:, 0, 0], slopes[:, 1, 0], 1)[0]
    assert response == pytest.approx(shocks[0, 1] / shocks[0, 0], rel=0.03)
    persistent = fitted(PAPER, 40).posterior.draw(500, np.random.default_rng(0))
    assert np.abs(persistent.slopes[:, 1]).max() < 1


@pytest.mark.slow
def test_debiasing_removes_most_of_the_bias_over_simulated_histories():
    market = replace(
        TWO_STATES, state_intercept=[-0.55, 0.003], state_slope=[[0.85, -0.2], [0, 0.7]]
    )
    frame, options = history(market, 101)
    template = read_history(frame, **options)
    paths = simulate(Problem(market, 1, 130), 600)
    pasts = [
        replace(template, returns=paths.returns[30:, path], states=paths.states[30:, path])
        for path in range(600)
    ]
    truth = Problem(market, 1, 1).period.slope

    def bias(debias):
        slopes = [fit_history(past, debias=debias).coefficients[:, 1:] for past in pasts]
        return np.mean(slopes, axis=0) - truth

    before = bias(debias=False)
    after = bias(debias=True)
    for place in [(0, 0), (1, 0), (2, 1)]:
        assert abs(after[place]) < 0.25 * abs(before[place])


def test_adjusted_models_stay_stationary_and_say_what_was_held_back():
    near_a_walk = replace(PAPER, state_intercept=[-0.0369], state_slope=[[0.99]])
    results = [fitted(near_a_walk, 120, seed, debias=True, shrink=True) for seed in range(6)]
    stationary = [result.model for result in results if result.posterior.is_stationary]
    assert len(stationary) > 3 and max(model.persistence for model in stationary) < 1
    assert any("more would make the states explosive" in " ".join(m.cautions) for m in stationary)


def test_the_posterior_survives_a_file_but_not_an_edit(tmp_path):
    result = fitted(TWO_STATES, 100, shrink=True, debias=True)
    dynfolio.save_model(result.model, tmp_path / "model.yaml")
    model = dynfolio.load_model(tmp_path / "model.yaml")
    assert posterior_of(replace(model, risk_free_rate=0.01)).to_dict() == result.posterior.to_dict()
    with pytest.raises(InputError, match="edited after its fit"):
        posterior_of(replace(model, return_intercept=model.return_intercept + 0.002))
    with pytest.raises(InputError, match="damaged"):
        posterior_of(replace(model, source={**model.source, "posterior": "lost"}))
    with pytest.raises(InputError, match="shrink must be true or false"):
        fitted(PAPER, 40, shrink=0.5)
