"""The version of each stored format. A release opens every version up to its own.

A file is stamped with the oldest version that can hold it, so older releases open what they can.
"""

from collections.abc import Mapping
from typing import Any

from dynfolio.core.errors import InputError

FORMAT_VERSIONS = {"model": 2, "study": 2, "policy": 2, "paths": 2, "results": 2}
# The keys of models, problems and studies that version 2 added.
_ADDED: tuple[str, ...] = ("cash", "inflation", "spending", "discount", "eis", "bequest", "costs")
_ADDED += ("shrink", "debias", "backtests", "backtest")


class NewerFormatError(InputError):
    """A later release wrote the file."""


def version_for(*contents: Mapping[str, Any]) -> int:
    """For a file that holds these models, problems or experiments, as plain values."""

    def is_new(content: Any) -> bool:
        if not isinstance(content, Mapping):
            return False
        return any(content.get(key) for key in _ADDED) or is_new(content.get("model"))

    return 2 if any(map(is_new, contents)) else 1


def check_version(kind: str, found: object, source: object) -> None:
    newest = FORMAT_VERSIONS[kind]
    text = str(found).strip().removesuffix(".0")
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{source}: format_version must be a whole number from 1, not {found!r}")
    if int(text) > newest:
        raise NewerFormatError(
            f"{source} has {kind} format_version {text}, but this dynfolio reads up to {newest}: "
            "upgrade dynfolio"
        )
