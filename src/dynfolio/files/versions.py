"""The version of each stored format. A release opens every version up to its own.

A file is stamped with the oldest version whose schema can hold it, so older releases open what they
can. `released.py` has those schemas.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from dynfolio.core.errors import InputError
from dynfolio.files.released import NUMBERED_APART, RELEASED, AnyOf, Format, fits
from dynfolio.market.model import Model
from dynfolio.problem.problem import Problem

NEWEST = max(RELEASED) + 1
NEWEST_OF = {
    **dict.fromkeys(("model", "study", "policy", "paths", "results"), NEWEST),
    **{kind: max(outlines) + 1 for kind, outlines in NUMBERED_APART.items()},
}
FORMAT_VERSIONS = {kind: max(outlines) for kind, outlines in NUMBERED_APART.items()}  # as released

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


def version_of(kind: str, content: Mapping[str, Any]) -> int:
    """The version of a file of a kind that is numbered apart, such as a plan with this header."""
    for version, outline in NUMBERED_APART[kind].items():
        if fits(_without_own_methods(content), outline):
            return version
    return NEWEST_OF[kind]


def check_version(kind: str, found: object, source: object) -> None:
    """Refuse a file whose `format_version` is no version, or is that of a later release."""
    newest = NEWEST_OF[kind]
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
        return fits(_without_own_methods(content), schema.study)
    outline = schema.model | schema.problem | {"model": AnyOf([schema.model, schema.data])}
    inputs = {key: value for key, value in content.items() if key in _INPUT_KEYS}
    return fits(inputs, outline)


def _without_own_methods(content: Mapping[str, Any]) -> Any:
    """The user names these and their settings, so no outline has them."""
    own = content.get("own_methods")
    if not isinstance(own, Mapping):
        return content

    def pruned(key: str, value: Any) -> Any:
        if key in ("method", "methods") and not isinstance(value, Mapping):
            if isinstance(value, list | tuple):
                return [name for name in value if name not in own]
            return None if value in own else value
        if not isinstance(value, Mapping):
            return value
        dropped = own if key == "settings" else ()
        return {name: pruned(name, part) for name, part in value.items() if name not in dropped}

    return pruned("", content)
