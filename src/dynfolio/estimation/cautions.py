"""Signs that a fit should not be leaned on. Each is one sentence."""

from collections.abc import Iterator

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.market.model import Model
from dynfolio.estimation.posterior import Posterior
from dynfolio.estimation.source import adjustments

_PERSISTENT = 0.9
_SIGNIFICANT = 2.0  # standard errors
_MOSTLY_KEPT = 0.8  # of the slopes: above this, shrinking changes little


def about_fit(
    model: Model, posterior: Posterior, slope_errors: Floats, r_squared: Floats
) -> Iterator[str]:
    (n, k), made = model.return_slope.shape, adjustments(model)
    if k == 0:
        return
    strongest = np.abs(posterior.slopes[:n] / slope_errors).max()
    if strongest < _SIGNIFICANT:
        yield (
            f"predictability is weak: no slope is more than {strongest:.2f} standard errors "
            "from zero, so the gain from timing may be chance"
        )
    kept = (posterior.debiased() if "debias" in made else posterior).shrinkage
    if kept < _MOSTLY_KEPT and "shrink" not in made:
        yield (
            f"shrinking would matter: the data support only about {kept:.0%} of the return slopes' "
            "size, so this model overstates the gain from timing; fit with --shrink to allow for it"
        )
    best = int(r_squared[:n].argmax())
    if r_squared[best] > 0.25 + 4 * k / posterior.periods:
        yield (
            f"the predictors explain {r_squared[best]:.0%} of {model.assets[best]}, far more than "
            "markets allow: check that each row holds only what was known at its period's end"
        )
    if "debias" not in made:
        yield from _about_bias(model, posterior, slope_errors)
    elif not posterior.is_stationary:
        yield "the small-sample bias is not removed, since its formula needs stationary states"
    elif posterior.removable_bias < 1:
        yield (
            f"only {posterior.removable_bias:.0%} of the small-sample bias is removed, since more "
            "would make the states explosive"
        )
    if model.persistence >= 1:
        yield (
            f"the fitted state is explosive (persistence {model.persistence:.4f}): it has no "
            "long-run mean, and long horizons extrapolate a trend"
        )


def _about_bias(model: Model, posterior: Posterior, slope_errors: Floats) -> Iterator[str]:
    """Stambaugh's first-order bias, taking each predictor by itself."""
    n, count = model.n_assets, posterior.periods
    for j, state in enumerate(model.states):
        is_cash = model.cash_slopes[1, j] != 0  # it may have no shock of its own to divide by
        if (persistence := posterior.slopes[n + j, j]) > _PERSISTENT and not is_cash:
            shocks = model.covariance[:n, n + j] / max(model.covariance[n + j, n + j], 1e-300)
            biases = -shocks * (1 + 3 * persistence) / count
            i = int(np.abs(biases / slope_errors[:, j]).argmax())
            yield (
                f"{state} is persistent ({persistence:.3f}), so over {count} periods the "
                f"small-sample bias of the least-squares slope of {model.assets[i]}, "
                f"{posterior.slopes[i, j]:.4g}, is about {biases[i]:+.2g}; it is not removed "
                "without --debias"
            )
