"""From the keys that name methods and their settings to the methods themselves."""

import dataclasses
import inspect
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.core.spelling import listed
from dynfolio.files import schema
from dynfolio.solvers.base import Method, SimulationMethod
from dynfolio.solvers.names import NAMES, name_or_entry
from dynfolio.solvers.registry import DEFAULT_METHOD, METHODS
from dynfolio.solvers.user.local_code import split_entry
from dynfolio.spec.config import Config
from dynfolio.spec.design import Solver
from dynfolio.spec.faults import Faults, sound
from dynfolio.spec.locating import locate
from dynfolio.spec.named_method import named_method
from dynfolio.spec.specification import OwnCode
from dynfolio.spec.sweeps import combinations
from dynfolio.spec.types import OwnMethodSection


def own_code(name: str, section: OwnMethodSection, folders: list[Path]) -> OwnCode:
    """A method's files, once they are seen to exist."""
    with blaming(f"own_methods.{name}"):
        file, inner = split_entry(section.entry)
        others = tuple(str(locate(other, folders)) for other in section.files)
        return OwnCode(str(locate(file, folders)), inner, others)


def one_method(
    config: Config, typed_settings: Mapping[str, str], default: str = DEFAULT_METHOD
) -> Method:
    """The method of a mandate and flags. The typed settings are laid over the mandate's."""
    own = config["own_methods"] or {}
    if config.has("methods") and "method" in config.written:
        raise InputError(f"{config.file}: give method or methods, and not both")
    written = sound(config.written.get("method")) or config["methods"] or default
    with blaming(config.source("method")):
        name = name_or_entry(config.typed.get("method", written), own)
    settings = _single_settings(config, {name, written}).get(name, {})
    for key, text in typed_settings.items():
        with blaming(key):
            parse = schema.parse_setting if name in NAMES else schema.parse_own_setting
            settings[key] = parse(text)
    if name not in own:
        return named_method(name, None, settings)
    assert config.file
    with blaming(config.file):
        codes = {each: own_code(each, own[each], [config.file.parent]) for each in own}
        return named_method(name, codes[name], settings)


def _single_settings(config: Config, methods: set[str]) -> dict[str, dict[str, Any]]:
    single: dict[str, dict[str, Any]] = {}
    for method, lists in (config["settings"] or {}).items():
        source = f"{config.file}: settings.{method}"
        if method not in methods:
            raise InputError(f"{source}: {method} is not its method")
        for name, values in lists.items():
            if len(values) != 1:
                advice = f"for a list, write {_as_one_list(name, values)}"
                if method in NAMES:
                    advice = "to sweep several, use a study file"
                raise InputError(f"{source}.{name}: takes one value: {advice}")
            single.setdefault(method, {})[name] = values[0]
    return single


def solvers_of(
    names: Sequence[str],
    settings: Mapping[str, Mapping[str, list[Any]]],
    path_counts: Sequence[int],
    own: Mapping[str, OwnCode],
) -> dict[Solver, Method]:
    """An experiment's. Making each method checks its settings, and imports any that is a user's."""
    solvers: dict[Solver, Method] = {}
    with Faults() as faults:
        for name in names:
            with faults.noting():
                solvers |= _variants(sound(name), settings.get(name, {}), path_counts, own)
        for name in sorted(settings.keys() - set(map(sound, names))):
            with faults.noting(f"settings.{name}"):
                raise InputError(f"{name} is not among the methods")
    return solvers


def _variants(
    name: str,
    lists: Mapping[str, list[Any]],
    path_counts: Sequence[int],
    own: Mapping[str, OwnCode],
) -> dict[Solver, Method]:
    for setting, values in lists.items():
        if not values:
            raise InputError(f"settings.{name}.{setting} is an empty list")
    code = None if name in NAMES else sound(sound(own)[name])
    solvers = {}
    for choice in combinations(lists):
        with blaming(f"settings.{name}" if choice else name):
            method = named_method(name, code, choice)
        changed = _changed(method) if name in METHODS else tuple(sorted(choice.items()))
        for n_paths in path_counts if isinstance(method, SimulationMethod) else [None]:
            solvers[Solver(name, changed, sound(n_paths), code)] = method
    if code:
        _tell_how_lists_were_read(name, method, lists)
    return solvers


def _changed(method: Method) -> tuple[tuple[str, Any], ...]:
    """A built-in method's settings that are not its defaults."""
    defaults = dataclasses.asdict(type(method)())
    settings = dataclasses.asdict(method).items()
    return tuple((key, value) for key, value in settings if value != defaults[key])


def _tell_how_lists_were_read(
    name: str, method: Method, lists: Mapping[str, Sequence[Any]]
) -> None:
    """A list is swept. Say so, unless the setting's default shows that it takes no list."""
    parameters = inspect.signature(getattr(method, "function", type(method))).parameters
    for setting, values in lists.items():
        default = parameters[setting].default if setting in parameters else None
        distinct = list(dict.fromkeys(values))
        is_plain_sweep = isinstance(default, int | float | str) and len(distinct) == len(values)
        is_plain_value = len(values) == 1 and not isinstance(default, list | tuple)
        if is_plain_sweep or is_plain_value or any(isinstance(each, tuple) for each in values):
            continue
        reading = "a sweep over" if len(distinct) > 1 else "one run with"
        warnings.warn(
            f"settings.{name}.{setting} was read as {reading} {setting} = {listed(distinct)}. "
            f"To give it one list, write {_as_one_list(setting, values)}",
            DynfolioWarning,
            stacklevel=2,
        )


def _as_one_list(setting: str, values: Sequence[Any]) -> str:
    return f"{setting}: [[{', '.join(map(str, values))}]]"
