"""Keywords as people type them: in any case, and with `_` or a space for `-`."""

import re
from collections.abc import Collection

from dynfolio.core.errors import unknown


def keyword(kind: str, typed: object, choices: Collection[str]) -> str:
    """The choice that was typed, or an error that names the nearest."""
    word = re.sub(r"[\s_]+", "-", str(typed).strip().lower())
    if word not in choices:
        raise unknown(kind, typed, choices)
    return word


def spellings(choices: Collection[str]) -> str:
    """What `keyword` accepts, as a pattern for JSON Schema, which cannot ignore case."""

    def either_case(character: str) -> str:
        if character == "-":
            return r"(-|[\s_]+)"
        return f"[{character}{character.upper()}]" if character.isalpha() else f"[{character}]"

    words = ("".join(map(either_case, choice)) for choice in choices)
    return rf"^\s*({'|'.join(words)})\s*$"
