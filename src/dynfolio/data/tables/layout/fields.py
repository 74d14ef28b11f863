"""The series that a table holds, and the names that they answer to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from dynfolio.data.tables.cells import cell_text, filled, folded, squeezed
from dynfolio.data.tables.layout.dated_blocks import DatedBlock
from dynfolio.data.tables.layout.headers import Heading, series_codes, without_zero_decimals
from dynfolio.data.tables.layout.securities import Securities
from dynfolio.data.tables.numerals import count_numbers
from dynfolio.data.tables.periods.dates import looks_like_date

Spelling = Callable[[object], str]  # what two names must agree in

_SAMPLED_ROWS = 200  # at the end of a table, since a series often starts late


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
        """This field under `name`, if it answers to that."""
        wanted = spelling(name)
        for alias in self._aliases():
            if spelling(alias) == wanted:
                return replace(self, name=alias)
        return None

    def _aliases(self) -> Iterator[str]:
        """One of its labels, two of them, all of them from the top, or a code within one."""
        yield from self.labels
        yield from map(without_zero_decimals, self.labels)
        for one in self.labels:
            yield from (f"{one} {other}" for other in self.labels if other != one)
        yield " ".join(self.labels)
        yield from series_codes(self.labels)


def is_observation(name: str) -> bool:
    """Whether it is where SDMX, the format of the ECB and the OECD, has a series' values."""
    return squeezed(name) == "obsvalue"


def list_fields(block: DatedBlock, headings: list[Heading], long: Securities | None) -> list[Field]:
    """`long` are the table's securities, if it is in long format."""
    taken = set(block.date_columns)
    if long:
        taken.update(long.places)
    columns = [
        _whole_column(place, heading)
        for place, heading in enumerate(headings)
        if place not in taken and (heading.name or heading.labels)
    ]
    if long is None:
        return _with_context(block, columns)
    fields = []
    for column in columns:
        if not long.at_once:
            fields += [column, *_by_security(column, long)]
        elif _is_common(block, column.place):
            fields.append(column)
        else:
            fields += _by_security(column, long)
    return fields


def _whole_column(place: int, heading: Heading) -> Field:
    return Field(
        place,
        name=heading.name or " ".join(heading.labels),
        labels=heading.labels or (heading.name,),
        shared=heading.shared,
    )


def _by_security(column: Field, securities: Securities) -> list[Field]:
    return [
        Field(
            column.place,
            security,
            name=f"{security} {column.name}",
            labels=tuple(dict.fromkeys(labels + column.labels)),
            shared=column.name,
        )
        for security, labels in securities.labels.items()
    ]


def _with_context(block: DatedBlock, columns: list[Field]) -> list[Field]:
    """All the text around a table's only series is about it, and a repeated word names it."""
    only = _only_series(block, columns)
    if only is None:
        return columns
    words = []
    for column in columns:
        texts = set(block.texts_at(column.place))
        if column != only and len(texts) == 1:
            words += [text for text in texts if text and not looks_like_date(text)]
    notes = [" ".join(map(cell_text, filled(row))) for row in block.surroundings]
    described = replace(only, labels=(*only.labels, *words), notes=tuple(notes))
    return [described if column == only else column for column in columns]


def _only_series(block: DatedBlock, columns: list[Field]) -> Field | None:
    rows = [row.cells for row in block.rows[-_SAMPLED_ROWS:]]
    numeric = [column for column in columns if count_numbers(row[column.place] for row in rows)]
    numeric = [column for column in numeric if is_observation(column.name)] or numeric
    return numeric[0] if len(numeric) == 1 else None


def _is_common(block: DatedBlock, place: int) -> bool:
    """Whether every security repeats the same value, as for a market's rate."""
    dates = block.dates
    values = map(folded, block.cells_at(place))
    n_dates = len(set(dates))
    n_dated_values = len(set(zip(dates, values, strict=True)))
    return n_dated_values == n_dates and n_dates < len(dates)
