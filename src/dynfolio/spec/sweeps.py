"""A sweep is a list of values for each of some keys. It stands for every combination of them."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, cast

from pydantic import BaseModel

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.market.starts import number_label
from dynfolio.spec.faults import FAULTY
from dynfolio.spec.key import EITHER, ITEMS, NUMBERS, Key, Lists

# The keys of a model's section at which a flat list is one value, or is swept by the fit itself
_LISTS_OF_A_MODEL = {
    *("data", "assets", "excess_assets", "prices", "predictors", "log_predictors"),
    *("shrink", "debias", "states", "bootstrap", "files"),
}
_READ_THEIR_OWN_LISTS = ("Groups", "Menu")
_LISTS_WITHIN = {"model": _LISTS_OF_A_MODEL, "liability": {"benefits"}}
_FOLDERS = re.compile(r".*/(?=[^/]+\.[A-Za-z]\w*$)")  # before a file's name


def alternatives(key: Key, typed: object, in_study: bool, path: str) -> list[Any]:
    """The values that are typed under a key: one, unless it or a key within it has a list."""
    lists = key.lists
    if lists is EITHER and not in_study and isinstance(typed, list) and len(typed) != 1:
        lists = NUMBERS
    if not isinstance(typed, list) or _is_one_value(typed, lists):
        typed = [typed]
    if not typed:
        raise InputError(f"{path} is an empty list")
    if not isinstance(key.type, str) or key.type in _READ_THEIR_OWN_LISTS:
        return typed
    return [each for entry in typed for each in _inner_alternatives(entry, path)]


def _is_one_value(entries: list[Any], lists: Lists) -> bool:
    if lists is ITEMS:
        return not any(isinstance(entry, list) for entry in entries)
    return lists is NUMBERS and not any(map(_is_several_numbers, entries))


def _is_several_numbers(entry: object) -> bool:
    return isinstance(entry, list | Mapping | None) or not set(str(entry)).isdisjoint("=/")


def _inner_alternatives(entry: object, path: str) -> list[Any]:
    if not isinstance(entry, Mapping):
        return [entry]
    sweep = {}
    for name, part in entry.items():
        takes_a_list = name in _LISTS_WITHIN.get(path.rpartition(".")[2], ())
        is_whole = not isinstance(part, list) or (takes_a_list and _is_one_value(part, ITEMS))
        parts = [part] if is_whole else part
        if not parts:
            raise InputError(f"{path}.{name} is an empty list")
        sweep[name] = [each for one in parts for each in _inner_alternatives(one, path)]
    return combinations(sweep)


def combinations(sweep: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Each has one value for every key. The last key varies fastest."""
    if sweep is FAULTY:
        return [cast(Any, sweep)]
    lists = [[FAULTY] if values is FAULTY else values for values in sweep.values()]
    check_size(math.prod(map(len, lists)))
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*lists)]


def check_size(n_jobs: int) -> None:
    if n_jobs > limits.STUDY_JOBS:
        raise InputError(f"the sweep has {n_jobs} jobs, above the limit of {limits.STUDY_JOBS}")


def labels_of(values: Sequence[Any]) -> list[str]:
    """Short texts that tell one key's values apart. Mappings show only the parts that differ."""
    wholes = list(map(plain, values))
    shown = wholes
    if all(isinstance(whole, dict) for whole in wholes):
        first = wholes[0]
        same = {name for name in first if all(each.get(name) == first[name] for each in wholes)}
        shown = [{name: each[name] for name in each if name not in same} for each in wholes]
    labels = [_in_words(each) or "default" for each in shown]
    if len(set(labels)) < len(set(map(repr, wholes))):  # as with two files of one name
        return [f"{label} ({number})" for number, label in enumerate(labels, 1)]
    return labels


def plain(value: Any) -> Any:
    """A value as a file would hold it."""
    if isinstance(value, BaseModel):
        return value.model_dump(by_alias=True, exclude_none=True)
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    return list(map(plain, value)) if isinstance(value, list) else value


def _in_words(value: object) -> str:
    if isinstance(value, Mapping):
        parts = {name: _in_words(part) for name, part in value.items()}
        return ", ".join(f"{name} {words}" for name, words in parts.items() if words)
    if isinstance(value, list | tuple):
        are_numbers = all(isinstance(part, float) for part in value)
        return (" " if are_numbers else "; ").join(map(_in_words, value))
    if isinstance(value, bool | None):
        return str(value).lower()
    if isinstance(value, float):
        return number_label(value)
    return _FOLDERS.sub("", str(value))  # since an archive moves the files
