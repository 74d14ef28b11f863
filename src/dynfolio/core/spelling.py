"""Words as people type them: keywords in any case, and values by name."""

import re
from collections.abc import Collection, Sequence

from dynfolio.core.errors import InputError, unknown


def keyword(kind: str, typed: object, choices: Collection[str]) -> str:
    """The choice that was typed, with `_` or a space for `-`. An error names the nearest."""
    word = re.sub(r"[\s_]+", "-", str(typed).strip().lower())
    if word not in choices:
        raise unknown(kind, typed, choices)
    return word


def named_values(text: str) -> dict[str, str]:
    """From "NAME=VALUE,...". A name may hold commas or equals signs, as "GC=F" does."""
    found: dict[str, str] = {}
    rest = text.strip().removesuffix(",")
    while rest:
        entry = re.fullmatch(r"([^=]+(?:=[^=,]+)*?)=([^=,]+)(?:,(.*))?", rest)
        if entry is None:
            raise InputError(f"takes NAME=VALUE for each entry, with a decimal point, not {rest!r}")
        name = entry[1].strip()
        if name in found:
            raise InputError(f"names {name!r} twice")
        found[name] = entry[2].strip()
        rest = entry[3]
    return found


def spellings(choices: Collection[str]) -> str:
    """What `keyword` accepts, as a pattern for JSON Schema, which cannot ignore case."""

    def either_case(character: str) -> str:
        if character == "-":
            return r"(-|[\s_]+)"
        return f"[{character}{character.upper()}]" if character.isalpha() else f"[{character}]"

    words = ("".join(map(either_case, choice)) for choice in choices)
    return rf"^\s*({'|'.join(words)})\s*$"


def listed(items: Sequence[object]) -> str:
    """As in "a, b and c"."""
    words = list(map(str, items))
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"
