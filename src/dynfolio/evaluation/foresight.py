"""Spending along paths, where no value function says what is best to spend.

A path's gains from date t on are the value of investing, which the investor knows, plus luck,
which they do not. Spending on the sum would be spending with foresight, and would overstate the
value by tens of basis points. So the known part is estimated by a regression over each market's
paths, and sets the spending. The luck then counts only for the wealth that is saved, and is weighed
by risk aversion. That is exact for CRRA utility, and right to second order for Epstein-Zin.

All that needs luck to be moderate, since a few paths must price its risk. Where it is not, the
values come out far too low, and are refused.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import NumericalError
from dynfolio.evaluation.shifted import Shifted
from dynfolio.market.step import MarketBatch
from dynfolio.problem.ledger import Ledger
from dynfolio.problem.spending import aggregate

_RIDGE = 1e-6  # on standardised regressors, of which some are the same on every path
_MOST_LEVERAGE = 0.9  # a path that the fit goes through says nothing of its own luck
# Of the log of luck's utility. Against exact scores, a market's error grows as the fourth power of
# its largest spread, and is about 30 bp at this one.
_MOST_SPREAD = 2.0


def regressor_count(n_states: int) -> int:
    """A constant, the states, and the two of `_regressors`."""
    return n_states + 3


def value_without_foresight(
    ledger: Ledger, markets: MarketBatch, t: int, period: Shifted, gains: Floats
) -> tuple[Floats, Floats]:
    """As `ledger.value`, for `gains` (m,) that include each path's luck.

    Also returns each market's spread (J,): the standard deviation of power times luck.
    """
    power = ledger.problem.power
    regressors = _regressors(markets, period)
    luck = _unexplained(regressors, gains.reshape(len(regressors), -1))
    # What is known is a certainty equivalent, which lies below the mean by the price of the risk.
    variances = (luck**2).mean(axis=1)
    luck -= power / 2 * variances[:, None]
    known = gains - luck.ravel()
    odds = ledger.saving_odds(t, period.states, known)
    values = ledger.value(t, period.states, known) + aggregate(odds, luck.ravel(), power)
    return values, abs(power) * np.sqrt(variances)


def check_spreads(spreads: Floats) -> None:
    """Refuse values whose mean over the markets cannot be trusted, by their largest spreads."""
    if not np.mean(spreads**4) < _MOST_SPREAD**4:
        raise NumericalError(
            "with spending, this gamma and horizon leave too much to luck for so few paths in "
            "each market: lower either to get them"
        )


def _regressors(markets: MarketBatch, period: Shifted) -> Floats:
    """The states, and for the value's curvature, the portfolio's mean and variance: (J, N, K)."""
    n = period.weights.shape[1]
    mean = np.einsum("pi,ip->p", period.weights, markets.centres(period.states)[:n])
    exposures = period.weights * markets.scales(period.states)[:, :n]
    variance = ((exposures @ markets.root[:n]) ** 2).sum(axis=1)
    columns = np.column_stack([period.states, mean, variance])
    columns = columns.reshape(len(markets.slopes), -1, columns.shape[1])
    centred = columns - columns.mean(axis=1, keepdims=True)
    rounding = 1e-9 * np.abs(columns).max(axis=1, keepdims=True) + 1e-300
    scaled = centred / (centred.std(axis=1, keepdims=True) + rounding)
    return np.insert(scaled, 0, 1.0, axis=2)


def _unexplained(regressors: Floats, targets: Floats) -> Floats:
    """The residuals (J, N) in each market, scaled up by as much as so few paths overfit.

    The two paths of a pair have opposite luck, so the fit is to their sum and their difference,
    which are nearly independent.
    """
    design = _sums_and_differences(regressors)
    rotated = _sums_and_differences(targets)
    gram = design.mT @ design + _RIDGE * np.eye(design.shape[2])
    influence = design @ np.linalg.inv(gram)
    fitted = influence @ (design.mT @ rotated[..., None])
    leverage = np.einsum("jpi,jpi->jp", influence, design).clip(max=_MOST_LEVERAGE)
    return _sums_and_differences((rotated - fitted[..., 0]) / np.sqrt(1 - leverage))


def _sums_and_differences(values: Floats) -> Floats:
    """Of the two halves of axis 1, scaled so that doing it twice changes nothing."""
    first, second = np.split(values, 2, axis=1)
    return np.concatenate([first + second, first - second], axis=1) / np.sqrt(2)
