"""Regress the returns and the next states on today's states, by least squares."""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.history import History
from dynfolio.estimation.posterior import Posterior
from dynfolio.market.volatility import Volatility

_CONSTANT = 1e-12  # a deviation this small beside a predictor's size is only rounding error
_COLLINEAR = 1e-7  # of singular values; X'X squares it, which leaves its inverse two digits
_INVOLVED = 1e-4  # a predictor with less part than this in a collinearity is not named


class Regression(NamedTuple):
    """Of the returns and the next states on today's states."""

    posterior: Posterior
    standard_errors: Floats  # (n + k, 1 + k)
    r_squared: Floats  # (n + k,)
    volatility: Volatility | None = None
    volatility_errors: Floats | None = None  # (n + k,): the standard errors of its slopes


def least_squares(history: History) -> Regression:
    """For volatility that does not move."""
    states = history.states[:-1]
    n_periods, n_states = states.shape
    standardised, state_mean, spread = standardised_states(history)

    targets = np.hstack([history.returns, history.states[1:]])
    means = targets.mean(axis=0)
    deviations = targets - means
    slopes = np.linalg.lstsq(standardised, deviations)[0]
    residuals = deviations - standardised @ slopes
    covariance = residuals.T @ residuals / (n_periods - 1 - n_states)
    posterior = Posterior(
        periods=n_periods,
        state_mean=state_mean,
        state_covariance=(states - state_mean).T @ (states - state_mean) / n_periods,
        means=means,
        slopes=slopes.T / spread,
        covariance=covariance,
    )

    # The variance of each coefficient, for shocks of unit variance.
    precision = np.linalg.inv(standardised.T @ standardised) / np.outer(spread, spread)
    intercept_variance = 1 / n_periods + state_mean @ precision @ state_mean
    variances = np.r_[intercept_variance, precision.diagonal()]
    standard_errors = np.sqrt(np.outer(covariance.diagonal(), variances))

    unexplained = (residuals**2).sum(axis=0)
    total = (deviations**2).sum(axis=0).clip(1e-300)  # a constant return is refused by `Model`
    return Regression(posterior, standard_errors, r_squared=1 - unexplained / total)


def standardised_states(history: History) -> tuple[Floats, Floats, Floats]:
    """Those that begin a period (m, k), with their means and spreads (k,).

    Raw states can differ in scale by many orders.
    """
    states = history.states[:-1]
    mean = states.mean(axis=0)
    spread = states.std(axis=0)
    _refuse_constant(history, spread)
    standardised = (states - mean) / spread
    _refuse_collinear(history, standardised)
    return standardised, mean, spread


def _refuse_constant(history: History, spread: Floats) -> None:
    sizes = np.abs(history.states).max(axis=0)
    for name, deviation, size in zip(history.state_names, spread, sizes, strict=True):
        if deviation <= _CONSTANT * size:
            raise InputError(f"the predictor {name!r} is constant {_window(history)}: leave it out")


def _refuse_collinear(history: History, standardised: Floats) -> None:
    _, singular_values, directions = np.linalg.svd(standardised, full_matrices=False)
    if len(singular_values) and singular_values[-1] < _COLLINEAR * singular_values[0]:
        parts = zip(history.state_names, directions[-1], strict=True)
        names = " and ".join(repr(name) for name, part in parts if abs(part) > _INVOLVED)
        raise InputError(f"the predictors {names} are collinear {_window(history)}: leave one out")


def _window(history: History) -> str:
    return f"from {history.periods[0]} to {history.periods[-1]}"
