"""`dynfolio schema`."""

import json
from typing import Annotated, Any

from typer import Argument

from dynfolio.cli import assume, data_flags
from dynfolio.core.spelling import keyword


def schema(kind: Annotated[str, Argument(help="study, model, mandate or household.")]) -> None:
    """Print the JSON Schema of a kind of file, for an editor."""
    kind = keyword("kind of file", kind, ("study", "model", "mandate", "household"))
    print(json.dumps(json_schema(kind), indent=1))


def json_schema(kind: str) -> dict[str, Any]:
    """The keys of a model's sections are described by the help of their flags."""
    from dynfolio.spec import schemas

    fitting = {key.name: key.help for key in data_flags.keys_in(data_flags.FLAGS)}
    assuming = {key.name: key.help for key in data_flags.keys_in(assume.FLAGS)}
    by_section = {"DataSection": fitting, "AssumptionsSection": assuming, "ViewsSection": assuming}
    return schemas.json_schema(kind, by_section)
