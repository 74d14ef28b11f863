"""What `dynfolio assume` understood, worked out again from the model that it made."""

import math
from typing import Any

import numpy as np

from dynfolio.core.spelling import listed
from dynfolio.estimation import provenance
from dynfolio.estimation.assuming import Assumed
from dynfolio.estimation.provenance import usual_state
from dynfolio.market import yearly
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.render.wording import model_name, period_and_cash

# Each figure's key in JSON, with its title and its format in the terminal.
_COLUMNS = {
    "arithmetic_return": ("arithmetic return", "z.2%"),
    "compound_return": ("compound return", "z.2%"),
    "volatility": ("volatility", ".2%"),
    "sharpe_ratio": ("Sharpe ratio", "z.2f"),
    "compound_return_before": ("compound before", "z.2%"),
    "compound_return_now": ("compound now", "z.2%"),
}


def figures(made: Assumed) -> list[dict[str, Any]]:
    """For each asset and then for cash, as fractions a year."""
    model = made.model
    state = usual_state(model)
    own = yearly.yearly_figures(model, state)
    cash = math.expm1(yearly.cash_log_mean(model, state))
    columns: dict[str, list[Any]] = {
        "asset": [*model.assets, provenance.CASH],
        "arithmetic_return": [*own.arithmetic.tolist(), None if model.cash else cash],
        "compound_return": [*own.compound.tolist(), cash],
        "volatility": [*own.volatility.tolist(), None],
        "sharpe_ratio": [*yearly.sharpe_ratios(model, state).tolist(), None],
    }
    others = {}
    if made.before:
        others["compound_return_before"] = (made.before, state)
    if model.states and model.initial_state is not None:
        others["compound_return_now"] = (model, model.initial_state)
    for key, at in others.items():
        columns[key] = np.expm1([*yearly.log_means(*at), yearly.cash_log_mean(*at)]).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def table(made: Assumed) -> Rows:
    entries = figures(made)
    keys = [key for key in _COLUMNS if key in entries[0]]
    corner = "Long run" if made.model.states else "A year"
    rows = [[corner, *(_COLUMNS[key][0] for key in keys)]]
    for entry in entries:
        cells = ["" if entry[key] is None else format(entry[key], _COLUMNS[key][1]) for key in keys]
        rows.append([entry["asset"], *cells])
    return rows


def setting(made: Assumed) -> list[str]:
    """Lines to put above the table."""
    model = made.model
    lines = [*made.notes, *(f"Note: {guess}" for guess in made.guesses)]
    if made.before:
        view = provenance.views_of(model)[-1]
        lines.append(f"Model: {model_name(made.before)}")
        lines.append(
            f"The view is on {listed(provenance.subjects_of(view))}. The model keeps its slopes "
            "and correlations, and any other asset keeps its return over cash"
        )
    return [*lines, period_and_cash(model)]
