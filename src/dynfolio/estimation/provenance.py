"""What a model records, under `source`, of the history, assumptions and views that made it.

A source is free text that anyone may edit, so what does not fit the model is passed over.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.estimation.posterior import Coefficients, KnownMeans, Posterior
from dynfolio.market.base import Market
from dynfolio.market.model import Model

QUANTILES = np.linspace(0, 1, 21)  # of each state over the history, at every fifth percentile
ADJUSTMENTS = ("debias", "shrink")
CASH = "cash"
NO_VIEWS = "a back-test takes no views, since today's opinion would be hindsight in the past"

_EDITED = 0.01  # of a shock's standard deviation: more than rounding moves a forecast
_LEAST_SHOCK = 0.01  # of a state's spread, since a state may have no shock of its own
_SAME_STATE = 1e-5  # relative, so that a state that was typed to six digits is still the last
_REFIT = "refitting it with `dynfolio fit` would add these figures"


class Today(NamedTuple):
    """The start of a problem, placed in the history that its model was fitted to."""

    date: str | None  # the period at whose end the states had these values
    percentiles: Floats | None  # (k,): the share of the history with a lower value
    usual_states: Floats | None  # (k,): the history's mean


def is_fitted(model: Market) -> bool:
    return {"files", "periods"} <= (model.source or {}).keys()


def adjustments(model: Market) -> list[str]:
    """Those of `ADJUSTMENTS` that the fit made."""
    return [name for name in ADJUSTMENTS if name in _entries(model, "adjustments")]


def posterior_of(model: Model) -> Posterior:
    """The posterior that a fitted model keeps. The error says why there is none."""
    source = model.source or {}
    if not is_fitted(model):
        raise InputError("the model was not fitted to data, so its estimation error is not known")
    if "posterior" not in source:
        raise InputError(f"the model was fitted by an earlier dynfolio, and {_REFIT}")
    try:
        as_fitted = _before_views(model)
        known = _known_means(model)
        posterior = Posterior.from_source(source, as_fitted.covariance, model.n_states)
        np.linalg.cholesky(posterior.state_covariance)
        _ = posterior.roots
    except (InputError, np.linalg.LinAlgError) as error:
        raise InputError(f"the model's source is damaged ({error}), and {_REFIT}") from None
    was_weighted = posterior.weighting is not None
    if model.jumps or was_weighted != bool(model.volatility) or _is_edited(as_fitted, posterior):
        raise InputError(f"the model was edited after its fit, and {_REFIT}")
    return replace(posterior, known=known)


def today(model: Model, start: Floats) -> Today:
    source = model.source or {}
    date = None
    if "to" in source and _is_last_state(model, start):
        date = str(source["to"])
    return Today(date, _percentiles(model, start), history_mean(model))


def history_mean(model: Market) -> Floats | None:
    """The states' mean (k,) over the history, if the model records it."""
    return _recorded(model, "state_mean", (model.n_states,))


def usual_state(model: Model) -> Floats:
    """The state (k,) at which a view holds: the long-run mean, or failing that, the history's."""
    if model.has_long_run:
        return model.long_run_state()
    recorded = history_mean(model)
    if recorded is None:
        raise InputError(
            f"a view sets long-run means, and the model has none: its states are explosive "
            f"(persistence {model.persistence:.4g})"
        )
    return recorded


def _is_last_state(model: Model, start: Floats) -> bool:
    """The record is preferred, since the model's own start may have been edited."""
    recorded = _recorded(model, "last_state", (model.n_states,))
    if recorded is not None:
        return bool(np.allclose(recorded, start, rtol=_SAME_STATE, atol=0))
    if model.initial_state is None:
        return model.n_states == 0
    return bool((model.initial_state == start).all())


def state_quantiles(model: Market) -> Floats | None:
    """Each state's `QUANTILES` (k, 21) over the history, if the model records them."""
    return _recorded(model, "state_quantiles", (model.n_states, len(QUANTILES)))


def _percentiles(model: Market, start: Floats) -> Floats | None:
    quantiles = state_quantiles(model)
    if quantiles is None:
        return None
    rows = zip(start, quantiles, strict=True)
    return np.array([np.interp(state, row, QUANTILES) for state, row in rows])


def _recorded(model: Market, key: str, shape: tuple[int, ...]) -> Floats | None:
    try:
        return checks.array(key, (model.source or {})[key], shape, "")
    except (KeyError, InputError):
        return None


def _is_edited(model: Model, posterior: Posterior) -> bool:
    """Whether its forecasts differ from the fit's, within one deviation of the states' mean."""
    made = adjustments(model)
    fitted = posterior.estimate(shrink="shrink" in made, debias="debias" in made)
    own = Coefficients.of(model)
    slope_changes = own.slopes - fitted.slopes
    intercept_changes = own.intercepts - fitted.intercepts
    spread = np.sqrt(posterior.state_covariance.diagonal())
    at_mean = intercept_changes + slope_changes @ posterior.state_mean
    changes = np.abs(at_mean) + np.abs(slope_changes) @ spread
    shock_sizes = np.sqrt(model.covariance.diagonal())
    shock_sizes[model.n_assets :] += _LEAST_SHOCK * spread
    return bool((changes > _EDITED * shock_sizes).any())


def assumption_files(model: Market) -> list[str]:
    """The files that the model was made from, if it was made from assumptions."""
    recorded = (model.source or {}).get("assumptions")
    if isinstance(recorded, str):  # one name may come without a list
        return [recorded]
    return list(map(str, _entries(model, "assumptions")))


def views_of(model: Market) -> list[Mapping[str, Any]]:
    """The record of each view, in the order in which they were applied."""
    recorded = _entries(model, "views")
    return [view for view in recorded if isinstance(view, Mapping) and "file" in view]


def subjects_of(view: Mapping[str, Any]) -> list[str]:
    """The assets whose return or volatility a view sets, and cash if it sets that."""
    names = [*_by_asset(view, "compound_return"), *_by_asset(view, "volatility")]
    if view.get("cash_rate") is not None:
        names.append(CASH)
    return list(dict.fromkeys(names))


def figures_of(view: Mapping[str, Any], key: str) -> dict[str, float]:
    """A view's `compound_return` or `volatility` by name. What is no number is passed over."""
    recorded = _by_asset(view, key)
    if key == "compound_return" and view.get("cash_rate") is not None:
        recorded[CASH] = view["cash_rate"]
    figures = {}
    for name, figure in recorded.items():
        with suppress(TypeError, ValueError):
            figures[name] = float(figure)
    return figures


def summary(model: Market) -> dict[str, Any]:
    """For the JSON of a result. A key is None where the model has no such thing."""
    views = [{"file": str(view["file"]), "on": subjects_of(view)} for view in views_of(model)]
    return {"assumptions": assumption_files(model) or None, "views": views or None}


def has_viewed_mean(model: Market) -> np.ndarray:
    """For each asset (n,), whether a view has set its mean."""
    names = {name for view in views_of(model) for name in _by_asset(view, "compound_return")}
    return np.array([asset in names for asset in model.assets])


def pivots(model: Model, centre: Floats) -> Floats:
    """Where (n, k) each asset's mean stays if its slopes move: at a view's state, or `centre`."""
    states = np.tile(centre, (model.n_assets, 1))
    if has_viewed_mean(model).any():
        states[has_viewed_mean(model)] = _viewed_state(model)
    return states


def _known_means(model: Model) -> KnownMeans | None:
    """What no draw from the posterior may change, so that each has the views' long-run means.

    The states' own long-run means are held too. If they moved, the slopes would carry a viewed
    mean with them, and near a unit root, no modest change of its intercept could bring it back.
    """
    if not has_viewed_mean(model).any():
        return None
    equations = np.flatnonzero(np.r_[has_viewed_mean(model), np.ones(model.n_states, bool)])
    state = _viewed_state(model)
    intercepts, slopes = Coefficients.of(model)
    return KnownMeans(equations, state, values=(intercepts + slopes @ state)[equations])


def _before_views(model: Model) -> Model:
    """The model with the intercepts and the covariance that it had before any view."""
    for view in reversed(views_of(model)):
        shifts = _array(view, "intercept_shift", model.n_assets)
        scales = _array(view, "shock_scale", model.n_assets)
        if not (scales > 0).all():
            raise InputError("its shock_scale must be above 0")
        model = moved(model, -shifts, 1 / scales)
    return model


def moved(model: Model, shifts: Floats, scales: Floats) -> Model:
    """With each asset's intercept shifted and its shock scaled, which keeps every correlation."""
    joint = np.r_[scales, np.ones(model.n_states)]
    return replace(
        model,
        return_intercept=model.return_intercept + shifts,
        covariance=model.covariance * np.outer(joint, joint),
    )


def _viewed_state(model: Model) -> Floats:
    return _array(views_of(model)[-1], "state", model.n_states)


def _array(view: Mapping[str, Any], key: str, length: int) -> Floats:
    return checks.array(f"its {key}", view.get(key), (length,), "as the view wrote it")


def _by_asset(view: Mapping[str, Any], key: str) -> dict[str, Any]:
    recorded = view.get(key)
    if not isinstance(recorded, Mapping):
        return {}
    return {str(name): figure for name, figure in recorded.items()}


def _entries(model: Market, key: str) -> list[Any]:
    recorded = (model.source or {}).get(key)
    return recorded if isinstance(recorded, list) else []
