"""What a fitted model records of its history, under `source`, and how that is read back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.market.model import Model
from dynfolio.estimation.posterior import Posterior
from dynfolio.estimation.stated import before_views, known_means
from dynfolio.estimation.weighted_posterior import WeightedPosterior

QUANTILES = np.linspace(0, 1, 21)  # of each state over the history, at every fifth percentile
ADJUSTMENTS = ("debias", "shrink")

_EDITED = 0.01  # of a shock's standard deviation: more than rounding moves a forecast
_LEAST_SHOCK = 0.01  # of a state's spread, since a state may have no shock of its own
_SAME_STATE = 1e-5  # relative, so that a state that was typed to six digits is still the last
_REFIT = "refitting it with `dynfolio fit` would add these figures"


class Today(NamedTuple):
    """The start of a problem, placed in the history that its model was fitted to."""

    date: str | None  # the period at whose end the states had these values
    percentiles: Floats | None  # (k,): the share of the history with a lower value
    usual_states: Floats | None  # (k,): the history's mean


def is_fitted(model: Model) -> bool:
    return {"files", "periods"} <= (model.source or {}).keys()


def adjustments(model: Model) -> list[str]:
    """Those of `ADJUSTMENTS` that the fit made."""
    recorded = (model.source or {}).get("adjustments")
    if not isinstance(recorded, list):
        return []
    return [name for name in ADJUSTMENTS if name in recorded]


def posterior_of(model: Model) -> Posterior:
    """The posterior that a fitted model keeps. The error says why there is none."""
    source = model.source or {}
    if not is_fitted(model):
        raise InputError("the model was not fitted to data, so its estimation error is not known")
    if "posterior" not in source:
        raise InputError(f"the model was fitted by an earlier dynfolio, and {_REFIT}")
    try:
        as_fitted = before_views(model)
        known = known_means(model)
        kind = WeightedPosterior if "volatility_slope_se" in source else Posterior
        posterior = kind.from_source(source, as_fitted.covariance, model.n_states)
        np.linalg.cholesky(posterior.state_covariance)
        _ = posterior.roots
    except (InputError, np.linalg.LinAlgError) as error:
        raise InputError(f"the model's source is damaged ({error}), and {_REFIT}") from None
    was_weighted = isinstance(posterior, WeightedPosterior)
    if model.jumps or was_weighted != bool(model.volatility) or _is_edited(as_fitted, posterior):
        raise InputError(f"the model was edited after its fit, and {_REFIT}")
    return replace(posterior, known=known)


def today(model: Model, start: Floats) -> Today:
    source = model.source or {}
    date = None
    if "to" in source and _is_last_state(model, start):
        date = str(source["to"])
    usual_states = _recorded(model, "state_mean", (model.n_states,))
    return Today(date, _percentiles(model, start), usual_states)


def _is_last_state(model: Model, start: Floats) -> bool:
    """The record is preferred, since the model's own start may have been edited."""
    recorded = _recorded(model, "last_state", (model.n_states,))
    if recorded is not None:
        return bool(np.allclose(recorded, start, rtol=_SAME_STATE, atol=0))
    if model.initial_state is None:
        return model.n_states == 0
    return bool((model.initial_state == start).all())


def state_quantiles(model: Model) -> Floats | None:
    """Each state's `QUANTILES` (k, 21) over the history, if the model records them."""
    return _recorded(model, "state_quantiles", (model.n_states, len(QUANTILES)))


def _percentiles(model: Model, start: Floats) -> Floats | None:
    quantiles = state_quantiles(model)
    if quantiles is None:
        return None
    rows = zip(start, quantiles, strict=True)
    return np.array([np.interp(state, row, QUANTILES) for state, row in rows])


def _recorded(model: Model, key: str, shape: tuple[int, ...]) -> Floats | None:
    """A source is free text, so what does not fit the model is passed over."""
    try:
        return checks.array(key, (model.source or {})[key], shape, "")
    except (KeyError, InputError):
        return None


def _is_edited(model: Model, posterior: Posterior) -> bool:
    """Whether its forecasts differ from the fit's, within one deviation of the states' mean."""
    made = adjustments(model)
    fitted = posterior.estimate(shrink="shrink" in made, debias="debias" in made)
    slope_changes = np.vstack([model.return_slope, model.state_slope]) - fitted.slopes
    intercept_changes = np.r_[model.return_intercept, model.state_intercept] - fitted.intercepts
    spread = np.sqrt(posterior.state_covariance.diagonal())
    at_mean = intercept_changes + slope_changes @ posterior.state_mean
    changes = np.abs(at_mean) + np.abs(slope_changes) @ spread
    shock_sizes = np.sqrt(model.covariance.diagonal())
    shock_sizes[model.n_assets :] += _LEAST_SHOCK * spread
    return bool((changes > _EDITED * shock_sizes).any())
