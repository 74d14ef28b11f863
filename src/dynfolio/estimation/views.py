"""Lay a view over a model: move some assets' intercepts, and scale their shocks.

A view sets the long-run mean of an asset's log total return, cash and jumps included. Its
volatility, and the gap between its two kinds of return, are those of a year of the asset's own
shocks, on average if their size moves. No slope changes, so the states move expected returns and
risks about the view as they did before.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.assumptions.reading import View
from dynfolio.estimation import provenance
from dynfolio.market import yearly
from dynfolio.market.model import Model

_SLOW_YEARS = 25  # a gap that takes this long to halve outlasts most horizons
_FAR = 0.01  # a year: an expected return this far from the view, for so long, should be known of


def with_view(model: Model, view: View) -> tuple[Model, list[str]]:
    """The model under the view, and what to be careful of."""
    state = provenance.usual_state(model)
    means_before = yearly.log_means(model, state)
    viewed = _with_cash_rate(model, view.cash_rate, state)
    returns = view.returns
    if view.is_excess:
        returns = returns + math.expm1(yearly.cash_log_mean(viewed, state))
    has_return = ~np.isnan(returns)

    # If cash changes, an asset keeps its return over cash, unless a view has set its total.
    means = yearly.log_means(viewed, state)
    targets = np.where(provenance.has_viewed_mean(model), means_before, means)
    jumps = yearly.jump_moments(model)
    if view.is_compound:
        targets = np.where(has_return, np.log1p(returns), targets)
    skew = jumps.convexity - jumps.dispersion / 2  # by which jumps depart from the lognormal
    arithmetic = yearly.arithmetic_of(np.expm1(targets + skew), view.volatility)
    if not view.is_compound:
        arithmetic = np.where(has_return, returns, arithmetic)
    variances = _variances(model, view, arithmetic)
    if not view.is_compound:
        targets = np.where(has_return, np.log1p(returns) - variances / 2 - jumps.convexity, targets)

    shifts = (targets - means) / model.periods_per_year
    scales = np.sqrt(variances / yearly.shock_variances(model))
    viewed = provenance.moved(viewed, shifts, scales)
    record = {
        "file": Path(view.file).name,
        "compound_return": _by_name(model, np.where(has_return, np.expm1(targets), np.nan)),
        "volatility": _by_name(model, view.volatility),
        "cash_rate": view.cash_rate,
        "state": state.tolist(),
        "intercept_shift": shifts.tolist(),
        "shock_scale": scales.tolist(),
    }
    cautions = list(_about_persistence(viewed, state, has_return))
    return replace(viewed, source=_source(model, view, record)), cautions


def _with_cash_rate(model: Model, rate: float | None, state: Floats) -> Model:
    """Cash that moves keeps its slopes, and earns the rate in the long run."""
    if rate is None:
        return model
    if model.cash:
        moving = yearly.cash_log_mean(model, state) - math.log1p(model.risk_free_rate)
        rate = math.expm1(math.log1p(rate) - moving)
    return replace(model, risk_free_rate=rate)


def _variances(model: Model, view: View, arithmetic: Floats) -> Floats:
    """Of a year's normal shocks (n,). Jumps stay as they are, and the shocks make up the rest."""
    of_jumps = yearly.jump_moments(model).dispersion
    wanted = yearly.log_variance(arithmetic, view.volatility) - of_jumps
    for asset, variance, volatility in zip(model.assets, wanted, view.volatility, strict=True):
        if variance <= 0:
            raise InputError(
                f"{view.file}: the model's jumps alone give {asset!r} a volatility above the "
                f"view's {volatility:.2%}"
            )
    return np.where(np.isnan(wanted), yearly.shock_variances(model), wanted)


def _by_name(model: Model, values: Floats) -> dict[str, float]:
    pairs = zip(model.assets, values.tolist(), strict=True)
    return {asset: value for asset, value in pairs if not math.isnan(value)}


def _source(model: Model, view: View, record: dict[str, Any]) -> dict[str, Any]:
    record = {key: value for key, value in record.items() if value not in (None, {})}
    if model.origin:
        record["model"] = Path(model.origin).name
    source = dict(model.source or {})
    source.pop("provenance", None)  # a study's stamp, which no longer describes the model
    source |= view.terms.record  # a model that did not say its terms now has the view's
    return {**source, "views": [*provenance.views_of(model), record]}


def _about_persistence(model: Model, state: Floats, has_return: np.ndarray) -> Iterator[str]:
    if not model.has_long_run:
        yield (
            "the states are explosive, so they have no long-run mean. The view holds when they are "
            "at the mean of their history"
        )
        return
    if model.persistence ** (_SLOW_YEARS * model.periods_per_year) < 0.5:
        return
    now = np.expm1(yearly.log_means(model, model.default_start()))
    in_the_end = np.expm1(yearly.log_means(model, state))
    gaps = np.abs(now - in_the_end) * has_return
    if gaps.max() > _FAR:
        worst = int(gaps.argmax())
        yield (
            f"the states take over {_SLOW_YEARS} years to go half the way to their long-run mean, "
            f"so the view is far off: {model.assets[worst]!r} is expected to compound at "
            f"{now[worst]:.1%} a year now, and at {in_the_end[worst]:.1%} only in the end"
        )
