"""Signs that a fit should not be leaned on. Each is one sentence."""

from collections.abc import Iterator

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.cautions import CautionKind
from dynfolio.estimation.posterior import Posterior
from dynfolio.estimation.provenance import adjustments
from dynfolio.market.model import Model

_SIGNIFICANT = 2.0  # standard errors, for the usual test at 5 %
_MOSTLY_KEPT = 0.8  # of the slopes: above this, shrinking changes little
_PERSISTENT = 0.9  # above this a slope's standard error is small, so its bias counts for much
_HIGHEST_R_SQUARED = 0.25  # true predictors explain a few percent of a quarter's return
_CHANCE = 4  # useless predictors explain k / periods on average, and seldom four times that


def about_fit(
    model: Model, posterior: Posterior, slope_errors: Floats, r_squared: Floats
) -> Iterator[str]:
    """`slope_errors` are those of the return slopes."""
    if not model.states:
        return
    if posterior.n_return_slopes:
        yield from _about_weakness(model, posterior, slope_errors)
        yield from _about_look_ahead(model, posterior, r_squared)
    if "debias" in adjustments(model):
        yield from _about_bias_left(posterior)
    else:
        yield from _about_bias(model, posterior, slope_errors)
    if model.persistence >= 1:
        yield CautionKind.EXPLOSIVE(persistence=model.persistence)


def about_volatility(slopes: Floats, errors: Floats) -> Iterator[str]:
    """From the assets' slopes (n,) on the log variance, and their standard errors."""
    strongest = (slopes / errors.clip(1e-300)).max()
    if strongest < _SIGNIFICANT:
        yield (
            "the data show little sign that volatility follows the log variance: no asset's slope "
            "on it is two standard errors above zero, so the gain from timing it may be chance"
        )


def _about_weakness(model: Model, posterior: Posterior, slope_errors: Floats) -> Iterator[str]:
    is_fitted = slope_errors > 0  # a state that only moves volatility has no slope
    strongest = np.abs(
        posterior.slopes[: model.n_assets][is_fitted] / slope_errors[is_fitted]
    ).max()
    if strongest < _SIGNIFICANT:
        yield CautionKind.WEAK_PREDICTABILITY(t_ratio=strongest)
    made = adjustments(model)
    if "shrink" in made:
        return
    if "debias" in made:
        posterior = posterior.debiased()
    kept = posterior.shrinkage
    if kept < _MOSTLY_KEPT:
        yield CautionKind.OVERSTATED_SLOPES(kept=kept)


def _about_look_ahead(model: Model, posterior: Posterior, r_squared: Floats) -> Iterator[str]:
    best = int(r_squared[: model.n_assets].argmax())
    by_chance = _CHANCE * model.n_states / posterior.periods
    if r_squared[best] > _HIGHEST_R_SQUARED + by_chance:
        yield CautionKind.LOOK_AHEAD(r_squared=r_squared[best], asset=model.assets[best])


def _about_bias_left(posterior: Posterior) -> Iterator[str]:
    if not posterior.is_stationary:
        yield CautionKind.BIAS_LEFT()
    elif posterior.removable_bias < 1:
        yield CautionKind.SOME_BIAS_LEFT(removed=posterior.removable_bias)


def _about_bias(model: Model, posterior: Posterior, slope_errors: Floats) -> Iterator[str]:
    """Stambaugh's first-order bias, taking each predictor by itself."""
    n = model.n_assets
    for j, state in enumerate(model.states):
        persistence = posterior.slopes[n + j, j]
        is_cash = model.cash_slopes[1, j] != 0  # it may have no shock of its own to divide by
        if is_cash or not slope_errors[:, j].any() or persistence <= _PERSISTENT:
            continue
        shock_variance = max(model.covariance[n + j, n + j], 1e-300)
        responses = model.covariance[:n, n + j] / shock_variance
        biases = -responses * (1 + 3 * persistence) / posterior.periods
        if model.volatility:  # the weights make it smaller
            biases = posterior.bias[:n, j]
        worst = int(np.abs(biases / slope_errors[:, j]).argmax())
        yield CautionKind.BIAS(
            state=state,
            persistence=persistence,
            periods=posterior.periods,
            asset=model.assets[worst],
            slope=posterior.slopes[worst, j],
            bias=biases[worst],
        )
