"""From what was typed to each key's value. A fault is noted, and the other keys are still read."""

import importlib
import re
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from dynfolio.core.errors import InputError
from dynfolio.files import schema
from dynfolio.spec.faults import FAULTY, Faults
from dynfolio.spec.key import CONSTRAINTS, HOUSEHOLD, MANDATE, SECTIONS, STUDY, UNSWEPT, Key, Place
from dynfolio.spec.keys import KINDS, flat_keys, keys_at
from dynfolio.spec.sweeps import alternatives, combinations

Values = dict[str, Any]  # by key. In a study, a key that can be swept has a list of them.

NO_COSTS = "a household's plan does not serve trading costs: its trades are taken to be free"

_TYPE_MODULES = (
    "files.schema",
    "spec.types",
    "spec.objective_types",
    "spec.model_types",
    "spec.household_types",
)
# The flags are flat and so are most keys, so these are easily put at the wrong depth.
_AT_WRONG_DEPTH = {
    **{name: f"{name} belongs under `constraints:`, indented" for name in keys_at(CONSTRAINTS)},
    "spending": "spending is set by the keys discount, eis and bequest",
}
_OF_TRADING = ("costs", "holdings", "sell_at_horizon", "portfolio")
_MISPLACED = {
    MANDATE: _AT_WRONG_DEPTH,
    HOUSEHOLD: _AT_WRONG_DEPTH | {name: f"{name}: {NO_COSTS}" for name in _OF_TRADING},
}


def type_named(name: str) -> Any:
    """A module of types is imported only once a key needs one that the earlier ones lack."""
    modules = (importlib.import_module(f"dynfolio.{module}") for module in _TYPE_MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def read_keys(content: Mapping[str, Any], place: Place) -> tuple[Values, list[str]]:
    """A file's values, and its faults."""
    own = content.get("own_methods")
    reader = _SectionReader(list(own) if isinstance(own, Mapping) else [], in_study=place is STUDY)
    return reader.section(content, place, ""), reader.faults.found


def read_flags(texts: Mapping[str, Any], place: Place) -> tuple[Values, list[str]]:
    """The values of the flags that were typed, and their faults."""
    faults = Faults()
    values = dict.fromkeys(texts, FAULTY)
    for name, text in texts.items():
        key = flat_keys(place)[name]
        with faults.noting(key.flag_name):
            read = _FLAG_READERS.get(str(key.type))
            values[name] = read(text) if read else schema.validated(_adapter(key.type), text)
    return values, faults.found


class _SectionReader:
    def __init__(self, own_methods: Collection[str], in_study: bool) -> None:
        self.faults = Faults()
        self._own_methods = own_methods
        self._in_study = in_study

    def section(self, content: object, place: Place, path: str) -> Values:
        keys = keys_at(place)
        values: Values = {}
        if not isinstance(content, Mapping):
            self._note(path, schema.not_a_mapping(content))
            return FAULTY
        for name, typed in content.items():
            if name not in keys:
                fault = schema.unknown_key(name, keys, _MISPLACED.get(place, {}))
                self._note(path, fault)
                # What was meant is not missing, and its default would only mislead.
                for meant in keys.keys() - content.keys():
                    if schema.suggests(fault, meant):
                        values[meant] = FAULTY
            elif typed is not None:
                values[name] = FAULTY
                with self.faults.noting():
                    values[name] = self._entry(keys[name], typed, f"{path}.{name}".lstrip("."))
        return values

    def _entry(self, key: Key, typed: object, path: str) -> Any:
        """What stands under one key."""
        if key.lists is UNSWEPT:
            return self._value(key, typed, path)
        listed = alternatives(key, typed, self._in_study, path)
        if not self._in_study and len(listed) != 1:
            raise InputError(f"{path}: takes one value: to sweep several, use a study file")
        values = [self.faults.attempt(self._value, key, each, path) for each in listed]
        if key.type is CONSTRAINTS and self._in_study:  # whose own keys may be swept too
            return [each for lists in values for each in combinations(lists or {})]
        return values if self._in_study else values[0]

    def _value(self, key: Key, typed: object, path: str) -> Any:
        if typed is None:
            return None
        if isinstance(key.type, str):
            return schema.validated(_adapter(key.type), typed, path, self._own_methods)
        if not key.type & SECTIONS:
            return self.section(typed, key.type, path)
        if not isinstance(typed, Mapping):
            raise InputError(f"{path}: {schema.not_a_mapping(typed)}")
        for name in typed:
            with self.faults.noting(path):
                schema.validated(_adapter("SectionName"), name)
        kind = KINDS[key.name]
        return {str(name): self.section(typed[name], kind, f"{path}.{name}") for name in typed}

    def _note(self, path: str, fault: InputError) -> None:
        with self.faults.noting(path):
            raise fault


@cache
def _adapter(type_name: str) -> TypeAdapter[Any]:
    return TypeAdapter(type_named(type_name))


def _groups(entries: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for entry in entries:
        name, equals, members = map(str.strip, entry.partition("="))
        if not equals or name in groups:
            raise InputError(f"takes NAME=ASSET,ASSET,... once for each group, not {entry!r}")
        groups[name] = [member.strip() for member in re.split(r",|\s\+\s", members)]
    return groups


# The types whose flags are not read as their keys are
_FLAG_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(["ModelEntry", "MethodName", "Holdings"], str),
    "Bounds": lambda text: schema.parse_bounds(text if "=" in text else text.split(",")),
    "Groups": _groups,
}
