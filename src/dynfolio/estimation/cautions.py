"""Signs that a fit should not be leaned on. Each is one sentence."""

from collections.abc import Iterator

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.model import Model

_PERSISTENT = 0.9
_SIGNIFICANT = 2.0  # standard errors


def about_fit(model: Model, slope_errors: Floats, r_squared: Floats, count: int) -> Iterator[str]:
    n, k = model.return_slope.shape
    if k == 0:
        return
    strongest = np.abs(model.return_slope / slope_errors).max()
    if strongest < _SIGNIFICANT:
        yield (
            f"predictability is weak: no slope is more than {strongest:.2f} standard errors "
            "from zero, so the gain from timing may be chance"
        )
    best = int(r_squared[:n].argmax())
    if r_squared[best] > 0.25 + 4 * k / count:
        yield (
            f"the predictors explain {r_squared[best]:.0%} of {model.assets[best]}, far more than "
            "markets allow: check that each row holds only what was known at its period's end"
        )
    for j, state in enumerate(model.states):
        is_cash = model.cash_slopes[1, j] != 0  # it may have no shock of its own to divide by
        if (persistence := model.state_slope[j, j]) > _PERSISTENT and not is_cash:
            # Stambaugh's first-order bias, taking each predictor by itself.
            shocks = model.covariance[:n, n + j] / max(model.covariance[n + j, n + j], 1e-300)
            biases = -shocks * (1 + 3 * persistence) / count
            i = int(np.abs(biases / slope_errors[:, j]).argmax())
            yield (
                f"{state} is persistent ({persistence:.3f}), so over {count} periods the "
                f"small-sample bias of the slope of {model.assets[i]}, "
                f"{model.return_slope[i, j]:.4g}, is about {biases[i]:+.2g}; it is not removed"
            )
    if model.persistence >= 1:
        yield (
            f"the fitted state is explosive (persistence {model.persistence:.4f}): it has no "
            "long-run mean, and long horizons extrapolate a trend"
        )
