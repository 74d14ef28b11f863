"""Split a sheet's lines into blocks, one below another or side by side, each with its header."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dynfolio.data.tables.cells import cell_text, is_prose, squeezed
from dynfolio.data.tables.layout.blocks import BlockFinder, TableBlock
from dynfolio.data.tables.named.lines import NamedRow, count_in

IsTitle = Callable[[str], bool]  # whether a text is known to head a column of numbers

# Words of a header's last line, which tell it from a first row whose numbers are all mistyped.
_UNIT = re.compile(
    r"(?<![\d\s])\s*%|^%|\b(units?|percent|pct|p\.?a|name|class|years?)\b", re.IGNORECASE
)


class NamedBlock(TableBlock[NamedRow]):
    @property
    def text_places(self) -> list[int]:
        """The columns that have text in most rows."""
        counts = Counter(place for row in self.rows for place in row.texts)
        return sorted(place for place, count in counts.items() if 2 * count > len(self.rows))

    @property
    def value_places(self) -> list[int]:
        places = set[int]().union(*(row.values for row in self.rows))
        return sorted(places - set(self.text_places))


def named_blocks(lines: list[NamedRow], is_title: IsTitle) -> list[NamedBlock]:
    blocks = _NamedFinder(is_title).find(_with_row_names(lines))
    blocks = [_without_totals(_with_spoilt_first_row(block, is_title)) for block in blocks]
    parts = [part for block in blocks for part in _side_by_side(block)]
    return [part for part in parts if part.text_places]


@dataclass
class _NamedFinder(BlockFinder[NamedRow, NamedBlock]):
    is_title: IsTitle

    def is_data(self, row: NamedRow, between: list[NamedRow], block: NamedBlock | None) -> bool:
        """Whole numbers with no name head columns, as horizons do, unless they follow a row."""
        if not row.values or row.is_note:
            return False
        if not row.has_numbers:  # its values are missing, or else it gives the columns' units
            return not all(map(_UNIT.search, row.texts.values()))
        is_whole = all(count_in(row.cells[place]) is not None for place in row.values)
        follows_a_row = block is not None and not between
        return bool(row.texts) or follows_a_row or not is_whole

    def interrupts(self, between: list[NamedRow], block: NamedBlock, row: NamedRow) -> bool:
        """Text among the rows may also be the heading of a section, or the same header again."""
        first_place = min(block.value_places, default=0)
        heads = [line for line in between if max(line.cells) >= first_place and not line.is_note]
        if not heads:
            return False
        known = [_words(earlier) for earlier in block.rows]
        if row.texts and any(_words(row) <= words for words in known):
            return True
        heads = [line for line in heads if not _repeats_header(block, line)]
        names = set().union(*known)
        if any(len(_words(line) & names) > 1 for line in heads):
            return True
        has_header = any(max(line.cells) >= first_place for line in block.above)
        return any(not has_header or _has_title(line, self.is_title) for line in heads)

    def begin(self, above: list[NamedRow], earlier: NamedBlock | None) -> NamedBlock:
        return NamedBlock(above)

    def set_aside(self, between: list[NamedRow], block: NamedBlock, is_inside: bool) -> None:
        if not is_inside:  # only the line right below can be one more row
            between = [line for line in between if line.number == block.rows[-1].number + 1]
        block.rows += _spoilt_rows(block, between, self.is_title)


def _without_totals(block: NamedBlock) -> NamedBlock:
    """A row that also heads a column of a matrix is no total, whatever its name."""
    headers = set().union(*map(_words, block.above))
    rows = [row for row in block.rows if not row.is_total or _words(row) <= headers]
    return NamedBlock(block.above, rows or block.rows)


def _with_row_names(lines: list[NamedRow]) -> list[NamedRow]:
    """A square of bare numbers takes the names of its rows from its header."""
    if not lines:
        return lines
    header, *rows = lines
    if header.values or len(rows) != len(header.cells) or any(row.texts for row in rows):
        return lines
    pairs = zip(rows, header.cells.values(), strict=True)
    return [header, *(row._replace(cells={-1: name, **row.cells}) for row, name in pairs)]


def _words(line: NamedRow) -> set[str]:
    return {squeezed(text) or text for text in line.texts.values()}


def _repeats_header(block: NamedBlock, line: NamedRow) -> bool:
    places = block.value_places
    return any(all(line.cell(at) == other.cell(at) for at in places) for other in block.above)


def _has_title(line: NamedRow, is_title: IsTitle) -> bool:
    _, *after_first = line.cells.values()
    return any(is_title(cell_text(cell)) for cell in after_first)


def _spoilt_rows(block: NamedBlock, lines: list[NamedRow], is_title: IsTitle) -> list[NamedRow]:
    """Rows with words such as "TBD" for all their numbers, which must not pass for notes."""
    spoilt = []
    for line in lines:
        cells = [line.cells[place] for place in block.value_places if place in line.cells]
        has_name = any(place in line.cells for place in block.text_places)
        is_text = line.is_note or any(map(is_prose, cells))
        is_header = _has_title(line, is_title) or _repeats_header(block, line)
        if cells and has_name and not is_text and not is_header:
            spoilt.append(line._replace(values=frozenset(block.value_places) & set(line.cells)))
    return spoilt


def _with_spoilt_first_row(block: NamedBlock, is_title: IsTitle) -> NamedBlock:
    """Such a row would pass for more of the header, if the line above were not one already."""
    if len(block.above) < 2:
        return block
    *header, last = block.above
    is_whole = _has_title(header[-1], is_title) and header[-1].cells.keys() >= last.cells.keys()
    if not is_whole or any(map(_UNIT.search, last.texts.values())):
        return block
    spoilt = _spoilt_rows(NamedBlock(header, block.rows), [last], is_title)
    return NamedBlock(header, spoilt + block.rows) if spoilt else block


def _side_by_side(block: NamedBlock) -> Iterator[NamedBlock]:
    """A second block begins where, after some values, a column has the same names again."""
    first_value = min(block.value_places, default=0)
    earlier = [place for place in block.text_places if place < first_value]
    names = {squeezed(text) for place in earlier for text in block.texts_at(place)} - {""}
    last_value = max(block.value_places, default=0)
    for place in block.text_places:
        repeated = sum(squeezed(text) in names for text in block.texts_at(place))
        if first_value < place < last_value and repeated > 1:
            width = 1 + max(max(line.cells) for line in block.above + block.rows)
            yield _part(block, range(place))
            yield from _side_by_side(_part(block, range(place, width)))
            return
    yield block


def _part(block: NamedBlock, places: range) -> NamedBlock:
    def cut(line: NamedRow) -> NamedRow:
        cells = {place: cell for place, cell in line.cells.items() if place in places}
        return NamedRow(line.number, cells, line.values & set(cells))

    header = [line for line in map(cut, block.above) if line.cells]
    rows = [line for line in map(cut, block.rows) if line.cells]
    while rows and not rows[0].values:  # its header is lower than its neighbour's
        header.append(rows.pop(0))
    return NamedBlock(header, [row for row in rows if row.values])
