"""`dynfolio schema`."""

import json
from typing import Annotated, Any

from typer import Argument

from dynfolio.cli import assume
from dynfolio.cli.data_flags import FLAGS, Panels
from dynfolio.core.spelling import keyword


def schema(kind: Annotated[str, Argument(help="study, model, mandate or household.")]) -> None:
    """Print the JSON Schema of a kind of file, for an editor."""
    kind = keyword("kind of file", kind, ("study", "model", "mandate", "household"))
    print(json.dumps(json_schema(kind), indent=1))


def json_schema(kind: str) -> dict[str, Any]:
    """The JSON Schema of one kind of file, made from its validator."""
    from pydantic.json_schema import GenerateJsonSchema

    from dynfolio.files.model_file import ModelFile
    from dynfolio.files.schema import Section
    from dynfolio.study.config.household_file import HouseholdFile
    from dynfolio.study.config.mandate import Mandate
    from dynfolio.study.config.study_file import StudyFile

    class Untitled(GenerateJsonSchema):
        def field_title_should_be_set(self, schema: Any) -> bool:
            return False  # it would only repeat the key

    files: dict[str, type[Section]] = {
        "study": StudyFile,
        "model": ModelFile,
        "mandate": Mandate,
        "household": HouseholdFile,
    }
    found = files[kind].model_json_schema(schema_generator=Untitled)
    if kind == "study":
        _require_nothing(found)
        found |= _only_built_in_methods()
    if kind != "model":
        _describe_data_keys(found["$defs"]["DataSection"]["properties"])
        for section in ("AssumptionsSection", "ViewsSection"):
            _describe(found["$defs"][section]["properties"], assume.FLAGS)
    return {"$schema": Untitled.schema_dialect, **found}


def _require_nothing(study: dict[str, Any]) -> None:
    """A file that is laid over another may leave any key to it."""
    del study["required"]
    del study["$defs"]["ExperimentSection"]["required"]
    del study["$defs"]["BacktestSection"]["required"]
    del study["$defs"]["HouseholdSection"]["required"]


def _only_built_in_methods() -> dict[str, Any]:
    """A file with no `own_methods` can have its methods' names checked."""
    from dynfolio.study.config.method_keys import BUILT_IN_SCHEMA

    names = {"anyOf": [BUILT_IN_SCHEMA, {"type": "array", "items": BUILT_IN_SCHEMA}]}
    section = {"properties": {"methods": names, "method": names}}
    sections = {kind: {"additionalProperties": section} for kind in ("experiments", "backtests")}
    return {"if": {"required": ["own_methods"]}, "else": {"properties": sections}}


def _describe_data_keys(keys: dict[str, Any]) -> None:
    """Give each the help of its flag, and add the names that Python uses for the window."""
    _describe(keys, FLAGS)
    keys["start"] = keys["from"]
    keys["end"] = keys["to"]


def _describe(keys: dict[str, Any], panels: Panels) -> None:
    for flags in panels.values():
        for key in flags.keys() & keys.keys():
            _, keys[key]["description"] = flags[key]
