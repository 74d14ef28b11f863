"""Signs that data were misread. Each is one sentence."""

from collections.abc import Iterator

import numpy as np

from dynfolio.data.history import History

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
