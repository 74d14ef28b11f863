"""The version of each stored format. A release opens every version up to its own.

A file is stamped with the oldest version whose schema can hold it, so older releases open what they
can. `released.py` has those schemas.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from dynfolio.core.errors import InputError
from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.model import Model
from dynfolio.files.released import RELEASED, Format, fits

NEWEST = max(RELEASED) + 1
FORMAT_VERSIONS = dict.fromkeys(("model", "study", "policy", "paths", "results"), NEWEST)
FORMAT_VERSIONS["mandate"] = 1  # a later kind of file, with a count of its own
FORMAT_VERSIONS["plan"] = 1
FORMAT_VERSIONS["household"] = 1
FORMAT_VERSIONS["archive"] = 1

# Every key of a model or a problem, those that are added later included.
_INPUT_KEYS = {field.name for kind in (Model, Problem) for field in fields(kind)}
# Results of version 2 also quote these inputs, outside the sections that they belong to.
_LOOSE_KEYS_OF_2 = {"discount", "eis", "bequest", "inflation", "shrink", "debias", "backtest"}


class NewerFormatError(InputError):
    """A later release wrote the file."""


def version_for(*contents: Mapping[str, Any]) -> int:
    """The version of a file that holds these plain values.

    Each is a study, a model, a problem, or a result that quotes some keys of those. A result's own
    keys, such as `cer`, need no new version, since a reader passes over any that it does not know.
    """
    return max(map(_oldest_version, contents), default=1)


def check_version(kind: str, found: object, source: object) -> None:
    """Refuse a file whose `format_version` is no version, or is that of a later release."""
    newest = FORMAT_VERSIONS[kind]
    text = str(found).strip().removesuffix(".0")
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{source}: format_version must be a whole number from 1, not {found!r}")
    if int(text) > newest:
        raise NewerFormatError(
            f"{source} has {kind} format_version {text}, but this dynfolio reads up to {newest}: "
            "upgrade dynfolio"
        )


def _oldest_version(content: Mapping[str, Any]) -> int:
    least = 2 if any(content.get(key) for key in _LOOSE_KEYS_OF_2) else 1
    for version, schema in RELEASED.items():
        if version >= least and _holds(schema, content):
            return version
    return NEWEST


def _holds(schema: Format, content: Mapping[str, Any]) -> bool:
    if not content.keys().isdisjoint(["experiments", "backtests", "households"]):
        return fits(content, schema.study)
    outline = schema.model | schema.problem
    model = content.get("model")
    if isinstance(model, Mapping) and "data" in model:
        outline["model"] = schema.data
    inputs = {key: value for key, value in content.items() if key in _INPUT_KEYS}
    return fits(inputs, outline)
