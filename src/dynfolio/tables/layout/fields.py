"""The series that a table holds, and the names that they answer to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from dynfolio.tables.cells import cell_text, filled, folded
from dynfolio.tables.layout.blocks import Block
from dynfolio.tables.layout.headers import Heading
from dynfolio.tables.layout.securities import Securities
from dynfolio.tables.numerals import count_numbers
from dynfolio.tables.periods.dates import looks_like_date

Spelling = Callable[[object], str]  # what two names must agree in


@dataclass(frozen=True)
class Field:
    """A column's cells, or in long format those of one security. It is equal under any name."""

    place: int
    security: str = ""
    name: str = field(default="", compare=False)
    labels: tuple[str, ...] = field(default=(), compare=False)
    shared: str = field(default="", compare=False)  # the name of this field of every security
    notes: tuple[str, ...] = field(default=(), compare=False)  # what the file says of it besides

    def called(self, name: str, spelling: Spelling) -> "Field | None":
        """Under one of its labels, two of them, or all of them from the top."""
        wanted = spelling(name)
        for label in (*self.labels, *self._pairs(), " ".join(self.labels)):
            if spelling(label) == wanted:
                return replace(self, name=label)
        return None

    def _pairs(self) -> Iterator[str]:
        return (f"{one} {other}" for one in self.labels for other in self.labels if one != other)


def list_fields(block: Block, headings: list[Heading], long: Securities | None) -> list[Field]:
    taken = {*block.date_columns, *(long.places if long else ())}
    columns = [
        Field(place, "", name or " ".join(labels), labels or (name,), shared)
        for place, (name, labels, shared) in enumerate(headings)
        if place not in taken and (name or labels)
    ]
    if long is None:
        return _with_context(block, columns)
    fields = []
    for column in columns:
        whole = not long.at_once or _is_common(block, column.place)
        fields += [column] * whole
        if not (whole and long.at_once):
            fields += [
                Field(
                    column.place,
                    security,
                    f"{security} {column.name}",
                    tuple(dict.fromkeys((*labels, *column.labels))),
                    column.name,
                )
                for security, labels in long.labels.items()
            ]
    return fields


def _with_context(block: Block, columns: list[Field]) -> list[Field]:
    """All the text around a table's only series is about it, and a repeated word names it."""
    rows = list(block.rows.values())
    numeric = [own for own in columns if count_numbers(row[own.place] for row in rows[-200:])]
    if len(numeric) != 1:
        return columns
    (only,) = numeric
    texts = ({cell_text(row[own.place]) for row in rows} for own in columns if own != only)
    words = [text for own in texts if len(own) == 1 for text in own if not looks_like_date(text)]
    around = [*block.above, *(block.sheet.rows[number - 1] for number in block.skipped)]
    notes = [" ".join(map(cell_text, filled(row))) for row in around]
    known = replace(only, labels=(*only.labels, *filter(None, words)), notes=tuple(notes))
    return [known if own == only else own for own in columns]


def _is_common(block: Block, place: int) -> bool:
    """Whether every security repeats the same value, as for a market's rate."""
    dates = block.date_columns[0]
    pairs = {(cell_text(row[dates]), folded(row[place])) for row in block.rows.values()}
    return len(pairs) == len({date for date, _ in pairs}) < len(block.rows)
