"""Write keys.md from the declarations in `dynfolio.spec.keys`. `make schemas` runs it."""

from pathlib import Path

from dynfolio.spec.key import (
    BACKTEST,
    CONSTRAINTS,
    EXPERIMENT,
    HOUSEHOLD,
    MANDATE,
    REQUIRED,
    STUDY,
    UNSWEPT,
    Key,
    Place,
)
from dynfolio.spec.keys import keys_at

INTRODUCTION = """\
<!-- Written by make_keys.py, from src/dynfolio/spec/keys.py. -->
# Keys and flags

This page lists every key of a mandate, a household's file and a study. A flag takes the place of
its key in a file. In a study, a key that is marked as swept may hold [a list](formats.md#sweeps).
"""
# Each table's heading, and a line about it
TABLES = {
    MANDATE: (
        "A mandate",
        "The flags are those of `dynfolio solve`, or of `backtest` for `train`, `rolling`\n"
        "and `benchmark`. [Mandates and limits](mandates.md) explains the file.",
    ),
    CONSTRAINTS: (
        "Under `constraints`",
        "They are alike in every file. [Writing a limit](mandates.md#writing-a-limit) has more.",
    ),
    HOUSEHOLD: (
        "A household's file",
        "The flags are those of `dynfolio plan`. A study's `households` take the\n"
        "same keys, and name the file as `household`. [Household files](households.md) has more.",
    ),
    STUDY: ("The top of a study", "[Files and formats](formats.md#study-file) explains the file."),
    EXPERIMENT: (
        "An experiment",
        "It takes `model`, `constraints`, `runs` and `n_paths` from the top, if it lacks them.",
    ),
    BACKTEST: (
        "A back-test in a study",
        "It takes `model`, `constraints` and `seed` from the top, unless it has its own. `shrink`\n"
        "and `debias` are by default as the model has them.",
    ),
}


def page() -> str:
    return "\n".join([INTRODUCTION, *map(_table, TABLES)])


def _table(place: Place) -> str:
    heading, about = TABLES[place]
    rows = [_cells(key, place) for key in keys_at(place).values()]
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"## {heading}\n\n{about}\n\n{table}"


def _cells(key: Key, place: Place) -> dict[str, str]:
    cells = {"Key": f"`{key.name}`"}
    if place & (MANDATE | HOUSEHOLD | CONSTRAINTS):
        cells["Flag"] = "" if key.flag is None else f"`{key.flag_name}`"
    if place is not MANDATE:
        cells["Swept"] = "" if key.lists is UNSWEPT else "yes"
    return cells | {"Default": _default(key), "Meaning": key.help}


def _default(key: Key) -> str:
    if key.default is REQUIRED:
        return "required"
    return "" if key.default is None else f"`{str(key.default).removesuffix('.0').lower()}`"


if __name__ == "__main__":
    Path(__file__).with_name("keys.md").write_text(page(), encoding="utf-8")
