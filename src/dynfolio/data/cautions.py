"""Signs that data were misread, or that a fit should not be leaned on. Each is one sentence."""

from collections.abc import Iterator

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.model import Model
from dynfolio.data.history import History

_PERSISTENT = 0.9
_SIGNIFICANT = 2.0  # standard errors
_WILD = 12.0  # robust standard deviations; the wildest quarter of US stocks is about ten
_HIGHEST_MEAN, _HIGHEST_VOLATILITY, _HIGHEST_RATE = 0.5, 1.2, 0.2  # a year


def about_data(history: History) -> Iterator[str]:
    yield from history.cautions
    per_year = history.periods_per_year
    for asset, returns in zip(history.assets, history.returns.T, strict=True):
        apart = np.abs(returns - np.median(returns))
        if apart.max() > _WILD * 1.48 * np.median(apart) > 0:
            yield (
                f"{asset} has an extreme log return, {returns[apart.argmax()]:+.3g} in "
                f"{history.periods[int(apart.argmax())]}: check for a split or a typing error"
            )
        mean, volatility = per_year * returns.mean(), np.sqrt(per_year) * returns.std()
        if abs(mean) > _HIGHEST_MEAN or volatility > _HIGHEST_VOLATILITY:
            yield (
                f"{asset} earns {mean:.0%} a year over cash in logs, with a volatility of "
                f"{volatility:.0%}: check its units"
            )
    if (rate := per_year * history.cash.mean()) > _HIGHEST_RATE:
        yield f"cash earns {np.expm1(rate):.0%} a year: check its units and basis"


def about_fit(model: Model, slope_errors: Floats, r_squared: Floats, count: int) -> Iterator[str]:
    n, k = model.return_slope.shape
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
        if (persistence := model.state_slope[j, j]) > _PERSISTENT:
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
