"""Fit the model to a history by least squares."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.core.model import Model
from dynfolio.data.history import History, read_history
from dynfolio.data.sheets import Source

_PERSISTENT = 0.9
_SIGNIFICANT = 2.0  # standard errors
_SPARE_PERIODS = 3


@dataclass(frozen=True, eq=False)
class FittedModel:
    model: Model
    history: History
    # (n + k, 1 + k): a row for each asset and then each state; the intercept, then the slopes
    coefficients: Floats
    standard_errors: Floats
    r_squared: Floats  # (n + k,)

    @property
    def notes(self) -> list[str]:
        """What was read, and which risk-free rate the model has."""
        history = self.history
        given = history.risk_free_rate is not None
        origin = "as given" if given else f"the window's last ({history.periods[-1]})"
        rate = f"The model's risk-free rate: {self.model.risk_free_rate:.3%} a year, {origin}"
        return [*history.notes, rate]

    def cautions(self) -> Iterator[str]:
        model, n, count = self.model, self.model.n_assets, len(self.history.periods)
        strongest = np.abs(model.return_slope / self.standard_errors[:n, 1:]).max()
        if strongest < _SIGNIFICANT:
            yield (
                f"predictability is weak: no slope is more than {strongest:.2f} standard errors "
                "from zero, so the gain from timing may be chance"
            )
        for j, state in enumerate(model.states):
            if (persistence := model.state_slope[j, j]) > _PERSISTENT:
                # Stambaugh (1999), taking each predictor by itself.
                shocks = model.covariance[:n, n + j] / max(model.covariance[n + j, n + j], 1e-300)
                biases = -shocks * (1 + 3 * persistence) / count
                i = int(np.abs(biases / self.standard_errors[:n, 1 + j]).argmax())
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


def fit(data: Source | Sequence[Source], **options: Any) -> FittedModel:
    """Fit a model to files or DataFrames, joined by date.

    `start` and `end` name the first and last return. docs/own-data.md lists the other options.
    """
    fitted = fit_history(read_history(data, **options))
    for caution in fitted.cautions():
        warnings.warn(caution, DynfolioWarning, stacklevel=2)
    return fitted


def periods_needed(history: History) -> int:
    """Enough to estimate the assets' covariance once the regression has taken its share."""
    return len(history.assets) + len(history.state_names) + _SPARE_PERIODS


def fit_history(history: History) -> FittedModel:
    (count, n), today = history.returns.shape, history.states[:-1]
    if count < periods_needed(history):
        raise InputError(
            f"the window has {count} periods, but this model needs {periods_needed(history)}"
        )
    mean, spread = today.mean(axis=0), today.std(axis=0)
    scaled = _standardised(history, today - mean, spread)
    targets = np.hstack([history.returns, history.states[1:]])
    centred = targets - targets.mean(axis=0)
    slopes = np.linalg.lstsq(scaled, centred)[0]
    residuals = centred - scaled @ slopes
    covariance = residuals.T @ residuals / (count - 1 - len(mean))

    slopes = slopes.T / spread
    intercepts = targets.mean(axis=0) - slopes @ mean
    precision = np.linalg.inv(scaled.T @ scaled) / np.outer(spread, spread)
    leverage = np.r_[1 / count + mean @ precision @ mean, precision.diagonal()]
    errors = np.sqrt(np.outer(covariance.diagonal(), leverage))
    last_rate = math.expm1(history.periods_per_year * history.cash[-1])
    model = Model(
        history.periods_per_year,
        last_rate if history.risk_free_rate is None else history.risk_free_rate,
        history.assets,
        history.state_names,
        intercepts[:n],
        slopes[:n],
        intercepts[n:],
        slopes[n:],
        covariance,
        initial_state=history.states[-1],
        source={
            "files": [Path(file).name for file in history.files],
            "from": str(history.periods[0]),
            "to": str(history.periods[-1]),
            "periods": count,
            "read": list(history.notes[len(history.files) :]),
            "state_mean": mean.tolist(),
            "return_slope_se": errors[:n, 1:].tolist(),
        },
    )
    r_squared = 1 - (residuals**2).sum(axis=0) / (centred**2).sum(axis=0).clip(1e-300)
    return FittedModel(model, history, np.column_stack([intercepts, slopes]), errors, r_squared)


def _standardised(history: History, centred: Floats, spread: Floats) -> Floats:
    """The predictors with unit variance, once each is seen to say something of its own."""
    window = f"from {history.periods[0]} to {history.periods[-1]}"
    sizes = np.abs(history.states).max(axis=0)
    for name, deviation, size in zip(history.state_names, spread, sizes, strict=True):
        if deviation <= 1e-12 * size:
            raise InputError(f"the predictor {name!r} is constant {window}: leave it out")
    scaled = centred / spread
    _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
    if singular[-1] < 1e-7 * singular[0]:
        parts = zip(history.state_names, directions[-1], strict=True)
        names = " and ".join(repr(name) for name, part in parts if abs(part) > 1e-4)
        raise InputError(f"the predictors {names} are collinear {window}: leave one out")
    return scaled
