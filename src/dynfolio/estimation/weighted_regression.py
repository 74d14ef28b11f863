"""Fit the model where volatility moves, by Gaussian maximum likelihood, one equation at a time.

An equation's shock has the size sigma scale, with scale = clip(exp(slope (v - centre)), limits) and
v the log of a variance. Given the slope, the best coefficients are those of least squares with the
weights 1 / scale^2. Given those, a Newton step improves the slope. The two take turns.

v is left out of the equations of the returns, where it only adds noise, unless it was also named
as a predictor.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.data.history import History
from dynfolio.estimation.posterior import Posterior, Weighting
from dynfolio.estimation.regression import Regression, standardised_states
from dynfolio.market.volatility import DEFAULT_LIMITS, Volatility

_MOST_STEPS = 100  # about ten settle it, and the rest are for steps that were halved
_SETTLED = 1e-9  # a change in the slope
_LONGEST_STEP = 0.25  # so that a wild first residual cannot throw every scale onto a limit
_NO_SHOCK = 1e-20  # of a variance: a residual below this is rounding, whose size means nothing


class _Equation(NamedTuple):
    """One equation, fitted at one slope, over m periods."""

    slope: float
    log_scales: Floats  # (m,)
    coefficients: Floats  # on the constant and the standardised states
    shocks: Floats  # (m,): the residuals over their scales

    @property
    def misfit(self) -> float:
        """Minus the log likelihood per period, but for a constant."""
        return float(np.log(np.mean(self.shocks**2)) / 2 + self.log_scales.mean())


def weighted_regression(history: History) -> Regression:
    """For a history that has a `variance_state`."""
    place = history.variance_state
    assert place is not None
    states = history.states[:-1]
    n_periods, n_states = states.shape
    standardised, centre, spread = standardised_states(history)
    design = np.insert(standardised, 0, 1.0, axis=1)
    driver = states[:, place] - centre[place]
    targets = np.hstack([history.returns, history.states[1:]])
    is_used = np.ones((targets.shape[1], 1 + n_states), bool)
    is_used[: len(history.assets), 1 + place] = history.variance_predicts

    # From coefficients on the standardised states to those on the states themselves.
    unstandardise = np.diag(np.r_[1.0, 1 / spread])
    unstandardise[0, 1:] = -centre / spread
    coefficients = np.zeros(is_used.shape)
    variances = np.zeros(is_used.shape)  # of the coefficients, for shocks of unit variance
    equations = []
    for row, (target, used) in enumerate(zip(targets.T, is_used, strict=True)):
        equation = _most_likely(design[:, used], target, driver)
        weighted = design[:, used] / np.exp(equation.log_scales)[:, None]
        back = unstandardise[:, used]
        coefficients[row] = back @ equation.coefficients
        variances[row] = (back @ np.linalg.inv(weighted.T @ weighted) @ back.T).diagonal()
        equations.append(equation)

    scales = np.exp([equation.log_scales for equation in equations]).T
    shocks = np.array([equation.shocks for equation in equations]).T
    per_degree = shocks / np.sqrt(n_periods - is_used.sum(axis=1))
    covariance = per_degree.T @ per_degree
    slope = np.zeros((len(equations), n_states))
    slope[:, place] = [equation.slope for equation in equations]
    posterior = _posterior(states, targets, scales, coefficients[:, 1:], covariance, is_used[:, 1:])
    explainable = (((targets - posterior.means) / scales) ** 2).sum(axis=0).clip(1e-300)
    return Regression(
        posterior=posterior,
        standard_errors=np.sqrt(covariance.diagonal()[:, None] * variances),
        r_squared=(1 - (shocks**2).sum(axis=0) / explainable).clip(0),
        volatility=Volatility(slope, centre),
        volatility_errors=np.array([_slope_error(equation, driver) for equation in equations]),
    )


def _posterior(
    states: Floats,
    targets: Floats,
    scales: Floats,
    slopes: Floats,
    covariance: Floats,
    is_used: np.ndarray,
) -> Posterior:
    """From m periods' states (m, k), and their targets and scales (m, n + k)."""
    totals = (scales**-2).sum(axis=0)
    shares = (scales**-2 / totals).T
    state_means = shares @ states
    apart = states - state_means[:, None]
    centred = states - states.mean(axis=0)
    return Posterior(
        periods=len(states),
        state_mean=states.mean(axis=0),
        state_covariance=centred.T @ centred / len(states),
        means=(shares * targets.T).sum(axis=1),
        slopes=slopes,
        covariance=covariance,
        weighting=Weighting(
            totals=totals,
            state_means=state_means,
            state_covariances=(shares[:, :, None] * apart).mT @ apart,
            is_used=is_used.astype(float),
            scale_products=scales.T @ scales / len(states),
            weighted_products=(shares * scales.T) @ scales,
        ),
    )


def _most_likely(design: Floats, target: Floats, driver: Floats) -> _Equation:
    best = _given_slope(0.0, design, target, driver)
    if not np.mean(best.shocks**2) > _NO_SHOCK * np.mean(target**2):
        return best
    step = _newton_step(best, driver)
    for _ in range(_MOST_STEPS):
        if abs(step) < _SETTLED:
            break
        trial = _given_slope(best.slope + step, design, target, driver)
        if trial.misfit < best.misfit:
            best = trial
            step = _newton_step(best, driver)
        else:  # the limits put kinks in the likelihood
            step /= 2
    return best


def _given_slope(slope: float, design: Floats, target: Floats, driver: Floats) -> _Equation:
    log_scales = (slope * driver).clip(*np.log(DEFAULT_LIMITS))
    scales = np.exp(log_scales)
    coefficients = np.linalg.lstsq(design / scales[:, None], target / scales)[0]
    return _Equation(slope, log_scales, coefficients, (target - design @ coefficients) / scales)


def _scores(equation: _Equation, driver: Floats) -> tuple[Floats, float]:
    """Each period's derivative of the log likelihood in the slope, and minus the sum's second."""
    is_inside = equation.log_scales == equation.slope * driver
    moves = is_inside * driver  # of the log scale. Their mean would only move sigma
    moves = moves - moves.mean()
    squares = equation.shocks**2 / max(float(np.mean(equation.shocks**2)), 1e-300)
    return (squares - 1) * moves, max(2 * float(squares @ moves**2), 1e-300)


def _newton_step(equation: _Equation, driver: Floats) -> float:
    scores, curvature = _scores(equation, driver)
    return float(np.clip(scores.sum() / curvature, -_LONGEST_STEP, _LONGEST_STEP))


def _slope_error(equation: _Equation, driver: Floats) -> float:
    """White's standard error, which holds though the shocks have fatter tails than a normal's."""
    if equation.slope == 0:  # it has no shock
        return 0.0
    scores, curvature = _scores(equation, driver)
    return float(np.linalg.norm(scores) / curvature)
