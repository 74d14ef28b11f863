"""The schema of each released format, in outline. They record the past, so none is ever edited.

A key or a choice that is in no outline is new, and its file gets the newest version. So whoever
adds one has nothing to list. When a format is released, its outline is added here.

An outline is one of:

- `PLAIN`: a number, text, or a list of those;
- a set: one of these words, or a list of them;
- a dict: a mapping with these keys, where `ANY_NAME` stands for a name that the user chooses;
- `FREE`: anything at all;
- `SINGLE`, `FLAT` or a `OneMapping`: no list, no list of lists, and no list of such mappings. To
  add one would make a sweep, which the release could not read;
- `OneWord`: as a set, but no list;
- `AnyOf(outlines)`: whatever fits one of them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

Outline = Any
PLAIN = "plain"
SINGLE = "single"
FLAT = "flat"
FREE = "free"
ANY_NAME = "*"


class OneMapping(dict[str, Outline]):
    pass


class OneWord(set[str]):
    pass


class AnyOf(NamedTuple):
    outlines: list[Outline]


class Format(NamedTuple):
    model: dict[str, Outline]
    problem: dict[str, Outline]
    data: Outline  # a study's model that is to be made from files
    study: dict[str, Outline]


def fits(value: object, outline: Outline) -> bool:
    """Whether a release with this outline can read a plain value. None counts as left out."""
    if value is None or outline == FREE:
        return True
    if isinstance(outline, AnyOf):
        return any(fits(value, option) for option in outline.outlines)
    if isinstance(value, list | tuple):
        if outline == SINGLE or isinstance(outline, OneMapping | OneWord):
            return False
        return all(fits(entry, SINGLE if outline == FLAT else outline) for entry in value)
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
_CONSTRAINTS = OneMapping(lower=FLAT, upper=FLAT, max_total=SINGLE)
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
_INHERITED_1 = {**_plain("runs n_paths"), "model": OneMapping(_DATA_1), "constraints": _CONSTRAINTS}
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
    **_plain("discount eis bequest costs holdings"),
    "sell_at_horizon": SINGLE,
    "model": OneMapping(_DATA_2),
    "exhibit": {"sweep", "allocation", "dates", "errors", "drag"},
    "settings": {**_SETTINGS_1, "sgbm-tilt": _plain("bundles nodes tolerance_bp")},
}
_BACKTEST_2 = {
    **_plain("title description gamma horizon costs"),
    **dict.fromkeys(["holdings", "benchmark"], FLAT),
    "n_paths": SINGLE,
    **_plain("shrink debias train rolling"),
    "model": OneMapping(_DATA_2),
    "constraints": _CONSTRAINTS,
    "method": OneWord(_SETTINGS_1),
}
_STUDY_2 = {
    **_STUDY_1,
    "model": OneMapping(_DATA_2),
    "experiments": {ANY_NAME: _EXPERIMENT_2},
    "backtests": {ANY_NAME: _BACKTEST_2},
}

# Version 3

_BY_NAME = {ANY_NAME: PLAIN}
_MATRIX = {ANY_NAME: _BY_NAME}
_BOUNDS = AnyOf([FLAT, OneMapping({ANY_NAME: SINGLE})])
_CONSTRAINTS_3 = OneMapping(
    lower=_BOUNDS,
    upper=_BOUNDS,
    max_total=SINGLE,
    min_total=SINGLE,
    fully_invested=SINGLE,
    groups=OneMapping({ANY_NAME: FLAT}),
    limits=FLAT,
)
_MODEL_3 = {
    **_MODEL_2,
    **dict.fromkeys(["return_intercept", "state_intercept", "initial_state"], _BY_NAME),
    **dict.fromkeys(["return_slope", "state_slope", "covariance"], _MATRIX),
    "jumps": {"per_year": PLAIN, "mean": _BY_NAME, "covariance": _MATRIX},
    "cash": {"slope": _BY_NAME, "next_slope": _BY_NAME},
    "volatility": {"slope": _MATRIX, "centre": _BY_NAME, "limits": PLAIN},
}
_PROBLEM_3 = {
    **_PROBLEM_2,
    "model": _MODEL_3,
    "initial_state": _BY_NAME,
    "constraints": _CONSTRAINTS_3,
    "costs": {"rate": _BY_NAME, "holdings": _BY_NAME, "sell_at_horizon": PLAIN},
}
_SHEET_3 = {
    **_plain("assets risk_free_rate cash_row return_column volatility_column name_column"),
    **_plain("sheet block encoding"),
    "returns": {"arithmetic", "compound", "log"},
    "terms": {"nominal", "real"},
    "units": {"percent", "fraction"},
    "decimal": {"point", "comma"},
}
_VIEWS_3 = {**_SHEET_3, "file": PLAIN}
_DATA_3 = {
    **_DATA_2,
    "risk_free_basis": {"annual", "period", "level"},
    "volatility": PLAIN,
    "volatility_kind": {"variance", "volatility"},
    "views": _VIEWS_3,
}
_ASSUMPTIONS_3 = {
    **_SHEET_3,
    **_plain("assumptions correlations covariance matrix_sheet"),
    "frequency": _DATA_1["frequency"],
    "matrix_units": {"fraction", "percent", "percent-squared"},
    "views": _VIEWS_3,
}
_MARKET_3 = AnyOf(
    [OneMapping(_DATA_3), OneMapping(_ASSUMPTIONS_3), OneMapping(model=PLAIN, views=_VIEWS_3)]
)
_SETTINGS_3 = {**_EXPERIMENT_2["settings"], "myopic": {}, "constant-mix": {}}
_INHERITED_3 = {"model": _MARKET_3, "constraints": _CONSTRAINTS_3}
_TRADING_3 = {"costs": _BY_NAME, "holdings": _BY_NAME}
_EXPERIMENT_3 = {
    **_EXPERIMENT_2,
    **_INHERITED_3,
    **_TRADING_3,
    "initial_state": _BY_NAME,
    "methods": set(_SETTINGS_3),
    "settings": _SETTINGS_3,
}
_BACKTEST_3 = {
    **_BACKTEST_2,
    **_INHERITED_3,
    **_TRADING_3,
    **dict.fromkeys(["holdings", "benchmark"], _BOUNDS),
    "method": OneWord(_SETTINGS_3),
}
_HOUSEHOLD_SWEEP_3 = {
    **_INHERITED_3,
    **_plain("title description household gamma discount eis bequest inflation"),
    **_plain("retirement_age wealth spend_from_age until_age reserve_rate"),
}
_OWN_METHODS_3 = {ANY_NAME: {**_plain("entry files"), "resources": _BY_NAME}}
_STUDY_3 = {
    **_STUDY_2,
    **_INHERITED_3,
    "own_methods": _OWN_METHODS_3,
    "experiments": {ANY_NAME: _EXPERIMENT_3},
    "backtests": {ANY_NAME: _BACKTEST_3},
    "households": {ANY_NAME: _HOUSEHOLD_SWEEP_3},
}

# Version 1 of the kinds that are numbered apart. They came with version 3 of the rest.

_MANDATE_1 = {
    **_INHERITED_3,
    **_TRADING_3,
    **_plain("format_version title description gamma horizon multiplier discount eis bequest"),
    **_plain("deposit withdraw sell_at_horizon n_paths seed train rolling"),
    **dict.fromkeys(["initial_state", "portfolio", "treat", "benchmark"], _BY_NAME),
    "method": set(_SETTINGS_3),
    "methods": set(_SETTINGS_3),
    "strategy": _STRATEGIES,
    "settings": _SETTINGS_3,
    "own_methods": _OWN_METHODS_3,
}
_FLOW_1 = {
    **_plain("name from_age until_age growth at_age"),
    **dict.fromkeys(["per_year", "amount"], _BY_NAME),  # by the age of retirement
}
_GOMPERTZ_1 = _plain("modal_age dispersion")


def _household_1(life_table: Outline) -> dict[str, Outline]:
    """A file names its life table, and a plan holds the rates."""
    mortality = AnyOf([_GOMPERTZ_1, life_table])
    return {
        **_plain("age until_age wealth spend_from_age reserve_rate"),
        "income": _FLOW_1,
        "needs": _FLOW_1,
        "mortality": mortality,
        "partner": {"age": PLAIN, "mortality": mortality},
        "income_risk": _plain("permanent transitory until_age"),
    }


_HOUSEHOLD_1 = {
    **_household_1(_plain("file year column sheet")),
    **_INHERITED_3,
    **_plain("format_version title description retirement_age"),
    **_plain("inflation gamma discount eis bequest seed"),
    "initial_state": _BY_NAME,
}
_PLAN_1 = {
    **_plain("kind format_version gamma initial_state seed seconds cautions"),
    "model": _MODEL_3,
    "household": _household_1(_plain("first_age death_rates")),
    "tastes": _PROBLEM_2["spending"],
    "constraints": _CONSTRAINTS_3,
    "sizes": _plain("n_paths bundles n_nodes"),
}
_TRADE_LIST_1 = _plain("asset held trade cost after shares price symbol format_version")
_ARCHIVE_1 = {
    **_plain("format_version title python wheel"),
    "sections": {ANY_NAME: {"summary.csv", "backtests.csv", "households.csv"}},
    "data_left_out": _BY_NAME,
}

RELEASED = {
    1: Format(_MODEL_1, _PROBLEM_1, _DATA_1, _STUDY_1),
    2: Format(_MODEL_2, _PROBLEM_2, _DATA_2, _STUDY_2),
    3: Format(_MODEL_3, _PROBLEM_3, _MARKET_3, _STUDY_3),
}
NUMBERED_APART = {
    "mandate": {1: _MANDATE_1},
    "household": {1: _HOUSEHOLD_1},
    "plan": {1: _PLAN_1},
    "trade list": {1: _TRADE_LIST_1},
    "archive": {1: _ARCHIVE_1},
}


def first_settings(method: str) -> set[str] | None:
    """The settings that a method had when it was first released, or None if it never was."""
    for schema in RELEASED.values():
        settings = schema.study["experiments"][ANY_NAME]["settings"]
        if method in settings:
            return set(settings[method])
    return None
