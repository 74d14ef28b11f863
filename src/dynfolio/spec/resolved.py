"""A study written out again with its defaults, as `results/study.yaml` has it.

Its digest says whether a summary is current, and the order of a sweep is that of its rows. So both
keep to what the releases did, which `_RELEASED` records. A new key needs no entry there.
"""

from typing import Any, NamedTuple

from dynfolio.core.spelling import named_values
from dynfolio.files.versions import version_for
from dynfolio.market.starts import DEFAULT_START
from dynfolio.spec.key import (
    BACKTEST,
    CONSTRAINTS,
    EXPERIMENT,
    HOUSEHOLD,
    HOUSEHOLDS,
    STUDY,
    UNSWEPT,
    Place,
)
from dynfolio.spec.keys import KINDS, keys_at
from dynfolio.spec.reading import Values
from dynfolio.spec.sweeps import plain


class _Layout(NamedTuple):
    """Names of keys."""

    written: str  # in order
    filled: str = ""  # those that are written at their defaults too
    single: str = "model constraints"  # those that have no list unless they are swept
    swept: str = ""  # from the one that varies slowest


_OF_A_PLAN = (
    "retirement_age wealth spend_from_age until_age reserve_rate gamma discount eis bequest"
)
_RELEASED = {
    STUDY: _Layout(
        "model constraints format_version title seed batch_size benchmark_paths store_paths_up_to "
        "own_methods experiments backtests households build",
        filled="format_version seed benchmark_paths store_paths_up_to experiments",
    ),
    EXPERIMENT: _Layout(
        "model runs n_paths constraints title description exhibit gamma horizon multiplier "
        "initial_state strategy discount eis bequest costs holdings sell_at_horizon methods "
        "settings",
        filled="exhibit multiplier initial_state strategy methods settings",
        single="model constraints sell_at_horizon",
        swept="model constraints discount eis bequest costs holdings sell_at_horizon strategy "
        "multiplier initial_state gamma horizon",
    ),
    BACKTEST: _Layout(
        "title description model gamma horizon costs shrink debias train rolling holdings "
        "benchmark constraints method n_paths",
        filled="costs train rolling method",
        single="model constraints holdings benchmark method n_paths",
        swept="gamma horizon costs shrink debias train rolling",
    ),
    HOUSEHOLDS: _Layout(f"title description household model constraints {_OF_A_PLAN} inflation"),
    HOUSEHOLD: _Layout("", swept=f"{_OF_A_PLAN} inflation model"),
    CONSTRAINTS: _Layout("lower upper max_total min_total fully_invested groups limits"),
}
_DEFAULTS_AS_WRITTEN = {"initial_state": DEFAULT_START, "settings": {}, "experiments": {}}


def resolved_study(values: Values) -> dict[str, Any]:
    """Plain values, stamped with the oldest version that can read them."""
    resolved = _section(values, STUDY)
    return resolved | {"format_version": version_for(resolved)}


def in_sweep_order(lists: Values, place: Place) -> Values:
    """From the key that varies slowest."""
    order = _RELEASED[place].swept.split()
    names = [name for name in keys_at(place) if name not in order] + order
    return {name: lists[name] for name in names if name in lists}


def _section(values: Values, place: Place) -> dict[str, Any]:
    keys = keys_at(place)
    layout = _RELEASED[place]
    written = {}
    for name in dict.fromkeys([*layout.written.split(), *keys]):
        is_swept = keys[name].lists is not UNSWEPT
        if name in values:
            entries = values[name] if is_swept else [values[name]]
        elif name in layout.filled.split():
            entries = [_DEFAULTS_AS_WRITTEN.get(name, keys[name].default)]
        else:
            continue
        entries = [_value(name, entry) for entry in entries]
        is_single = not is_swept or (name in layout.single.split() and len(entries) == 1)
        written[name] = entries[0] if is_single else entries
    return written


def _value(name: str, value: Any) -> Any:
    if name in KINDS:
        return {title: _section(section, KINDS[name]) for title, section in value.items()}
    if name == "constraints":
        given = {key: part for key, part in value.items() if part is not None and part is not False}
        given = {"lower": [0.0], "max_total": 1.0} | given
        order = dict.fromkeys([*_RELEASED[CONSTRAINTS].written.split(), *given])
        return {key: given[key] for key in order if key in given}
    if name == "initial_state" and value and "=" in value:
        return {state: float(number) for state, number in named_values(value).items()}
    return plain(value)
