"""A table in LaTeX, bare or with its caption and notes. Both need only the booktabs package.

A tabular cannot cross a page, so a long table comes as several. Heights are in lines of print.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from dynfolio.reporting.render.latex_layout import TEXT_WIDTH, Line, tabulars_of
from dynfolio.reporting.render.latex_text import lines_of, paragraph, words_of

if TYPE_CHECKING:
    from dynfolio.reporting.render.table import ResultTable

_TABULAR_HEIGHT = 37  # which fits an article's page at 12 points
_FLOAT_HEIGHT = 44  # in its small type, at 10 and 11 points
_LONGEST_NOTES = 20  # longer ones follow the float, where they can cross a page
_LONGEST_WORD = 20.0  # ems
_WAITING_FLOATS = 2  # LaTeX can hold only so many, so a table with more has them printed at once
_CLOSING = Line("\\bottomrule\n\\end{tabular}", 0.4)
_BETWEEN = Line("\\par\\medskip", 0.6)


def bare_tabulars(table: ResultTable) -> str:
    return "\n\n".join(_pages(table, _TABULAR_HEIGHT, _TABULAR_HEIGHT)) + "\n"


def floats(table: ResultTable, name: str) -> str:
    """The first has the label `tab:NAME`. The rest share its number, and the last has the notes."""
    caption = _prose(table, _unnumbered(table.title))
    notes = _prose(table, " ".join(table.footnotes))
    has_room = notes.height <= _LONGEST_NOTES
    height = min(_TABULAR_HEIGHT, _FLOAT_HEIGHT - caption.height - 1)
    last_height = min(height, _FLOAT_HEIGHT - caption.height - has_room * notes.height)
    pages = _pages(table, height, last_height) or [""]
    set_notes = rf"\par\smallskip{{\footnotesize\raggedright\noindent {notes.latex}\par}}"
    lines = []
    for place, page in enumerate(pages):
        heading = rf"\caption{{{caption.latex}}}\label{{tab:{name}}}"
        if place:
            heading = rf"\addtocounter{{table}}{{-1}}\caption[]{{{caption.latex}, continued}}"
        lines += [r"\begin{table}[!htbp]", r"\centering\sloppy", heading, r"\smallskip\small", page]
        if place == len(pages) - 1 and has_room:
            lines.append(set_notes)
        lines.append(r"\end{table}")
        if place >= _WAITING_FLOATS:
            lines.append(r"\clearpage")
    if not has_room:
        lines += [r"\clearpage", set_notes]
    return "\n".join(lines) + "\n"


def _pages(table: ResultTable, height: float, last_height: float) -> list[str]:
    """A block that would fit on a page of its own is not split."""
    pages: list[list[Line]] = [[]]
    tabulars = [each for each in tabulars_of(table) if each.blocks]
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
    return ["\n".join(line.latex for line in page) for page in pages if page]


def _height(lines: list[Line]) -> float:
    return sum(line.height for line in lines)


def _prose(table: ResultTable, text: str) -> Line:
    words = words_of(text, table.formulas, _LONGEST_WORD)
    return Line(paragraph(words), len(lines_of(words, TEXT_WIDTH)))


def _unnumbered(title: str) -> str:
    """LaTeX gives a caption its own number."""
    return re.sub(r"^(?:Table|Figure) \d+: (.)", lambda match: match[1].upper(), title)
