"""A table in LaTeX, bare or with its caption and notes. Both need only the booktabs package.

A tabular cannot cross a page, so a long table comes as several. Heights are in lines of print.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from dynfolio.reporting.render.latex_layout import Line, Tabular, tabulars_of
from dynfolio.reporting.render.latex_text import lines_of, paragraph, words_of

if TYPE_CHECKING:
    from dynfolio.reporting.render.table import ResultTable

# What fits an `article` at each of 10, 11 and 12 points. Widths are in ems.
_BARE_WIDTH = 31.2  # in the type of its text, after a paragraph's indent
_SMALL_WIDTH = 34.9
_NOTES_WIDTH = 38.0
_TABULAR_HEIGHT = 37
_SMALL_HEIGHT = 40  # a taller float takes the size of its notes
_FLOAT_HEIGHT = 45
_CAPTION_LINE = 1.25  # lines of the notes
_LONGEST_NOTES = 20  # longer ones follow the float, where they can cross a page
_LONGEST_WORD = 20.0  # ems
_WAITING_FLOATS = 2  # LaTeX can hold only so many, so a table with more has them printed at once
_CLOSING = Line("\\bottomrule\n\\end{tabular}", 0.4)
_BETWEEN = Line("\\par\\medskip", 0.6)


def bare_tabulars(table: ResultTable) -> str:
    pages = _pages(tabulars_of(table, _BARE_WIDTH), _TABULAR_HEIGHT, _TABULAR_HEIGHT)
    return "\n\n".join(page.latex for page in pages) + "%\n"  # or a space would follow


def floats(table: ResultTable, name: str) -> str:
    """The first has the label `tab:NAME`. The rest share its number, and the last has the notes."""
    caption = _prose(table, _unnumbered(table.title), _BARE_WIDTH)
    notes = _prose(table, " ".join(table.footnotes), _NOTES_WIDTH)
    has_room = notes.height <= _LONGEST_NOTES
    above = _CAPTION_LINE * (caption.height + 1) + 1  # which leaves room for "continued"
    below = has_room * notes.height
    height = min(_TABULAR_HEIGHT, _SMALL_HEIGHT - above + 1)
    last_height = min(height, _FLOAT_HEIGHT - above - below)
    pages = _pages(tabulars_of(table, _SMALL_WIDTH), height, last_height) or [Line("", 0)]
    size = r"\small" if above + pages[-1].height + below <= _SMALL_HEIGHT else r"\footnotesize"
    set_notes = rf"\par\smallskip{{\footnotesize\raggedright\noindent {notes.latex}\par}}"
    lines = []
    for place, page in enumerate(pages):
        heading = rf"\caption{{{caption.latex}}}\label{{tab:{name}}}"
        if place:
            heading = rf"\addtocounter{{table}}{{-1}}\caption[]{{{caption.latex}, continued}}"
        lines += [
            r"\begin{table}[!htbp]",
            r"\centering\sloppy",
            heading,
            rf"\smallskip{size}",
            page.latex,
        ]
        if place == len(pages) - 1 and has_room:
            lines.append(set_notes)
        lines.append(r"\end{table}")
        if place >= _WAITING_FLOATS:
            lines.append(r"\clearpage")
    if not has_room:
        lines += [r"\clearpage", set_notes]
    return "\n".join(lines) + "\n"


def _pages(tabulars: list[Tabular], height: float, last_height: float) -> list[Line]:
    """A block that would fit on a page of its own is not split."""
    pages: list[list[Line]] = [[]]
    tabulars = [each for each in tabulars if each.blocks]
    for tabular in tabulars:
        is_open = False
        for block in tabular.blocks:
            is_last = tabular is tabulars[-1] and block is tabular.blocks[-1]
            room = (last_height if is_last else height) - _CLOSING.height
            whole = _height([*block.title, *block.rows])
            stays_whole = tabular.opening.height + whole <= room
            pieces = [block.rows] if stays_whole else [[row] for row in block.rows]
            for place, rows in enumerate(pieces):
                opening = [] if is_open else [*[_BETWEEN] * bool(pages[-1]), tabular.opening]
                lines = [*opening, *block.title * (place == 0), *rows]
                if pages[-1] and _height([*pages[-1], *lines]) > room:
                    pages[-1] += [_CLOSING] * is_open
                    pages.append([])
                    lines = [tabular.opening, *block.title, *rows]
                pages[-1] += lines
                is_open = True
        pages[-1].append(_CLOSING)
    return [Line("\n".join(line.latex for line in page), _height(page)) for page in pages if page]


def _height(lines: list[Line]) -> float:
    return sum(line.height for line in lines)


def _prose(table: ResultTable, text: str, room: float) -> Line:
    words = words_of(text, table.formulas, _LONGEST_WORD)
    return Line(paragraph(words), len(lines_of(words, room)))


def _unnumbered(title: str) -> str:
    """LaTeX gives a caption its own number."""
    return re.sub(r"^(?:Table|Figure) \d+: (.)", lambda match: match[1].upper(), title)
