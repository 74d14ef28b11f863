"""The keys that name methods and their settings, in a study or a mandate.

A file's `own_methods` add to the names that it may use, so their validators take those as context.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    WithJsonSchema,
    WrapValidator,
)

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.spelling import spellings
from dynfolio.entrants.names import NAMES, is_file_entry, name_or_entry
from dynfolio.files.schema import (
    Many,
    Section,
    Setting,
    Text,
    as_list,
    described,
    parse_own_setting,
)
from dynfolio.methods.registry import METHODS, method_class

_BENCHMARK = "sgbm-tilt-large"
_WHOLE_RESOURCES = ("mem_mb", "runtime", "cpus_per_task")


def own_names(content: Mapping[str, Any]) -> list[str]:
    """The context in which to validate a file's content."""
    own = content.get("own_methods")
    return list(own) if isinstance(own, Mapping) else []


def _own_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
        raise InputError(
            f"the name {name!r} takes a letter, then up to 39 letters, digits, _ and -"
        )
    if re.fullmatch(spellings([*NAMES, _BENCHMARK]), name):
        raise InputError(f"the name {name!r} is taken by a built-in method")
    return name


def _resources(given: dict[str, Any]) -> dict[str, Any]:
    for name, value in given.items():
        if not name.isidentifier():
            raise InputError(f"{name!r} cannot be the name of a resource")
        is_count = type(value) is int and value > 0
        if not is_count and (name in _WHOLE_RESOURCES or not isinstance(value, str)):
            unit = ", in minutes" if name == "runtime" else ""
            raise InputError(f"{name} must be a whole number above 0{unit}, not {value}")
    return given


Resource = Annotated[
    Any, BeforeValidator(parse_own_setting), WithJsonSchema({"type": ["integer", "string"]})
]


class OwnMethodSection(Section):
    """A method in a file of your own."""

    entry: Text = Field(description="Its file and its name there, as in methods/mine.py:solve.")
    files: Many[Text] = Field([], description="Other files that it reads, such as weights.")
    resources: Annotated[dict[Text, Resource], AfterValidator(_resources)] = Field(
        {}, description="For each job on a cluster: mem_mb, runtime in minutes, and any other."
    )


def _section(value: object) -> object:
    return {"entry": value} if isinstance(value, str) else value


OwnMethods = dict[
    Annotated[Text, AfterValidator(_own_name)],
    Annotated[
        OwnMethodSection, BeforeValidator(_section, json_schema_input_type=str | OwnMethodSection)
    ],
]


def _method_name(typed: object, info: ValidationInfo) -> str:
    name = name_or_entry(typed, info.context or ())
    if is_file_entry(name):
        raise InputError(f"give {name} a name under `own_methods:`, and use that name here")
    return name


def _settings(given: Any, built_in: Callable[[Any], Any], info: ValidationInfo) -> Any:
    """A built-in method's settings are numbers, and a user's may be anything."""
    if not isinstance(given, Mapping):
        return built_in(given)
    own = [name for name in given if name in (info.context or ())]
    found = built_in({name: lists for name, lists in given.items() if name not in own})
    for name in own:
        if not isinstance(given[name], Mapping):
            raise InputError(f"{name}: must hold `setting: value` lines")
        found[name] = {}
        for setting, values in given[name].items():
            with blaming(f"{name}.{setting}"):
                found[name][setting] = list(map(parse_own_setting, as_list(values)))
    return found


def _with_settings(schema: dict[str, Any]) -> dict[str, Any]:
    """Name each method's settings, for an editor to offer."""
    methods = {}
    for name in METHODS:
        settings = {field.name: {"default": field.default} for field in fields(method_class(name))}
        methods[name] = {"type": "object", "properties": settings, "additionalProperties": False}
    return {"type": "object", "properties": methods, "additionalProperties": {"type": "object"}}


BUILT_IN_SCHEMA = {"type": "string", "pattern": spellings(NAMES)}
MethodName = Annotated[
    str,
    BeforeValidator(_method_name),
    WithJsonSchema({"anyOf": [{"enum": list(NAMES)}, {"type": "string"}]}),
]
Settings = Annotated[
    dict[MethodName, dict[str, Many[Setting]]], WrapValidator(_settings), described(_with_settings)
]
