"""Where cash is allowed, neither the optimum nor a bound on it is below what cash earns."""

from dataclasses import replace

import numpy as np
import pytest
from markets import BP, PAPER, RATES, UNPREDICTABLE, VOLATILITY

import dynfolio
from dynfolio import DynfolioWarning, Problem, Volatility, solve
from dynfolio.solvers.base import Gap
from dynfolio.solvers.tilt.residuals import Estimate, Residuals

WILD = replace(VOLATILITY, volatility=Volatility([[0.35], [0.5]], [-6.6], [0.01, 100]))


@pytest.mark.parametrize("seed", range(3))
def test_a_market_that_is_too_wild_is_refused(cli, seed):
    dynfolio.save_model(WILD, "wild.yaml")
    flags = "--gamma", 5, "--horizon", 12, "--no-rivals", "--seed", seed
    code, out, err = cli("solve", "--model", "wild.yaml", *flags)
    assert code == 2 and "too heavy-tailed" in err and "CER" not in out


def test_a_sampled_score_of_the_optimum_far_below_cash_is_refused(monkeypatch):
    problem = Problem(PAPER, 5, 4, costs=dynfolio.Costs(0.001))
    policy = solve(problem, n_paths=1024).policy
    monkeypatch.setattr(Residuals, "value", lambda self: Estimate(-0.5, 0.001))
    with pytest.raises(dynfolio.NumericalError, match="far below cash"):
        dynfolio.evaluate(problem, policy, n_paths=256)


def all_in(problem, paths):
    return lambda t, states: np.tile(np.eye(1, problem.model.n_assets), (len(states), 1))


@pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")
def test_a_bound_below_cash_is_withheld(monkeypatch):
    solution = solve(Problem(UNPREDICTABLE, 20, 4), all_in)
    assert dynfolio.certify(solution).cer_upper_bound > PAPER.risk_free_rate
    monkeypatch.setattr(type(solution.policy.method), "gap", lambda *_, **__: Gap(0.0))
    certificate = dynfolio.certify(solution)
    assert certificate.cer_upper_bound is None and "below what cash earns" in certificate.reason


@pytest.mark.parametrize("model", [UNPREDICTABLE, RATES], ids=["constant cash", "moving cash"])
def test_a_policy_that_cash_beats_is_told_so_even_with_no_rivals(model):
    problem = Problem(model, 20, 4)
    with pytest.warns(DynfolioWarning, match="cash beats this policy by") as caught:
        advice = dynfolio.advise(solve(problem, all_in), with_rivals=False)
    lead = dynfolio.evaluate(problem, dynfolio.cash(problem)).cer - advice.score.cer
    assert float(str(caught[0].message).split()[5]) == pytest.approx(lead / BP, abs=1)


@pytest.mark.filterwarnings("error::dynfolio.DynfolioWarning")
def test_but_not_where_cash_is_not_allowed():
    problem = Problem(UNPREDICTABLE, 20, 4, constraints=dynfolio.Constraints(lower=1))
    advice = dynfolio.advise(solve(problem), with_rivals=False)
    assert advice.score.cer <= advice.certificate.cer_upper_bound < PAPER.risk_free_rate
