"""What a fitted model records of its history, under `source`, and how that is read back."""

from typing import NamedTuple

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.market.model import Model
from dynfolio.estimation.posterior import Posterior

QUANTILES = np.linspace(0, 1, 21)  # of each state over the history
ADJUSTMENTS = ("debias", "shrink")

_EDITED = 0.01  # of a shock's standard deviation, at the states' own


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
    return [name for name in ADJUSTMENTS if isinstance(recorded, list) and name in recorded]


def posterior_of(model: Model) -> Posterior:
    """The posterior that a fitted model keeps. The error says why there is none."""
    source, refit = model.source or {}, "refitting it with `dynfolio fit` would add these figures"
    if not is_fitted(model):
        raise InputError("the model was not fitted to data, so its estimation error is not known")
    if "posterior" not in source:
        raise InputError(f"the model was fitted by an earlier dynfolio, and {refit}")
    try:
        posterior = Posterior.from_source(source, model.covariance, model.n_states)
        np.linalg.cholesky(posterior.state_covariance)
    except (InputError, np.linalg.LinAlgError) as error:
        raise InputError(f"the model's source is damaged ({error}), and {refit}") from None
    if model.jumps or _is_edited(model, posterior):
        raise InputError(f"the model was edited after its fit, and {refit}")
    return posterior


def today(model: Model, start: Floats) -> Today:
    source, k = model.source or {}, model.n_states
    is_last = k == 0 or (model.initial_state is not None and (model.initial_state == start).all())
    last, percentiles = _recorded(model, "last_state", k), None
    if last is not None:  # the model's own start may have been edited
        is_last = bool(np.allclose(last, start, rtol=1e-5, atol=0))
    if (table := _recorded(model, "state_quantiles", k, len(QUANTILES))) is not None:
        rows = zip(start, table, strict=True)
        percentiles = np.array([np.interp(state, row, QUANTILES) for state, row in rows])
    date = str(source["to"]) if is_last and "to" in source else None
    return Today(date, percentiles, _recorded(model, "state_mean", k))


def _recorded(model: Model, key: str, *shape: int) -> Floats | None:
    """A source is free text, so what does not fit the model is passed over."""
    try:
        return checks.array(key, (model.source or {})[key], shape, "")
    except (KeyError, InputError):
        return None


def _is_edited(model: Model, posterior: Posterior) -> bool:
    intercepts, slopes = posterior.estimate(**dict.fromkeys(adjustments(model), True))
    apart = np.vstack([model.return_slope, model.state_slope]) - slopes
    level = np.r_[model.return_intercept, model.state_intercept] - intercepts
    spread = np.sqrt(posterior.state_covariance.diagonal())
    moves = np.abs(level + apart @ posterior.state_mean) + np.abs(apart) @ spread
    scales = np.sqrt(model.covariance.diagonal()) + np.r_[np.zeros(model.n_assets), spread / 100]
    return bool((moves > _EDITED * scales).any())
