"""What each column of a block is called, and which column has the names of its rows."""

import re

from dynfolio.data.tables.cells import cell_text, folded
from dynfolio.data.tables.layout.headers import Labels, stacked
from dynfolio.data.tables.named.blocks import NamedBlock
from dynfolio.data.tables.named.lines import NamedRow, NameIndex

_TITLE_WORDS = 7  # a lone cell this long is a title: "Compound annual return 2026 (%)" has five
_UNNAMED_INDEX = "index"  # as pandas spells it, where a publisher's "Index" is a benchmark
_NAMES = re.compile(r"(sub.?)?(asset|name|asset name|fund|security|sub.?(asset )?class)s?")
_DESCRIBES = re.compile(
    r"\b(categor\w+|group|type|region|currency|description|comments?|notes?|ticker|symbol|code|"
    r"benchmark|index|proxy|source)\b|^class$|reference|representative"
)


def column_labels(block: NamedBlock) -> dict[int, Labels]:
    """By place. A cell over a group of columns counts for each, as if it were still merged."""
    values = set(block.value_places)
    places = range(1 + max((max(line.cells) for line in block.above), default=0))
    labels: list[Labels] = [() for _ in places]
    below: NamedRow | None = None
    for line in reversed(block.above):
        if values.isdisjoint(line.cells):
            continue
        # A cell heads a group only if the columns have labels under it, which stairs do not.
        grouped = {place for place in places if labels[place] and place in values}
        if grouped == values and below and below.number > line.number + 1:
            break
        if below is None or not _is_title(line):
            breaks = {place for place in places if not grouped >= {place - 1, place}}
            labels = stacked([cell_text(line.cell(place)) for place in places], labels, breaks)
            below = line
    return {place: tuple(dict.fromkeys(own)) for place, own in enumerate(labels) if own}


def _is_title(line: NamedRow) -> bool:
    first, *rest = map(cell_text, line.cells.values())
    return line.is_note or (not rest and len(first.split()) >= _TITLE_WORDS)


def name_place(block: NamedBlock, labels: dict[int, Labels]) -> int:
    """The column of text that tells the rows apart best, rather than their class or currency."""
    headers = NameIndex(label for own in labels.values() for label in own)
    first_value = min(block.value_places, default=0)

    def merit(place: int) -> tuple[int, ...]:
        texts = block.texts_at(place)
        label = labels.get(place, ("",))[-1]
        title = "" if label == _UNNAMED_INDEX else folded(label)
        return (
            bool(_NAMES.fullmatch(title)),
            not _DESCRIBES.search(title),
            len(set(texts) - {""}),
            sum(bool(headers.places_of(text)) for text in texts),
            place < first_value,
            -abs(place - first_value),
        )

    def variety(place: int) -> int:
        return len(set(block.texts_at(place)) - {""})

    # One name typed twice is a fault to report, and no reason to take another column.
    enough = max(map(variety, block.text_places)) - 1
    return max((place for place in block.text_places if variety(place) >= enough), key=merit)
