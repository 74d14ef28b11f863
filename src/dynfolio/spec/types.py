"""The types of keys that are more than a number or a text, but for models and households.

A file's `own_methods` add to the names that it may use, so their validators take those as context.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    ValidationInfo,
    WithJsonSchema,
    WrapValidator,
)

from dynfolio.core import checks, limits
from dynfolio.core.errors import InputError, blaming
from dynfolio.core.money import parse_money
from dynfolio.core.spelling import spellings
from dynfolio.files.schema import (
    Integer,
    Many,
    Number,
    OrNone,
    Section,
    Setting,
    Text,
    as_list,
    described,
    one_of,
    parse_own_setting,
)
from dynfolio.problem.problem import STRATEGIES
from dynfolio.solvers.names import NAMES, is_file_entry, name_or_entry
from dynfolio.solvers.registry import METHODS, method_class
from dynfolio.spec.design import BENCHMARKS, EXHIBITS, OVERVIEWS

_BENCHMARKS = ("sgbm-tilt-large", "sgbm-grid-fine")
_WHOLE_RESOURCES = ("mem_mb", "runtime", "cpus_per_task")


def _section_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        raise InputError(
            f"the name {name!r} is part of file names, so it takes up to 60 letters, digits, "
            "_ and -: put other text under title"
        )
    if name.lower() in OVERVIEWS:
        raise InputError(f"the name {name!r} is taken by a part of every report")
    return name


def _between(name: str, least: int, most: int) -> GetPydanticSchema:
    """For a whole number with limits, which an editor then knows too."""
    check = AfterValidator(lambda value: checks.integer(name, value, least, most))
    return GetPydanticSchema(
        check.__get_pydantic_core_schema__,
        lambda core, inner: {**inner(core), "minimum": least, "maximum": most},
    )


def _file_or_amounts(value: object) -> str | dict[str, float]:
    if isinstance(value, str):
        return value.strip()
    if not isinstance(value, Mapping):
        raise InputError("must be a file's name, or `name: amount` lines")
    amounts = {}
    for name, amount in value.items():
        with blaming(name):
            amounts[str(name)] = parse_money(amount)
    return amounts


Holdings = Annotated[
    Any, BeforeValidator(_file_or_amounts), WithJsonSchema({"type": ["string", "object"]})
]
File = Path
Gamma = Annotated[Number, AfterValidator(partial(checks.positive, "gamma"))]
Multiplier = Annotated[Number, AfterValidator(partial(checks.positive, "multiplier"))]
Horizon = Annotated[Integer, _between("horizon", 1, limits.HORIZON)]
Runs = Annotated[Integer, _between("runs", 1, limits.RUNS)]
PathCount = Annotated[Integer, _between("n_paths", 2, limits.PATHS)]
Seed = Annotated[Integer, _between("seed", 0, limits.SEED)]
Periods = OrNone[Integer]
Strategy = Annotated[str, one_of("strategy", STRATEGIES)]
Exhibit = Annotated[str, one_of("exhibit", EXHIBITS)]
Benchmark = Annotated[str, one_of("benchmark", BENCHMARKS)]
SectionName = Annotated[Text, AfterValidator(_section_name)]
Groups = dict[Text, Many[Text]]


def _not_negative(error: float) -> float:
    if error < 0:
        raise InputError(f"must be 0 or more, not {error:g}")
    return error


class ReferenceSection(Section):
    """A known optimum."""

    value: Number = Field(description="Its CER a year, or with an objective, that one's value.")
    error: Annotated[Number, AfterValidator(_not_negative)] = Field(
        description="How far off the value may be, in the same unit."
    )
    source: Text = Field(description="Where it comes from.")


def _own_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
        raise InputError(
            f"the name {name!r} takes a letter, then up to 39 letters, digits, _ and -"
        )
    if re.fullmatch(spellings([*NAMES, *_BENCHMARKS]), name):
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
    knows_model: bool | None = Field(
        None, description="Whether it uses the market's law, or learns from paths alone."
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
Labels = dict[MethodName, Text]
Settings = Annotated[
    dict[MethodName, dict[str, Many[Setting]]], WrapValidator(_settings), described(_with_settings)
]
