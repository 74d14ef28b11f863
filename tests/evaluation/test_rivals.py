import numpy as np
import pytest
from markets import PAPER, TWO_ASSETS, UNPREDICTABLE

import dynfolio
from dynfolio import Constraints, Problem, evaluate, solve


def test_the_rivals_rank_below_the_optimum():
    advice = dynfolio.advise(solve(Problem(PAPER, 10, 20)))
    gains = {rival.name: advice.gain_bp(rival) for rival in advice.rivals}
    assert gains["myopic"] == pytest.approx(18, abs=0.5)
    assert gains["myopic"] < gains["constant mix"] < gains["buy-and-hold"] < gains["cash"]
    assert advice.hedging_demand[0] == pytest.approx(0.334 - 0.7145 / 5, abs=0.003)


def test_the_best_constant_mix_beats_its_neighbours():
    problem = Problem(TWO_ASSETS, 10, 12)
    best = dynfolio.constant_mix(problem).weights
    nearby = [best + move for move in (*0.01 * np.eye(2), *-0.01 * np.eye(2))]
    first, *rest = (evaluate(problem, dynfolio.ConstantMix(x)).cer for x in (best, *nearby))
    assert first > max(rest)


def test_with_no_predictability_there_is_nothing_to_hedge_or_time():
    advice = dynfolio.advise(solve(Problem(UNPREDICTABLE, 5, 8)))
    assert advice.hedging_demand == pytest.approx([0], abs=1e-6)
    assert [advice.gain_bp(rival) for rival in advice.rivals[1:3]] == pytest.approx(
        [0, 0], abs=1e-3
    )


@pytest.mark.parametrize(
    "constraints",
    [Constraints(upper=[1, 0]), Constraints(0.5), Constraints([0.1, 0.2], [0.45, 0.9], 0.8)],
)
def test_over_one_period_the_best_constant_mix_is_the_optimum_within_any_constraints(constraints):
    problem = Problem(TWO_ASSETS, 2, 1, constraints=constraints)
    assert dynfolio.constant_mix(problem).weights == pytest.approx(solve(problem).weights, abs=1e-3)
