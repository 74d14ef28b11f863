"""`dynfolio schema`."""

import json
from typing import Annotated, Any

from typer import Argument

from dynfolio.cli import assume
from dynfolio.cli.data_flags import FLAGS, Panels
from dynfolio.core.spelling import keyword


def schema(kind: Annotated[str, Argument(help="study or model.")]) -> None:
    """Print the JSON Schema of a study file or a model file, for an editor."""
    kind = keyword("kind of file", kind, ("study", "model"))
    print(json.dumps(json_schema(kind), indent=1))


def json_schema(kind: str) -> dict[str, Any]:
    """The JSON Schema of a "study" or a "model" file, made from its validator."""
    from pydantic.json_schema import GenerateJsonSchema

    from dynfolio.files.model_file import ModelFile
    from dynfolio.study.config.study_file import StudyFile

    class Untitled(GenerateJsonSchema):
        def field_title_should_be_set(self, schema: Any) -> bool:
            return False  # it would only repeat the key

    file = StudyFile if kind == "study" else ModelFile
    found = file.model_json_schema(schema_generator=Untitled)
    if kind == "study":
        _require_nothing(found)
        _describe_data_keys(found["$defs"]["DataSection"]["properties"])
        for section in ("AssumptionsSection", "ViewsSection"):
            _describe(found["$defs"][section]["properties"], assume.FLAGS)
    return {"$schema": Untitled.schema_dialect, **found}


def _require_nothing(study: dict[str, Any]) -> None:
    """A file that is laid over another may leave any key to it."""
    del study["required"]
    del study["$defs"]["ExperimentSection"]["required"]
    del study["$defs"]["BacktestSection"]["required"]


def _describe_data_keys(keys: dict[str, Any]) -> None:
    """Give each the help of its flag, and add the names that Python uses for the window."""
    _describe(keys, FLAGS)
    keys["start"] = keys["from"]
    keys["end"] = keys["to"]


def _describe(keys: dict[str, Any], panels: Panels) -> None:
    for flags in panels.values():
        for key in flags.keys() & keys.keys():
            _, keys[key]["description"] = flags[key]
