"""Whether a difference in realised CER rests on a few bad periods.

A cautious investor's CER hangs on how often the worst periods come, and a history that holds two
crashes might as well have held none, or four. No interval drawn from it can be trusted then.

"A few" is up to one period in 30, and five at most. They decide if they cause over half of the
difference's sampling variance, and if over half of the difference would go had they not come, or
had they come twice.
"""

import math

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.estimation.bootstrap import LEAST_PERIODS, realised_cer

_PERIODS_PER_BAD_ONE = 30  # of normal returns, the worst thirtieth hold a sixth of the variance
_MOST_BAD_PERIODS = 5  # under 1 % of resamples lack all of five, so an interval allows for more
_NEGLIGIBLE = 0.5e-4  # a difference that is shown as 0 bp leaves nothing to decide


def deciding_periods(log_growth: Floats, power: float, per_year: float) -> list[int]:
    """For two strategies' log growth (2, m): the places of the bad periods that decide, if any.

    They are the fewest of the worst periods that meet two tests. They cause most of the
    difference's sampling variance. And most of the difference would go if they had not come, or
    if they had come twice.
    """

    def difference(logs: Floats) -> float:
        own, other = realised_cer(logs, power, per_year)
        return float(own - other)

    n_periods = log_growth.shape[1]
    observed = difference(log_growth)
    if n_periods < LEAST_PERIODS or abs(observed) < _NEGLIGIBLE:
        return []
    own, other = _influences(log_growth, power)
    variance_parts = (own - other) ** 2
    worst_first = np.argsort(log_growth.min(axis=0), kind="stable")
    few = min(math.ceil(n_periods / _PERIODS_PER_BAD_ONE), _MOST_BAD_PERIODS)
    for count in range(1, few + 1):
        worst = worst_first[:count]
        if variance_parts[worst].sum() <= variance_parts.sum() / 2:
            continue
        without = difference(np.delete(log_growth, worst, axis=1))
        twice = difference(np.hstack([log_growth, log_growth[:, worst]]))
        share_left = min(without / observed, twice / observed)
        if share_left < 1 / 2:
            return sorted(worst.tolist())
    return []


def _influences(log_growth: Floats, power: float) -> Floats:
    """How each strategy's log certainty equivalent moves as a period is given more weight."""
    exponents = power * log_growth
    utilities = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    return (utilities / utilities.mean(axis=1, keepdims=True) - 1) / power
