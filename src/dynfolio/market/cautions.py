"""What a model is allowed to say, but may be a slip. Each is one sentence."""

import math
from collections.abc import Iterator

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.model import Model

_HIGH_CASH_RATE = 0.3  # a year; more suggests slopes in percent, or per year
_STATIONARY = 0.9999  # nearer to a unit root, the long-run mean is too far off to judge by
_ONE_DEVIATION = 0.8413447  # the normal quantile
_FAR_SCALE = 0.5  # in logs. A limit of 1 is easily passed, and on purpose
_FAR_START = 6.0  # standard deviations, which a normal state passes twice in a billion
_LEAST_PREMIUM = -0.03  # a year over cash: a hedge may earn a little less than cash, but not this
_MOST_PREMIUM = 0.2  # about three times the equity premium; 5 % a year typed per quarter passes it


def about(model: Model, given_start: Floats | None, multiplier: float) -> Iterator[str]:
    yield from _about_long_run_returns(model)
    if given_start is not None:
        yield from _about_start(model, given_start, multiplier)
    yield from _about_volatility(model)


def about_cash(first_rate: float) -> Iterator[str]:
    """Of cash that moves, by what it is expected to earn in the first period, annualised."""
    if abs(first_rate) > _HIGH_CASH_RATE:
        yield (
            f"cash starts by earning {first_rate:.0%} a year: its slopes give a log return "
            "per period, as a fraction"
        )


def _about_long_run_returns(model: Model) -> Iterator[str]:
    """An intercept is easily taken for a mean, and a rate per period for one per year."""
    if model.persistence < _STATIONARY:
        usual = model.long_run_state()
    elif model.initial_state is not None:
        usual = model.initial_state
    else:
        return
    n = model.n_assets
    log_means = model.return_intercept + model.return_slope @ usual
    if model.jumps:
        log_means = log_means + model.jump_rate * model.jumps.mean[:n]
    halves = model.at_usual_volatility.covariance.diagonal()[:n] / 2
    found = []
    for asset, log_mean, half in zip(model.assets, log_means, halves, strict=True):
        compound = _per_year(model, log_mean)
        arithmetic = _per_year(model, log_mean + half)
        # Volatility alone parts the two, so each is judged on its more modest side.
        if compound > _MOST_PREMIUM or arithmetic < _LEAST_PREMIUM:
            found.append(f"{arithmetic:+.0%} for {asset}")
    if found:
        yield (
            f"the model's long-run returns are implausible: over cash they are {', '.join(found)} "
            "a year. If it was edited, note that return_intercept is a log return per period when "
            "every state is 0, and not an annual mean"
        )


def _about_volatility(model: Model) -> Iterator[str]:
    """A centre in other units than the states would leave a scale on its limit for ever."""
    if model.volatility is None or model.persistence >= _STATIONARY:
        return
    scaling = model.volatility.scaling
    usual = model.long_run_state()
    logs = scaling.slope @ (usual - scaling.centre)
    least, most = np.log(scaling.limits)
    if ((logs < min(least, -_FAR_SCALE)) | (logs > max(most, _FAR_SCALE))).any():
        means = ", ".join(f"{mean:.4g}" for mean in usual)
        yield (
            f"volatility is past one of its limits at the states' long-run mean ({means}), so it "
            "will hardly move: check volatility.centre, which is usually near that mean"
        )


def _per_year(model: Model, log_return: float) -> float:
    return math.expm1(min(model.periods_per_year * log_return, 10))


def _about_start(model: Model, given: Floats, multiplier: float) -> Iterator[str]:
    if model.persistence >= _STATIONARY:
        return
    means = model.long_run_state()
    spreads = model.long_run_state(_ONE_DEVIATION, multiplier) - means
    for name, start, mean, spread in zip(model.states, given, means, spreads, strict=True):
        if abs(start - mean) > _FAR_START * spread > 0:
            yield (
                f"{name} starts at {start:g}, which is {abs(start - mean) / spread:.0f} standard "
                f"deviations from its long-run mean, {mean:.4g}"
            )
