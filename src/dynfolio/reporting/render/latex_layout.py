"""A table as tabulars that fit the text width of an `article`, at the size of its text.

A table that is too wide has its headings and its text wrapped, then each standard error put below
its number, and then its columns dealt out to several tabulars. Widths are in ems.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dynfolio.reporting.render.latex_text import Word, lines_of, paragraph, words_of

if TYPE_CHECKING:
    from dynfolio.reporting.render.table import Entry, ResultTable, Row

TEXT_WIDTH = 31.5  # the least at 10, 11 and 12 points, less a paragraph's indent

_GAP = 0.8  # between columns
_NARROW = 5.0  # a column is not wrapped to less
_LONGEST_WORD = 9.0  # in a column: a longer one is cut
_MOST_FOR_NAMES = 0.6  # of the width, for the columns that say what a row is
_ITALIC = 1.06  # times as wide
_LEAST_TITLE_ROOM = 22.0
_SUPERSCRIPT = 0.8  # times as wide


class Line(NamedTuple):
    """Some LaTeX that stays on one page, and the lines of print that it takes."""

    latex: str
    height: float


class Block(NamedTuple):
    title: list[Line]
    rows: list[Line]


class Tabular(NamedTuple):
    opening: Line  # down to the headings
    blocks: list[Block]


class _Column(NamedTuple):
    place: int
    is_numeric: bool
    least: float  # with all that can be wrapped
    body: float  # with no cell wrapped
    whole: float  # nor its heading


def tabulars_of(table: ResultTable) -> list[Tabular]:
    columns = _columns(table, is_stacked=False)
    n_names = next((each.place for each in columns if each.is_numeric), 0)
    n_grouped = table.grouped
    while n_grouped < n_names and _width(columns[n_grouped:n_names]) > _MOST_FOR_NAMES * TEXT_WIDTH:
        n_grouped += 1
    is_stacked = _width(columns[n_grouped:]) > TEXT_WIDTH
    if is_stacked:
        columns = _columns(table, is_stacked)
    names = columns[n_grouped:n_names]
    parts = _dealt(names, columns[max(n_names, n_grouped) :])
    groups = list(_groups(table, n_grouped))
    return [_tabular(table, groups, names, part, is_stacked) for part in parts]


def _columns(table: ResultTable, is_stacked: bool) -> list[_Column]:
    found = []
    for place, cells in enumerate(table.columns):
        heading = table.header[place]
        texts = {cell for cell in cells if isinstance(cell, str)}
        entries = [cell for cell in cells if not isinstance(cell, str)]
        numbers = [line.width for entry in entries for line in _number(entry, is_stacked)]
        body = max([*numbers, *(_unwrapped(table, text) for text in texts)])
        words = [word for text in texts for word in _words(table, text)]
        words += _words(table, heading, at_hyphens=True)
        least = max([*numbers, *(word.width for word in words), min(body, _NARROW)])
        whole = max(body, _unwrapped(table, heading), least)
        found.append(_Column(place, bool(entries), least, max(body, least), whole))
    return found


def _width(columns: Sequence[_Column]) -> float:
    return sum(column.least + _GAP for column in columns) - _GAP


def _dealt(names: list[_Column], others: list[_Column]) -> list[list[_Column]]:
    """The other columns, in as few parts as fit beside the names, and of about equal length."""
    for count in range(1, len(others)):
        edges = [math.ceil(len(others) * part / count) for part in range(count + 1)]
        parts = [others[first:end] for first, end in itertools.pairwise(edges)]
        if all(_width(names + part) <= TEXT_WIDTH for part in parts):
            return parts
    return [[column] for column in others]


def _groups(table: ResultTable, n_grouped: int) -> Iterator[tuple[str, list[Row]]]:
    """The panels, with the first columns moved into their titles."""
    for title, rows in table.panels:
        for names, own in itertools.groupby(rows, key=lambda row: row[:n_grouped]):
            pairs = zip(table.header, names, strict=False)
            keys = "; ".join(f"{heading}: {name}" for heading, name in pairs if name)
            yield "; ".join(filter(None, [title, keys])), list(own)


def _widths(table: ResultTable, columns: Sequence[_Column]) -> list[float]:
    """Room to spare goes to whole words in the headings, then to the cells, then to headings."""
    widths = [column.least for column in columns]
    headings = [_words(table, table.header[column.place]) for column in columns]
    whole_words = [max((word.width for word in words), default=0.0) for words in headings]
    for wanted in (whole_words, [each.body for each in columns], [each.whole for each in columns]):
        needs = [max(want - width, 0.0) for want, width in zip(wanted, widths, strict=True)]
        by_need = sorted(range(len(columns)), key=needs.__getitem__)
        for n_done, place in enumerate(by_need):
            spare = max(TEXT_WIDTH - sum(widths) - _GAP * (len(widths) - 1), 0.0)
            if needs[place] <= spare / (len(columns) - n_done) or wanted is whole_words:
                widths[place] += needs[place] * (needs[place] <= spare)
            elif not columns[place].is_numeric:
                widths[place] += spare / (len(columns) - n_done)
    return [width + 1e-6 for width in widths]  # so that rounding wraps nothing


def _tabular(
    table: ResultTable,
    groups: list[tuple[str, list[Row]]],
    names: list[_Column],
    others: list[_Column],
    is_stacked: bool,
) -> Tabular:
    columns = names + others
    widths = dict(zip(columns, _widths(table, columns), strict=True))
    kinds = f"@{{\\hspace{{{_GAP}em}}}}".join(map(_kind, columns, widths.values()))
    headings = [
        lines_of(_words(table, table.header[column.place], at_hyphens=True), width)
        for column, width in widths.items()
    ]
    depth = max(map(len, headings))
    heading_rows = zip(
        *([""] * (depth - len(each)) + [line.latex for line in each] for each in headings),
        strict=True,
    )
    opening = [rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}", r"\toprule", *map(_joined, heading_rows)]
    room = max(sum(widths.values()) + _GAP * (len(columns) - 1), _LEAST_TITLE_ROOM) / _ITALIC
    blocks = []
    for title, rows in groups:
        if any(row[column.place] != "" for row in rows for column in others):
            lines = lines_of(words_of(title, table.formulas, room), room)
            spans = [
                rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}{{\itshape {each.latex}}} \\"
                for each in lines
            ]
            body = [_row(table, row, widths, is_stacked) for row in rows]
            blocks.append(
                Block([Line(r"\midrule", 0.45), *(Line(span, 1) for span in spans)], body)
            )
    return Tabular(Line("\n".join(opening), depth + 0.6), blocks)


def _kind(column: _Column, width: float) -> str:
    if column.is_numeric:
        return "r"
    return f"p{{{math.ceil(100 * width) / 100}em}}" if width < column.body else "l"


def _row(table: ResultTable, row: Row, widths: dict[_Column, float], is_stacked: bool) -> Line:
    first = []
    second = []
    height = 1
    for column, width in widths.items():
        cell = row[column.place]
        below = ""
        if isinstance(cell, str):
            words = _words(table, cell)
            latex = paragraph(words)
            if _kind(column, width).startswith("p"):
                latex = rf"\raggedright {latex}"
                height = max(height, len(lines_of(words, width)))
        else:
            latex, below, *_ = *(line.latex for line in _number(cell, is_stacked)), ""
        first.append(latex)
        second.append(below)
    if not any(second):
        return Line(_joined(first), height)
    if height == 1:
        return Line(f"{_joined(first)}\n{_joined(second)}", 2)
    # A second row would come below all the wrapped text, and far from its number.
    cells = [
        rf"\vtop{{\halign{{\hfil#\cr\strut {above}\cr\strut {below}\cr}}}}" if below else above
        for above, below in zip(first, second, strict=True)
    ]
    return Line(_joined(cells), height)


def _joined(cells: Sequence[str]) -> str:
    ending = r"\tabularnewline" if cells[-1].startswith(r"\raggedright") else r"\\"
    return f"{' & '.join(cells)} {ending}"


def _number(entry: Entry, is_stacked: bool) -> list[Word]:
    """Its lines."""

    def line(text: str) -> Word:
        words = words_of(text.replace("-", "\N{MINUS SIGN}"), (), math.inf)
        return lines_of(words, math.inf)[0] if words else Word("", 0.0)

    number, brackets, mark = entry.parts
    first, *rest = map(line, [number, brackets] if is_stacked else [f"{number} {brackets}"])
    if mark:
        raised = line(mark)
        latex = rf"{first.latex}\textsuperscript{{{raised.latex}}}"
        first = Word(latex, first.width + _SUPERSCRIPT * raised.width)
    return [first, *rest]


def _words(table: ResultTable, text: str, at_hyphens: bool = False) -> list[Word]:
    return words_of(text, table.formulas, _LONGEST_WORD, at_hyphens)


def _unwrapped(table: ResultTable, text: str) -> float:
    return sum(line.width for line in lines_of(_words(table, text), math.inf))
