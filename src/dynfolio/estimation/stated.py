"""What a model records, under `source`, of the assumptions and views that went into it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.market.model import Model
from dynfolio.estimation.posterior import KnownMeans

CASH = "cash"
NO_VIEWS = "a back-test takes no views, since today's opinion would be hindsight in the past"


def assumption_files(model: Model) -> list[str]:
    """The files that the model was made from, if it was made from assumptions."""
    return _texts((model.source or {}).get("assumptions"))


def views_of(model: Model) -> list[Mapping[str, Any]]:
    """The record of each view, in the order in which they were applied."""
    recorded = (model.source or {}).get("views")
    if not isinstance(recorded, list):
        return []
    return [view for view in recorded if isinstance(view, Mapping) and "file" in view]


def subjects_of(view: Mapping[str, Any]) -> list[str]:
    """The assets whose return or volatility a view sets, and cash if it sets that."""
    names = [*_by_asset(view, "compound_return"), *_by_asset(view, "volatility")]
    if view.get("cash_rate") is not None:
        names.append(CASH)
    return list(dict.fromkeys(names))


def figures_of(view: Mapping[str, Any], key: str) -> dict[str, float]:
    """A view's `compound_return` or `volatility` by name. What is no number is passed over."""
    recorded = dict(view[key]) if isinstance(view.get(key), Mapping) else {}
    if key == "compound_return" and view.get("cash_rate") is not None:
        recorded[CASH] = view["cash_rate"]
    figures = {}
    for name, figure in recorded.items():
        with suppress(TypeError, ValueError):
            figures[str(name)] = float(figure)
    return figures


def summary(model: Model) -> dict[str, Any]:
    """For the JSON of a result. A key is None where the model has no such thing."""
    views = [{"file": str(view["file"]), "on": subjects_of(view)} for view in views_of(model)]
    return {"assumptions": assumption_files(model) or None, "views": views or None}


def has_viewed_mean(model: Model) -> np.ndarray:
    """For each asset (n,), whether a view has set its mean."""
    names = {name for view in views_of(model) for name in _by_asset(view, "compound_return")}
    return np.array([asset in names for asset in model.assets])


def pivots(model: Model, centre: Floats) -> Floats:
    """Where (n, k) each asset's mean stays if its slopes move: at a view's state, or `centre`."""
    states = np.tile(centre, (model.n_assets, 1))
    if has_viewed_mean(model).any():
        states[has_viewed_mean(model)] = _viewed_state(model)
    return states


def known_means(model: Model) -> KnownMeans | None:
    """What no draw from the posterior may change, so that each has the views' long-run means.

    The states' own long-run means are held too. If they moved, the slopes would carry a viewed
    mean with them, and near a unit root, no modest change of its intercept could bring it back.
    """
    if not has_viewed_mean(model).any():
        return None
    equations = np.flatnonzero(np.r_[has_viewed_mean(model), np.ones(model.n_states, bool)])
    state = _viewed_state(model)
    intercepts = np.r_[model.return_intercept, model.state_intercept]
    slopes = np.vstack([model.return_slope, model.state_slope])
    return KnownMeans(equations, state, values=(intercepts + slopes @ state)[equations])


def before_views(model: Model) -> Model:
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


def _by_asset(view: Mapping[str, Any], key: str) -> list[str]:
    recorded = view.get(key)
    return list(map(str, recorded)) if isinstance(recorded, Mapping) else []


def _texts(recorded: object) -> list[str]:
    """A source is free text, so one name may come without a list."""
    if isinstance(recorded, list):
        return list(map(str, recorded))
    return [recorded] if isinstance(recorded, str) else []
