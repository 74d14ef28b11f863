"""What a key is, and the places where one may be given. `keys` declares them all."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from dynfolio.problem.household.defaults import DEFAULTS

MONEY = "Objectives and money"  # a topic


class Place(enum.Flag):
    """Where a key may be given."""

    SOLVE = enum.auto()  # as a flag of that command
    MANDATE = enum.auto()
    HOUSEHOLD = enum.auto()  # in its file, or as a flag of `plan`
    STUDY = enum.auto()  # at the top of the file
    EXPERIMENT = enum.auto()
    BACKTEST = enum.auto()  # in a study's section, or as a flag of that command
    HOUSEHOLDS = enum.auto()  # in a study's section
    CONSTRAINTS = enum.auto()  # under that key, or as a flag wherever it is taken


SOLVE, MANDATE, HOUSEHOLD, STUDY, EXPERIMENT, BACKTEST, HOUSEHOLDS, CONSTRAINTS = Place
FUND = SOLVE | MANDATE
PROBLEM = FUND | EXPERIMENT
PLAN = HOUSEHOLD | HOUSEHOLDS
FILES = MANDATE | HOUSEHOLD | STUDY
SECTIONS = EXPERIMENT | BACKTEST | HOUSEHOLDS


class Lists(enum.Enum):
    """What a list means under a key."""

    SWEEP = enum.auto()
    NUMBERS = enum.auto()  # one for each asset, so a sweep is a list of lists or of mappings
    ITEMS = enum.auto()  # texts or mappings, so a sweep is a list of lists
    EITHER = enum.auto()  # a sweep in a study, and numbers elsewhere
    UNSWEPT = enum.auto()  # whatever its type makes of it


SWEEP, NUMBERS, ITEMS, EITHER, UNSWEPT = Lists
REQUIRED: Any = object()


@dataclass(frozen=True)
class Key:
    name: str
    places: Place
    type: str | Place  # the name of a type, which `reading.type_named` finds; or a section's keys
    help: str
    default: Any = None
    flag: str | None = None  # the placeholder for its value, if it has a flag
    lists: Lists = SWEEP
    needs: str | None = None  # a key without which it means nothing
    repeated: str | None = None  # the flag's name, if that is typed once for each entry
    variants: Mapping[Place, Mapping[str, Any]] = field(default_factory=dict)  # of these fields
    topic: str | None = None  # the panel of the help that shows it

    @property
    def flag_name(self) -> str:
        return f"--{self.repeated or self.name.replace('_', '-')}"

    @property
    def description(self) -> str:
        """Its help, and then its default."""
        if self.default is None or self.default is REQUIRED or self.default is False:
            return self.help
        return f"{self.help} By default {str(self.default).removesuffix('.0')}."

    def at(self, place: Place) -> "Key":
        """As it is in one place."""
        changes: dict[str, Any] = {}
        if place & PLAN and self.name in DEFAULTS:
            changes["default"] = DEFAULTS[self.name]
        for places, variant in self.variants.items():
            if place & places:
                changes |= variant
        return replace(self, **changes)


def topic(name: str | None, *keys: Key) -> list[Key]:
    """The keys, in that panel of the help."""
    return [replace(key, topic=name) for key in keys]
