"""The columns that the user's names, or a known layout's defaults, stand for."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from dynfolio.core.errors import InputError, unknown
from dynfolio.data.options import (
    ASSETS,
    LOG_VARIANCE,
    NO_PREDICTOR,
    STATES,
    DataOptions,
)
from dynfolio.data.sources import recognise
from dynfolio.data.tables.cells import folded, squeezed
from dynfolio.data.tables.column import Column
from dynfolio.data.tables.layout.fields import Field, Spelling
from dynfolio.data.tables.reader import best_by_frequency, other_sheets
from dynfolio.data.tables.table import DatedTable

_MINUS = re.compile(r"[-\u2212\u2013]")
_OPERATOR = re.compile(r"[-+*/\u2212\u2013]")


class ChosenColumn(NamedTuple):
    role: str  # the option that named it
    table: DatedTable
    name: str
    field: Field | None  # None for what a layout derives from several
    minus: "ChosenColumn | None" = None

    @property
    def column(self) -> Column:
        return self.table.column(self.field or self.name)

    @property
    def parts(self) -> list["ChosenColumn"]:
        return [self, self.minus] if self.minus else [self]

    def is_column_of(self, other: "ChosenColumn") -> bool:
        """Whether the two are one column, and nothing more."""
        return self.minus is None and _is_same_column(self, other)


class ColumnResolver:
    """A name is sought in `tables`, and failing that, on the other sheets of their workbooks."""

    def __init__(self, tables: Sequence[DatedTable], options: DataOptions) -> None:
        self.tables = list(tables)
        self.options = options
        self.layouts = {table: recognise(table.block) for table in tables}
        self.notes: list[str] = []
        # They are slow, so they are read only once a name is missing.
        self._other_sheets: list[DatedTable] | None = None

    def picks(
        self, roles: tuple[str, ...], taken: Sequence[ChosenColumn] = ()
    ) -> list[ChosenColumn]:
        """The columns named for these roles, or else what the most specialised layout offers."""
        if not any(map(self.options.named, roles)):
            return self._defaults(roles, taken)
        picks = []
        for role in roles:
            for name in self.options.named(role):
                picks += self._find(role, name, taken)
        return picks

    def _defaults(
        self, roles: tuple[str, ...], taken: Sequence[ChosenColumn]
    ) -> list[ChosenColumn]:
        offers = []
        for table in sorted(self.tables, key=lambda table: self.layouts[table].breadth):
            for role in roles:
                for name in getattr(self.layouts[table], role, ()):
                    offers += self._in_table(role, table, name, folded)
        if not offers:
            return []
        if roles == ASSETS:  # files of one layout, such as one for each ticker, all give theirs
            layout = self.layouts[offers[0].table].name
            alike = [pick for pick in offers if self.layouts[pick.table].name == layout]
            return self._with_numbers(alike)
        # A rate that was brought in as a predictor does not displace another file's cash.
        offers.sort(key=lambda pick: _is_among(pick, taken))
        return [pick for pick in offers if pick.table is offers[0].table]

    def _find(self, role: str, name: str, taken: Sequence[ChosenColumn]) -> list[ChosenColumn]:
        """A name may be COLUMN, FILE:COLUMN, SHEET:COLUMN, A-B, all, none, or several of those."""
        found = self._matches(role, name, folded)
        if role in STATES and self.options.volatility and name.strip().lower() == LOG_VARIANCE:
            return []  # no column: `Selector` makes that state
        if len(found) > 1:
            return self._with_numbers(found) or found
        if found:
            return found
        if "," in name:
            parts = filter(str.strip, name.split(","))
            return [pick for part in parts for pick in self._find(role, part, taken)]
        if role in ASSETS and folded(name) == "all":
            rest = [pick for pick in self._all(role) if not _is_among(pick, taken)]
            return self._with_numbers(rest)
        if role in STATES and folded(name) == NO_PREDICTOR:
            return []
        found = self._difference(role, name) or self._cleaned(role, name)
        if found:
            return found
        if self._other_sheets is None:
            self._other_sheets = other_sheets(self.tables, self.options)
            self.layouts.update({table: recognise(table.block) for table in self._other_sheets})
            return self._find(role, name, taken)
        raise self._unknown(role, name.strip())

    def _unknown(self, role: str, name: str) -> InputError:
        """For a difference, the error names the side that is at fault."""
        sides = [side.strip() for side in _MINUS.split(name)]
        if role in STATES and len(sides) > 1 and not self._meant_by(name):
            for side in sides:
                if side and not self._matches(role, side, folded):
                    return InputError(f"{name!r}: {self._unknown_column(side)}")
        return self._unknown_column(name)

    def _unknown_column(self, name: str) -> InputError:
        valid = []
        for table, layout in self.layouts.items():
            valid += [*table.value_names, *layout.derived]
        meant = self._meant_by(name)
        if meant is None:
            return unknown("column", name, valid)
        listed = ", ".join(dict.fromkeys(valid))
        return InputError(f"unknown column {name!r}: did you mean {meant!r}? (valid: {listed})")

    def _meant_by(self, nickname: str) -> str | None:
        meanings = (layout.meant_by(nickname) for layout in self.layouts.values())
        return next(filter(None, meanings), None)

    def _matches(self, role: str, name: str, spelling: Spelling) -> list[ChosenColumn]:
        found = self._in_tables(role, self.tables, name, spelling)
        if not found:
            return self._on_other_sheets(role, name, spelling)
        if len({pick.table for pick in found}) > 1:
            file = Path(found[0].table.block.sheet.file)
            raise InputError(f"{name!r} is in several files: write it as {file.name}:{name}")
        return found

    def _on_other_sheets(self, role: str, name: str, spelling: Spelling) -> list[ChosenColumn]:
        found = self._in_tables(role, self._other_sheets or [], name, spelling)
        tables = list(dict.fromkeys(pick.table for pick in found))
        if len(tables) <= 1:
            return found
        best = best_by_frequency(tables, self.options.frequency)
        if best is None:
            sheets = [table.block.sheet.name for table in tables]
            raise InputError(
                f"{name!r} is on the sheets {', '.join(map(repr, sheets))}: write it as "
                f"{sheets[0]}:{name}"
            )
        return [pick for pick in found if pick.table is best]

    def _in_tables(
        self, role: str, tables: list[DatedTable], name: str, spelling: Spelling
    ) -> list[ChosenColumn]:
        prefix, _, rest = name.partition(":")
        found = []
        for table in tables:
            own = []
            if rest and folded(prefix) in _prefixes(table):
                own = self._in_table(role, table, rest, spelling)
            if not own and spelling(name):
                own = self._in_table(role, table, name, spelling)
            found += own
        # A column's own name comes before what another file's header says in passing.
        return [pick for pick in found if not _is_by_label(pick)] or found

    def _in_table(
        self, role: str, table: DatedTable, name: str, spelling: Spelling
    ) -> list[ChosenColumn]:
        for derived in self.layouts[table].derived:
            if spelling(derived) == spelling(name):
                return [ChosenColumn(role, table, derived, None)]
        return [
            ChosenColumn(role, table, field.name, field) for field in table.find(name, spelling)
        ]

    def _cleaned(self, role: str, name: str) -> list[ChosenColumn]:
        """The column whose name lost its marks to another program, unless they are arithmetic."""
        terms = [term.strip() for term in _OPERATOR.split(name)]
        if len(terms) > 1 and all(self._matches(role, term, folded) for term in terms if term):
            return []
        return self._matches(role, name, squeezed)

    def _difference(self, role: str, name: str) -> list[ChosenColumn]:
        """A name may itself hold a minus, so each is tried."""
        for sign in _MINUS.finditer(name):
            left = self._side(role, name[: sign.start()])
            right = self._side(role, name[sign.end() :])
            if len(left) != 1 or len(right) != 1:
                continue
            if role != "predictors":
                raise InputError(f"{name.strip()!r} is a difference, which only --predictors takes")
            return [left[0]._replace(minus=right[0])]
        return []

    def _side(self, role: str, name: str) -> list[ChosenColumn]:
        return self._matches(role, name, folded) or self._cleaned(role, name)

    def _all(self, role: str) -> Iterator[ChosenColumn]:
        table = self.tables[0]
        split = {field.place for field in table.fields if field.security}
        for field in table.fields:
            # A column that the names leave out, such as a row counter, is no asset.
            is_named = bool(table.names[field.place])
            if is_named and (field.security or field.place not in split):
                yield ChosenColumn(role, table, field.name, field)
        for name in self.layouts[table].derived:
            yield ChosenColumn(role, table, name, None)

    def _with_numbers(self, picks: list[ChosenColumn]) -> list[ChosenColumn]:
        """Of columns that were not named one by one, those that are not missing throughout."""
        kept = []
        for pick in picks:
            if pick.field is None or pick.table.has_numbers(pick.field):
                kept.append(pick)
            else:
                source = pick.table.source
                self.notes.append(f"Left out {pick.name!r} of {source}: it has no numbers")
        return kept


def _prefixes(table: DatedTable) -> set[str]:
    """What may stand before a colon, to say which table a name is in."""
    sheet = table.block.sheet
    file = Path(sheet.file)
    prefixes = [file.name, file.stem, file.name.split(".")[0]]
    if sheet.name:
        prefixes.append(sheet.name)
    return set(map(folded, prefixes))


def _is_among(pick: ChosenColumn, taken: Sequence[ChosenColumn]) -> bool:
    return any(_is_same_column(pick, part) for other in taken for part in other.parts)


def _is_same_column(one: ChosenColumn, other: ChosenColumn) -> bool:
    return one.table is other.table and (one.field or one.name) == (other.field or other.name)


def _is_by_label(pick: ChosenColumn) -> bool:
    return pick.field is not None and pick.name not in (field.name for field in pick.table.fields)
