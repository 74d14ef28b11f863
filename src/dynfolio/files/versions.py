"""The version of each stored format. A release opens every version up to its own."""

from dynfolio.core.errors import InputError

FORMAT_VERSIONS = {"model": 1, "study": 1, "policy": 1, "paths": 1, "results": 1}


class NewerFormatError(InputError):
    """A later release wrote the file."""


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
