"""Fit the model to a history by least squares, and if asked, debias and shrink its slopes."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.core.market.model import Cash, Model
from dynfolio.data.cautions import about_data
from dynfolio.data.history import History, read_history
from dynfolio.estimation.cautions import about_fit
from dynfolio.estimation.posterior import Posterior
from dynfolio.estimation.source import QUANTILES, adjustments
from dynfolio.tables.formats.sheets import Source

_SPARE_PERIODS = 3


@dataclass(frozen=True, eq=False)
class FittedModel:
    model: Model
    history: History
    # (n + k, 1 + k): a row for each asset and then each state; the intercept, then the slopes
    coefficients: Floats
    standard_errors: Floats  # these and R squared are those of least squares
    r_squared: Floats  # (n + k,)
    posterior: Posterior | None = None

    @property
    def notes(self) -> list[str]:
        """What was read, how the slopes were adjusted, and what cash earns in the model."""
        return [*self.history.notes, *self._about_slopes(), self._about_cash()]

    def _about_slopes(self) -> Iterator[str]:
        made, posterior = adjustments(self.model), self.posterior
        if not (posterior and self.model.states):
            return
        if "debias" in made:
            yield f"Debiased: {posterior.removable_bias:.0%} of the small-sample bias is removed"
            posterior = posterior.debiased()
        if "shrink" in made:
            yield f"Shrunk: the return slopes keep {posterior.shrinkage:.0%} of their size"

    def _about_cash(self) -> str:
        history = self.history
        if history.cash_moves:
            return f"In the model, cash moves: it earns {history.state_names[-1]}"
        given = history.risk_free_rate is not None
        origin = "as given" if given else f"the window's last ({history.periods[-1]})"
        return f"The model's risk-free rate: {self.model.risk_free_rate:.3%} a year, {origin}"


def fit(
    data: Source | Sequence[Source], *, shrink: bool = False, debias: bool = False, **options: Any
) -> FittedModel:
    """Fit a model to files or DataFrames, joined by date.

    `debias` removes the slopes' small-sample bias, and `shrink` keeps only as much of the return
    slopes as a sceptic would believe. `start` and `end` name the first and last return.
    docs/own-data.md lists the other options.
    """
    fitted = fit_history(history := read_history(data, **options), shrink, debias)
    model, errors = fitted.model, fitted.standard_errors[: len(history.assets), 1:]
    assert fitted.posterior
    found = [*about_data(history), *about_fit(model, fitted.posterior, errors, fitted.r_squared)]
    for caution in found:
        warnings.warn(caution, DynfolioWarning, stacklevel=2)
    return replace(fitted, model=replace(model, source={**(model.source or {}), "cautions": found}))


def periods_needed(history: History) -> int:
    """Enough to estimate the assets' covariance once the regression has taken its share."""
    return len(history.assets) + len(history.state_names) + _SPARE_PERIODS


def fit_history(history: History, shrink: bool = False, debias: bool = False) -> FittedModel:
    chosen = {"debias": checks.switch("debias", debias), "shrink": checks.switch("shrink", shrink)}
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

    moments = mean, (today - mean).T @ (today - mean) / count, targets.mean(axis=0)
    posterior = Posterior(count, *moments, slopes.T / spread, covariance)
    intercepts, slopes = posterior.estimate(**chosen)
    precision = np.linalg.inv(scaled.T @ scaled) / np.outer(spread, spread)
    leverage = np.r_[1 / count + mean @ precision @ mean, precision.diagonal()]
    errors = np.sqrt(np.outer(covariance.diagonal(), leverage))
    rate, cash = history.risk_free_rate, None
    if history.cash_moves:
        rate, cash = 0.0, Cash(next_slope=np.eye(len(mean))[-1])
    elif rate is None:
        rate = math.expm1(history.periods_per_year * history.cash[-1])
    model = Model(
        history.periods_per_year,
        rate,
        history.assets,
        history.state_names,
        intercepts[:n],
        slopes[:n],
        intercepts[n:],
        slopes[n:],
        covariance,
        initial_state=history.states[-1] if history.state_names else None,
        source={
            "files": [Path(file).name for file in history.files],
            "from": str(history.periods[0]),
            "to": str(history.periods[-1]),
            "periods": count,
            "terms": history.terms,
            "read": list(history.notes[len(history.files) :]),
            "state_mean": mean.tolist(),
            "return_slope_se": errors[:n, 1:].tolist(),
            "adjustments": [name for name, wanted in chosen.items() if wanted],
            "last_state": history.states[-1].tolist(),
            "state_quantiles": np.quantile(history.states, QUANTILES, axis=0).T.tolist(),
            "posterior": posterior.to_dict(),
        },
        cash=cash,
    )
    r_squared = 1 - (residuals**2).sum(axis=0) / (centred**2).sum(axis=0).clip(1e-300)
    coefficients = np.column_stack([intercepts, slopes])
    return FittedModel(model, history, coefficients, errors, r_squared, posterior)


def _standardised(history: History, centred: Floats, spread: Floats) -> Floats:
    """The predictors with unit variance, once each is seen to say something of its own."""
    window = f"from {history.periods[0]} to {history.periods[-1]}"
    sizes = np.abs(history.states).max(axis=0)
    for name, deviation, size in zip(history.state_names, spread, sizes, strict=True):
        if deviation <= 1e-12 * size:
            raise InputError(f"the predictor {name!r} is constant {window}: leave it out")
    scaled = centred / spread
    _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
    if len(singular) and singular[-1] < 1e-7 * singular[0]:
        parts = zip(history.state_names, directions[-1], strict=True)
        names = " and ".join(repr(name) for name, part in parts if abs(part) > 1e-4)
        raise InputError(f"the predictors {names} are collinear {window}: leave one out")
    return scaled
