"""The columns that the user's names, or a known layout's defaults, stand for."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from dynfolio.core.errors import InputError, unknown
from dynfolio.data.options import NO_PREDICTOR, DataOptions
from dynfolio.data.sources import recognise
from dynfolio.tables.cells import folded, squeezed
from dynfolio.tables.column import Column
from dynfolio.tables.layout.fields import Field, Spelling
from dynfolio.tables.table import Table

ASSETS, STATES = ("assets", "excess_assets", "prices"), ("predictors", "log_predictors")
CASH, INFLATION = ("risk_free",), ("inflation",)
_MINUS = re.compile(r"[-\u2212\u2013]")
_OPERATOR = re.compile(r"[-+*/\u2212\u2013]")


class Pick(NamedTuple):
    role: str  # the option that named it
    table: Table
    name: str
    field: Field | None  # None for what a layout derives from several
    minus: "Pick | None" = None

    @property
    def column(self) -> Column:
        return self.table.column(self.field or self.name)

    @property
    def parts(self) -> list["Pick"]:
        return [self, self.minus] if self.minus else [self]


class Names:
    def __init__(self, tables: Sequence[Table], options: DataOptions) -> None:
        self.layouts = {table: recognise(table.block) for table in tables}
        self.options, self.notes = options, list[str]()

    def picks(self, roles: tuple[str, ...], taken: Sequence[Pick] = ()) -> list[Pick]:
        """The columns named for these roles, or else what the most specialised layout offers."""
        given = [(role, name) for role in roles for name in self.options.named(role)]
        if given:
            return [pick for role, name in given for pick in self._find(role, name, taken)]
        offers = [
            pick
            for table, layout in sorted(self.layouts.items(), key=lambda item: item[1].breadth)
            for role in roles
            for name in getattr(layout, role, ())
            for pick in self._in_table(role, table, name, folded)
        ]
        if roles == ASSETS:  # files of one layout, such as one for each ticker, all give theirs
            kinds = [self.layouts[pick.table].name for pick in offers]
            return self._with_numbers(
                [p for p, k in zip(offers, kinds, strict=True) if k == kinds[0]]
            )
        # A rate that was brought in as a predictor does not displace another file's cash.
        offers.sort(key=lambda pick: _is_among(pick, taken))
        return [pick for pick in offers if pick.table is offers[0].table]

    def _find(self, role: str, name: str, taken: Sequence[Pick]) -> list[Pick]:
        """A name may be COLUMN, FILE:COLUMN, several with commas, A-B, all or none."""
        if found := self._matches(role, name, folded):
            return found if len(found) == 1 else self._with_numbers(found) or found
        if "," in name:
            parts = filter(str.strip, name.split(","))
            return [pick for part in parts for pick in self._find(role, part, taken)]
        if role in ASSETS and folded(name) == "all":
            return self._with_numbers([p for p in self._all(role) if not _is_among(p, taken)])
        if role in STATES and folded(name) == NO_PREDICTOR:
            return []
        if found := self._difference(role, name) or self._cleaned(role, name):
            return found
        raise self._unknown(role, name.strip())

    def _unknown(self, role: str, name: str) -> InputError:
        """For a difference, the error names the side that is at fault."""
        names = [
            n for table, own in self.layouts.items() for n in (*table.value_names, *own.derived)
        ]
        sides = [side.strip() for side in _MINUS.split(name)] if role in STATES else []
        absent = [side for side in sides if side and not self._matches(role, side, folded)]
        if len(sides) > 1 and absent:
            return InputError(f"{name!r}: {unknown('column', absent[0], names)}")
        return unknown("column", name, names)

    def _matches(self, role: str, name: str, spelling: Spelling) -> list[Pick]:
        found = []
        for table in self.layouts:
            file = Path(table.block.sheet.file)
            prefix, _, rest = name.partition(":")
            prefixes = file.name, file.stem, file.name.split(".")[0]
            is_meant = folded(prefix) in map(folded, prefixes)
            own = self._in_table(role, table, rest, spelling) if is_meant and rest else []
            found += own or (self._in_table(role, table, name, spelling) if spelling(name) else [])
        # A column's own name comes before what another file's header says in passing.
        found = [pick for pick in found if not _is_by_label(pick)] or found
        if len({pick.table for pick in found}) > 1:
            file = Path(found[0].table.block.sheet.file)
            raise InputError(f"{name!r} is in several files: write it as {file.name}:{name}")
        return found

    def _cleaned(self, role: str, name: str) -> list[Pick]:
        """The column whose name lost its marks to another program, unless they are arithmetic."""
        terms = [term.strip() for term in _OPERATOR.split(name)]
        is_formula = len(terms) > 1 and all(not t or self._matches(role, t, folded) for t in terms)
        return [] if is_formula else self._matches(role, name, squeezed)

    def _in_table(self, role: str, table: Table, name: str, spelling: Spelling) -> list[Pick]:
        for derived in self.layouts[table].derived:
            if spelling(derived) == spelling(name):
                return [Pick(role, table, derived, None)]
        return [Pick(role, table, field.name, field) for field in table.find(name, spelling)]

    def _difference(self, role: str, name: str) -> list[Pick]:
        """A name may itself hold a minus, so each is tried."""
        for sign in _MINUS.finditer(name):
            sides = name[: sign.start()], name[sign.end() :]
            left, right = (
                self._matches(role, side, folded) or self._cleaned(role, side) for side in sides
            )
            if len(left) == len(right) == 1:
                if role != "predictors":
                    raise InputError(
                        f"{name.strip()!r} is a difference, which only --predictors takes"
                    )
                return [left[0]._replace(minus=right[0])]
        return []

    def _all(self, role: str) -> Iterator[Pick]:
        table = next(iter(self.layouts))
        split = {field.place for field in table.fields if field.security}
        for field in table.fields:
            # A column that the names leave out, such as a row counter, is no asset.
            if table.names[field.place] and (field.security or field.place not in split):
                yield Pick(role, table, field.name, field)
        yield from (Pick(role, table, name, None) for name in self.layouts[table].derived)

    def _with_numbers(self, picks: list[Pick]) -> list[Pick]:
        """Of columns that were not named one by one, those that are not missing throughout."""
        empty = [pick for pick in picks if pick.field and not pick.table.has_numbers(pick.field)]
        self.notes += [f"Left out {p.name!r} of {p.table.source}: it has no numbers" for p in empty]
        return [pick for pick in picks if pick not in empty]


def _is_among(pick: Pick, taken: Sequence[Pick]) -> bool:
    parts = (part for other in taken for part in other.parts)
    return any(
        part.table is pick.table and (part.field or part.name) == (pick.field or pick.name)
        for part in parts
    )


def _is_by_label(pick: Pick) -> bool:
    return pick.field is not None and pick.name not in (field.name for field in pick.table.fields)
