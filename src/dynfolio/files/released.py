"""The schema of each released format, in outline. They record the past, so none is ever edited.

A key or a choice that is in no outline is new, and its file gets the newest version. So whoever
adds one has nothing to list. When a format is released, its outline is added here.

An outline is one of:

- `PLAIN`: a number, text, or a list of those;
- a set: one of these words, or a list of them;
- a dict: a mapping with these keys, where `ANY_NAME` stands for a name that the user chooses;
- `FREE`: anything at all.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

Outline = Any
PLAIN = "plain"
FREE = "free"
ANY_NAME = "*"


class Format(NamedTuple):
    model: dict[str, Outline]
    problem: dict[str, Outline]
    data: dict[str, Outline]  # a study's model that is to be fitted
    study: dict[str, Outline]


def fits(value: object, outline: Outline) -> bool:
    """Whether a release with this outline can read a plain value. None counts as left out."""
    if value is None or outline == FREE:
        return True
    if isinstance(value, list | tuple):
        return all(fits(entry, outline) for entry in value)
    if isinstance(value, Mapping):
        return isinstance(outline, dict) and all(
            _key_fits(key, entry, outline) for key, entry in value.items()
        )
    return value in outline if isinstance(outline, set) else True


def _key_fits(key: str, value: object, outline: dict[str, Outline]) -> bool:
    inner = outline.get(key, outline.get(ANY_NAME))
    return value is None if inner is None else fits(value, inner)


def _plain(keys: str) -> dict[str, Outline]:
    return dict.fromkeys(keys.split(), PLAIN)


_STRATEGIES = {"dynamic", "buy-and-hold"}
_CONSTRAINTS = _plain("lower upper max_total")
_TAYLOR_SETTINGS = _plain("degree clamp_quantile order tolerance max_steps")
_SGBM_SETTINGS = _TAYLOR_SETTINGS | _plain("bundles")

# Version 1

_MODEL_1 = {
    **_plain("format_version periods_per_year risk_free_rate assets states initial_state"),
    **_plain("return_intercept return_slope state_intercept state_slope covariance"),
    "jumps": _plain("per_year mean covariance"),
    "source": FREE,
}
_PROBLEM_1 = {
    **_plain("gamma horizon multiplier initial_state"),
    "model": _MODEL_1,
    "strategy": _STRATEGIES,
    "constraints": _CONSTRAINTS,
}
_DATA_1 = {
    **_plain("data from to start end date_column encoding sheet block"),
    **_plain("assets excess_assets prices predictors log_predictors risk_free risk_free_rate"),
    "frequency": {"monthly", "quarterly", "annual"},
    "units": {"percent", "fraction", "log"},
    "risk_free_units": {"percent", "fraction"},
    "risk_free_basis": {"annual", "period"},
    "date_order": {"dmy", "mdy", "ymd"},
    "decimal": {"point", "comma"},
}
_SETTINGS_1 = {
    "bgss": _TAYLOR_SETTINGS,
    "vbb": _plain("degree clamp_quantile grid_points"),
    "sgbm": _SGBM_SETTINGS,
    "sgbm-lt": _SGBM_SETTINGS,
    "sgbm-vfi": _SGBM_SETTINGS,
    "sgbm-lt-vfi": _SGBM_SETTINGS,
    "sgbm-tilt": _plain("bundles nodes"),
    "cos": _plain(
        "return_terms state_terms width midpoints weight_steps state_points tolerance_bp"
    ),
    "quadrature": _plain("nodes state_points"),
}
_INHERITED_1 = {**_plain("runs n_paths"), "model": _DATA_1, "constraints": _CONSTRAINTS}
_EXPERIMENT_1 = {
    **_INHERITED_1,
    **_plain("title description gamma horizon multiplier initial_state"),
    "exhibit": {"sweep", "allocation", "dates", "errors"},
    "strategy": _STRATEGIES,
    "methods": set(_SETTINGS_1),
    "settings": _SETTINGS_1,
}
_STUDY_1 = {
    **_INHERITED_1,
    **_plain("format_version title seed batch_size benchmark_paths store_paths_up_to build"),
    "experiments": {ANY_NAME: _EXPERIMENT_1},
}

# Version 2

_MODEL_2 = {**_MODEL_1, "cash": _plain("slope next_slope")}
_PROBLEM_2 = {
    **_PROBLEM_1,
    "model": _MODEL_2,
    "spending": _plain("discount eis bequest"),
    "costs": _plain("rate holdings sell_at_horizon"),
}
_DATA_2 = {
    **_DATA_1,
    **_plain("inflation shrink debias"),
    "cash": {"constant", "moving"},
    "inflation_units": {"index", "percent", "fraction"},
    "inflation_basis": {"annual", "period"},
    "weeks_dated": {"start", "end"},
}
_EXPERIMENT_2 = {
    **_EXPERIMENT_1,
    **_plain("discount eis bequest costs holdings sell_at_horizon"),
    "model": _DATA_2,
    "exhibit": {"sweep", "allocation", "dates", "errors", "drag"},
    "settings": {**_SETTINGS_1, "sgbm-tilt": _plain("bundles nodes tolerance_bp")},
}
_BACKTEST_2 = {
    **_plain("title description gamma horizon costs holdings benchmark n_paths"),
    **_plain("shrink debias train rolling"),
    "model": _DATA_2,
    "constraints": _CONSTRAINTS,
    "method": set(_SETTINGS_1),
}
_STUDY_2 = {
    **_STUDY_1,
    "model": _DATA_2,
    "experiments": {ANY_NAME: _EXPERIMENT_2},
    "backtests": {ANY_NAME: _BACKTEST_2},
}

RELEASED = {
    1: Format(_MODEL_1, _PROBLEM_1, _DATA_1, _STUDY_1),
    2: Format(_MODEL_2, _PROBLEM_2, _DATA_2, _STUDY_2),
}


def first_settings(method: str) -> set[str] | None:
    """The settings that a method had when it was first released, or None if it never was."""
    for schema in RELEASED.values():
        settings = schema.study["experiments"][ANY_NAME]["settings"]
        if method in settings:
            return set(settings[method])
    return None
