"""The JSON Schema of each kind of file, for editors."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, create_model
from pydantic.json_schema import GenerateJsonSchema

from dynfolio.files.model_file import ModelFile
from dynfolio.files.schema import Many, Section
from dynfolio.spec.key import (
    BACKTEST,
    CONSTRAINTS,
    EXPERIMENT,
    HOUSEHOLD,
    HOUSEHOLDS,
    MANDATE,
    REQUIRED,
    SECTIONS,
    STUDY,
    UNSWEPT,
    Place,
)
from dynfolio.spec.keys import keys_at
from dynfolio.spec.reading import type_named
from dynfolio.spec.types import BUILT_IN_SCHEMA, SectionName

_SECTIONS = {
    STUDY: ("StudyFile", "A dynfolio study."),
    MANDATE: ("Mandate", "A dynfolio mandate. Flags override its keys, and may supply any."),
    HOUSEHOLD: ("HouseholdFile", "A dynfolio household. Money is after tax, in today's prices."),
    EXPERIMENT: ("ExperimentSection", "The product of its lists."),
    BACKTEST: ("BacktestSection", "A back-test for each entry in the product of its lists."),
    HOUSEHOLDS: ("HouseholdSection", "Likewise a plan. The values replace the household's own."),
    CONSTRAINTS: ("ConstraintsSection", "The weights that may be held."),
}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False  # it would only repeat the key


def json_schema(kind: str, option_help: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
    """`option_help` describes the keys of a model's sections, by the name of each section."""
    file = ModelFile if kind == "model" else _section(Place[kind.upper()], kind == "study", {})
    found = file.model_json_schema(schema_generator=_Untitled)
    definitions = found["$defs"]
    for name in option_help.keys() & definitions.keys():
        for key, entry in definitions[name]["properties"].items():
            entry.setdefault("description", option_help[name].get(key, ""))
    if data := definitions.get("DataSection", {}).get("properties"):
        data |= {"start": data["from"], "end": data["to"]}  # as Python names them
    if kind == "study":
        found |= _only_built_in_methods()
        for name in definitions.keys() - {"OwnMethodSection", *dict(_SECTIONS.values())}:
            keys = definitions[name]["properties"]
            keys |= {key: _or_swept(entry) for key, entry in keys.items()}
    return {"$schema": _Untitled.schema_dialect, **found}


def _section(place: Place, in_study: bool, made: dict[Place, type[Section]]) -> type[Section]:
    """Only a household's file must have any key: flags or another layer may supply the rest."""
    if place in made:
        return made[place]
    fields: dict[str, Any] = {}
    for name, key in keys_at(place).items():
        kind: Any
        if isinstance(key.type, str):
            kind = type_named(key.type)
        else:
            kind = _section(key.type, in_study, made)
            kind = dict[SectionName, kind] if key.type & SECTIONS else kind
        if in_study and key.lists is not UNSWEPT:
            kind = Many[kind]
        default = key.default
        if default is REQUIRED:
            default = ... if place is HOUSEHOLD else None
        fields[name] = kind | None, Field(default, description=key.help)
    title, about = _SECTIONS[place]
    made[place] = create_model(title, __base__=Section, __doc__=about, **fields)
    return made[place]


def _or_swept(entry: dict[str, Any]) -> dict[str, Any]:
    about: dict[str, Any] = {
        word: entry[word] for word in ("default", "description") if word in entry
    }
    one = {word: part for word, part in entry.items() if word not in about}
    return {"anyOf": [one, {"type": "array", "items": one}], **about}


def _only_built_in_methods() -> dict[str, Any]:
    """A file with no `own_methods` can have its methods' names checked."""
    names = {"anyOf": [BUILT_IN_SCHEMA, {"type": "array", "items": BUILT_IN_SCHEMA}]}
    section = {"properties": {"methods": names, "method": names}}
    sections = {kind: {"additionalProperties": section} for kind in ("experiments", "backtests")}
    return {"if": {"required": ["own_methods"]}, "else": {"properties": sections}}
