"""Signs that data were misread. Each is one sentence."""

from collections.abc import Iterator

import numpy as np

from dynfolio.data.history import History

_WILD = 12.0  # robust standard deviations; the wildest quarter of US stocks is about ten
_DEVIATION_PER_MEDIAN = 1.48  # a normal law's standard deviation over its median absolute one
_HIGHEST_MEAN = 0.5  # a year, in logs: several times any market's premium
_HIGHEST_VOLATILITY = 1.2  # a year: above all but the wildest single stocks
_HIGHEST_RATE = 0.2  # a year, in logs: US bills have never paid so much


def about_data(history: History) -> Iterator[str]:
    yield from history.cautions
    per_year = history.periods_per_year
    for asset, returns in zip(history.assets, history.returns.T, strict=True):
        distances = np.abs(returns - np.median(returns))
        deviation = _DEVIATION_PER_MEDIAN * np.median(distances)
        wildest = int(distances.argmax())
        if deviation > 0 and distances[wildest] > _WILD * deviation:
            yield (
                f"{asset} has an extreme log return, {returns[wildest]:+.3g} in "
                f"{history.periods[wildest]}: check for a split or a typing error"
            )
        mean = per_year * returns.mean()
        volatility = np.sqrt(per_year) * returns.std()
        if abs(mean) > _HIGHEST_MEAN or volatility > _HIGHEST_VOLATILITY:
            yield (
                f"{asset} earns {mean:.0%} a year over cash in logs, with a volatility of "
                f"{volatility:.0%}: check its units"
            )
    log_rate = per_year * history.cash.mean()
    if log_rate > _HIGHEST_RATE:
        yield f"cash earns {np.expm1(log_rate):.0%} a year: check its units and basis"
