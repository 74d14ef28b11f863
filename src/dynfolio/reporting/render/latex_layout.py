"""A table as tabulars that fit a given width.

A table that is too wide has its headings and its text wrapped, then each standard error put below
its number, and then its columns dealt out to several tabulars. Widths are in ems.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dynfolio.reporting.render.latex_text import Word, lines_of, paragraph, words_of

if TYPE_CHECKING:
    from dynfolio.reporting.render.table import Entry, ResultTable, Row

_GAP = 0.8  # between columns
_WIDEST_GAP = 1.5
_NARROW = 4.0  # a column is not wrapped to less
_LONGEST_WORD = 9.0  # in a column: a longer one is cut
_MOST_FOR_NAMES = 0.6  # of the width, for the columns that say what a row is
_ITALIC = 1.06  # times as wide
_LEAST_TITLE_ROOM = 22.0
_SUPERSCRIPT = 0.8  # times as wide


_cached_words = functools.lru_cache(maxsize=1024)(words_of)  # the same names fill many rows


class Line(NamedTuple):
    """Some LaTeX that stays on one page, and the lines of print that it takes."""

    latex: str
    height: float


_RULE = Line(r"\midrule", 0.5)


class Block(NamedTuple):
    title: list[Line]
    rows: list[Line]


class Tabular(NamedTuple):
    opening: Line  # down to the headings
    blocks: list[Block]


class _Column(NamedTuple):
    place: int
    is_numeric: bool
    is_stacked: bool  # whether a standard error goes below its number
    least: float  # with all that can be wrapped
    body: float  # with no cell wrapped
    whole: float  # nor its heading


def tabulars_of(table: ResultTable, room: float) -> list[Tabular]:
    inline = _columns(table, is_stacked=False)
    n_names = next((each.place for each in inline if each.is_numeric), 0)
    n_grouped = table.grouped
    while n_grouped < n_names and _width(inline[n_grouped:n_names]) > _MOST_FOR_NAMES * room:
        n_grouped += 1
    names = inline[n_grouped:n_names]
    first = max(n_names, n_grouped)
    parts = _dealt(names, inline[first:], room)
    stacked = _dealt(names, _columns(table, is_stacked=True)[first:], room) if parts[1:] else parts
    groups = list(_groups(table, n_grouped))
    return [_tabular(table, groups, names, part, room) for part in min(parts, stacked, key=len)]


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
        found.append(_Column(place, bool(entries), is_stacked, least, max(body, least), whole))
    return found


def _width(columns: Sequence[_Column]) -> float:
    return sum(column.least + _GAP for column in columns) - _GAP


def _dealt(names: list[_Column], others: list[_Column], room: float) -> list[list[_Column]]:
    """The other columns, in as few parts as fit beside the names, and of about equal length."""
    for count in range(1, len(others)):
        edges = [math.ceil(len(others) * part / count) for part in range(count + 1)]
        parts = [others[first:end] for first, end in itertools.pairwise(edges)]
        if all(_width(names + part) <= room for part in parts):
            return parts
    return [[column] for column in others]


def _groups(table: ResultTable, n_grouped: int) -> Iterator[tuple[str, list[Row]]]:
    """The panels, with the first columns moved into their titles."""
    for title, rows in table.panels:
        for names, own in itertools.groupby(rows, key=lambda row: row[:n_grouped]):
            pairs = zip(table.header, names, strict=False)
            keys = ", ".join(table.group_form.format(*pair) for pair in pairs if pair[1])
            yield "; ".join(filter(None, [title, keys])), list(own)


def _widths(table: ResultTable, columns: Sequence[_Column], room: float) -> list[float]:
    """Room to spare goes to whole words in the headings, then to the cells, then to headings."""
    widths = [column.least for column in columns]

    def spare() -> float:
        return max(room - sum(widths) - _GAP * (len(widths) - 1), 0.0)

    for place, column in enumerate(columns):
        longest = max((word.width for word in _words(table, table.header[column.place])), default=0)
        if longest <= widths[place] + spare():
            widths[place] = max(widths[place], longest)
    needs = [max(column.body - width, 0.0) for column, width in zip(columns, widths, strict=True)]
    share = min(spare() / sum(needs), 1.0) if any(needs) else 0.0
    widths = [width + share * need for width, need in zip(widths, needs, strict=True)]
    whole = [column.whole for column in columns]
    fits = sum(whole) <= sum(widths) + spare()
    return [width + 1e-6 for width in (whole if fits else widths)]  # so that rounding wraps nothing


def _tabular(
    table: ResultTable,
    groups: list[tuple[str, list[Row]]],
    names: list[_Column],
    others: list[_Column],
    room: float,
) -> Tabular:
    columns = names + others
    widths = dict(zip(columns, _widths(table, columns, room), strict=True))
    spare = (room - sum(widths.values())) / max(len(columns) - 1, 1)
    gap = min(max(math.floor(10 * spare) / 10, _GAP), _WIDEST_GAP)
    title_room = max(sum(widths.values()) + gap * (len(columns) - 1), _LEAST_TITLE_ROOM) / _ITALIC
    span = rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}"
    blocks = []
    for title, rows in groups:
        if any(row[column.place] != "" for row in rows for column in others):
            lines = lines_of(words_of(title, table.formulas, title_room), title_room)
            spans = [Line(rf"{span}{{\itshape {line.latex}}} \\", 1) for line in lines]
            blocks.append(Block([_RULE, *spans], [_row(table, row, widths) for row in rows]))
    return Tabular(_opening(table, widths, gap), blocks)


def _opening(table: ResultTable, widths: dict[_Column, float], gap: float) -> Line:
    kinds = rf"@{{\hspace{{{gap}em}}}}".join(map(_kind, widths, widths.values()))
    headings = []
    for column, width in widths.items():
        words = _words(table, table.header[column.place])
        if any(word.width > width for word in words):
            words = _words(table, table.header[column.place], at_hyphens=True)
        headings.append([line.latex for line in reversed(lines_of(words, width))])
    rows = [*map(_joined, itertools.zip_longest(*headings, fillvalue=""))][::-1]
    lines = [rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}", r"\toprule", *rows]
    return Line("\n".join(lines), len(rows) + _RULE.height)


def _kind(column: _Column, width: float) -> str:
    if column.is_numeric:
        return "r"
    return f"p{{{math.ceil(100 * width) / 100}em}}" if width < column.body else "l"


def _row(table: ResultTable, row: Row, widths: dict[_Column, float]) -> Line:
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
            latex, below, *_ = *(line.latex for line in _number(cell, column.is_stacked)), ""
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
    return _cached_words(text, tuple(table.formulas), _LONGEST_WORD, at_hyphens)


def _unwrapped(table: ResultTable, text: str) -> float:
    return sum(line.width for line in lines_of(_words(table, text), math.inf))
