"""`dynfolio schema`."""

import json
from typing import Annotated, Any

from typer import Argument

from dynfolio.cli.data_flags import FLAGS
from dynfolio.core.spelling import keyword


def schema(kind: Annotated[str, Argument(help="study or model.")]) -> None:
    """Print the JSON Schema of a study file or a model file, for an editor."""
    print(json.dumps(json_schema(keyword("kind of file", kind, ("study", "model"))), indent=1))


def json_schema(kind: str) -> dict[str, Any]:
    from pydantic.json_schema import GenerateJsonSchema

    from dynfolio.files.model_file import ModelFile
    from dynfolio.study.config.study_file import StudyFile

    class Untitled(GenerateJsonSchema):
        def field_title_should_be_set(self, schema: Any) -> bool:
            return False  # it would only repeat the key

    file = StudyFile if kind == "study" else ModelFile
    found = file.model_json_schema(schema_generator=Untitled)
    if kind == "study":
        # A file that is laid over another may leave these to it.
        for section in (found, *map(found["$defs"].get, ("ExperimentSection", "BacktestSection"))):
            del section["required"]
        data_keys = found["$defs"]["DataSection"]["properties"]
        for flags in FLAGS.values():
            for key, (_, text) in flags.items():
                data_keys[key]["description"] = text
        data_keys |= {"start": data_keys["from"], "end": data_keys["to"]}
    return {"$schema": Untitled.schema_dialect, **found}
