import math
from dataclasses import replace

import numpy as np
import pytest
from markets import CRASHES, PAPER, TWO_ASSETS, TWO_STATES

from dynfolio import (
    Constraints,
    InputError,
    Problem,
)


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        ((0.6, None, 1), "no weights are feasible"),
        ((0.3, 0.2, 1), "above its upper"),
        (([0] * 3,), "3 bounds"),
    ],
)
def test_impossible_constraints(constraints, cause):
    with pytest.raises(InputError, match=cause):
        Problem(TWO_ASSETS, 5, 5, constraints=Constraints(*constraints))


def test_identical_assets_are_refused_by_name():
    order = [0, 0, 1]
    with pytest.raises(InputError, match="'stocks' and 'bonds' are redundant"):
        replace(TWO_ASSETS, covariance=PAPER.covariance[order][:, order])


def test_the_quartiles_are_the_papers():
    quartiles = [PAPER.long_run_state(q)[0] for q in (0.25, 0.5, 0.75)]
    assert quartiles == pytest.approx([-3.8551, -3.6905, -3.5258], abs=1e-4)


def test_long_run_quantiles_are_those_of_the_states_far_ahead():
    slope, covariance = TWO_STATES.state_slope, np.zeros((2, 2))
    for _ in range(2000):
        covariance = slope @ covariance @ slope.T + TWO_STATES.covariance[1:, 1:]
    spread = TWO_STATES.long_run_state(0.975) - TWO_STATES.long_run_state()
    assert spread == pytest.approx(1.959964 * np.sqrt(covariance.diagonal()))


@pytest.mark.parametrize("rate", [0, 0.025, 5])
def test_the_number_of_jumps_is_poisson(rate):
    model = replace(CRASHES, jumps=replace(CRASHES.jumps, per_year=4 * rate))
    masses = Problem(model, 5, 1).period.probabilities
    counts = np.arange(len(masses))
    assert masses[0] == pytest.approx(math.exp(-rate))
    assert [masses @ counts, masses @ (counts - rate) ** 2] == pytest.approx([rate, rate], abs=1e-7)
