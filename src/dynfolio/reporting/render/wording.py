"""Words that every kind of output shares: above all, for the model that it rests on."""

from pathlib import Path

import numpy as np

from dynfolio.core.spelling import listed
from dynfolio.estimation.provenance import assumption_files, is_fitted, subjects_of, views_of
from dynfolio.market.base import Market
from dynfolio.market.described import DescribedMarket

GAMMA = "\N{GREEK SMALL LETTER GAMMA}"
PAPER = "paper"  # the `origin` of the built-in model

_PAPERS = "the paper's (Cong and Oosterlee, 2017)"
_US = (
    "us, which is built in: US stocks, long government bonds and bills after inflation, fitted to "
    "the data of Amit Goyal and Ivo Welch from 1927 to 2024"
)
_MOST_NAMED = 3  # assets of a view, so that the model's name still fits over a figure
_PERIODS = {1: "a year", 2: "half a year", 4: "a quarter", 12: "a month", 52: "a week"}


def model_name(model: Market, with_folder: bool = True) -> str:
    """Where it came from: the paper, a file, a fit, assumptions or a program; and any views."""
    if isinstance(model, DescribedMarket):
        return model.description
    if model.origin == PAPER:
        return f"{_PAPERS}, which is built in"
    if model.origin == "us":
        return _US
    parts = []
    if model.origin:
        parts.append(model.origin if with_folder else Path(model.origin).name)
    if is_fitted(model):
        files = np.ravel((model.source or {})["files"])  # a file may give one name without a list
        parts.append(f"fitted to {listed(files.tolist())}")
    if assumption_files(model):
        parts.append(f"from the assumptions in {listed(assumption_files(model))}")
    views = views_of(model)
    if views and not is_fitted(model) and not assumption_files(model) and "model" in views[0]:
        base = views[0]["model"]
        parts.append(f"based on {_PAPERS if base == PAPER else base}")
    parts = parts or ["one that was built or edited in Python"]
    for view in views:
        subjects = subjects_of(view)
        on = listed(subjects) if len(subjects) <= _MOST_NAMED else f"{len(subjects)} assets"
        parts.append(f"with a view on {on} from {view['file']}")
    return ", ".join(parts)


def period_and_cash(model: Market) -> str:
    """A sentence, without its full stop."""
    period = period_length(model.periods_per_year)
    if isinstance(model, DescribedMarket):
        return f"A period is {period}, and what cash earns comes with each path"
    if model.cash:
        return f"A period is {period}, and what cash earns moves with the states"
    return f"A period is {period}, and cash earns {100 * model.risk_free_rate:z.3g}% a year"


def period_length(periods_per_year: float) -> str:
    if periods_per_year < 1:
        return f"{1 / periods_per_year:g} years"
    if periods_per_year in _PERIODS:
        return _PERIODS[int(periods_per_year)]
    return f"1/{periods_per_year:g} of a year"


def this_period(model: Market) -> str:
    names = {1: "year", 4: "quarter", 12: "month", 52: "week"}
    is_named = model.periods_per_year in names
    return f"this {names[int(model.periods_per_year)] if is_named else 'period'}"
