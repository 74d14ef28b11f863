"""Which files and flags a folder's results were last built from, so that they need no retyping."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.versions import check_version
from dynfolio.spec.design import is_outside
from dynfolio.study.planning import layout

_FILE = layout.provenance_of("origin")


class Origin(NamedTuple):
    """The arguments of `load_study`, and the folder of the Snakefile."""

    files: Sequence[str]
    overrides: Mapping[str, Any]
    workflow: str


def write_origin(
    files: Sequence[PathLike], overrides: Mapping[str, Any], workflow: PathLike, results: PathLike
) -> None:
    origin = Origin(list(map(_movable, files)), dict(overrides), _movable(workflow))
    content = {"format_version": 1, **origin._asdict()}
    write_text(layout.under(results, _FILE), json.dumps(content, default=str))


def read_origin() -> Origin:
    """That of this folder. An older workflow keeps none, and its own config is then assumed."""
    if not Path(_FILE).exists():
        return Origin(["config/config.yaml"], {}, ".")
    try:
        content = json.loads(Path(_FILE).read_bytes())
        check_version("archive", content.pop("format_version"), _FILE)
        return Origin(**content)
    except (ValueError, KeyError, TypeError, AttributeError, OSError) as error:
        raise InputError(f"{_FILE} cannot be read ({error}): delete it and run again") from None


def _movable(path: PathLike) -> str:
    """From the working directory if it is within it, so that a copy of the study has its own."""
    relative = Path(os.path.relpath(path))
    return str(Path(path).resolve() if relative.parts and is_outside(relative) else relative)
