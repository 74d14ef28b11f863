"""A table, and its forms in CSV, Markdown and LaTeX. Every text in it is plain text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.csv_file import write_csv

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # these mean more after \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\N{GREEK SMALL LETTER GAMMA}": r"$\gamma$",
    "\N{DAGGER}": r"\dag{}",
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}
_PROSE_WIDTH = 40  # characters, past which a LaTeX column holds sentences and so must wrap


class Entry(NamedTuple):
    """A number, with its spread in brackets and a mark after it."""

    value: float
    digits: int
    spread: float = math.nan
    mark: str = ""

    def __str__(self) -> str:
        if math.isnan(self.value):
            return f"n/a {self.mark}".strip()
        spread = "" if math.isnan(self.spread) else f" ({self.spread:.{self.digits}f})"
        return f"{self.value:z.{self.digits}f}{spread} {self.mark}".strip()


Row = Sequence[str | Entry]
Rows = list[list[str]]  # of plain text: a header, then the body


def by_name(corner: str, names: Iterable[str], columns: Mapping[str, Any], form: str) -> Rows:
    """A row for each name, and a column for each titled sequence of numbers, all in one format."""
    lines = zip(names, *columns.values(), strict=True)
    body = [[name, *(format(number, form) for number in numbers)] for name, *numbers in lines]
    return [[corner, *columns], *body]


class Panel(NamedTuple):
    """Some rows of a table, under a title that may be empty."""

    title: str
    rows: Sequence[Row]


@dataclass(frozen=True)
class ResultTable:
    title: str
    header: Sequence[str]
    panels: Sequence[Panel]
    notes: Sequence[str] = ()
    source: str = ""  # what the numbers rest on, which even a CSV file must say

    @property
    def footnotes(self) -> list[str]:
        return [*self.notes, self.source] if self.source else list(self.notes)

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds entries."""
        return [any(isinstance(cell, Entry) for cell in column) for column in self.columns]

    @property
    def columns(self) -> list[Row]:
        rows = [row for panel in self.panels for row in panel.rows]
        return list(zip(*rows, strict=True))

    def save(self, path: PathLike) -> None:
        """In the form that the suffix names: .csv, .md or .tex."""
        suffix = Path(path).suffix
        if suffix == ".csv":
            header, rows = _csv(self)
            write_csv(path, header, rows)
        else:
            as_text = {".md": markdown, ".tex": latex}[suffix]
            write_text(path, as_text(self))


def _csv(table: ResultTable) -> tuple[list[str], list[list[object]]]:
    """An entry's value, spread and mark go in columns of their own. Empty columns are left out."""
    header = ["panel"]
    for name in table.header:
        header += [name, f"{name} spread", f"{name} mark"]
    header.append("source")
    rows: list[list[object]] = []
    for panel in table.panels:
        for cells in panel.rows:
            fields = [field for cell in cells for field in _csv_fields(cell)]
            rows.append([panel.title, *fields, table.source])
    used = [i for i in range(len(header)) if any(row[i] != "" for row in rows)]
    return [header[i] for i in used], [[row[i] for i in used] for row in rows]


def _csv_fields(cell: str | Entry) -> list[object]:
    if not isinstance(cell, Entry):
        return [cell, "", ""]
    value = "" if math.isnan(cell.value) else cell.value
    spread = "" if math.isnan(cell.spread) else cell.spread
    return [value, spread, cell.mark]


def markdown(table: ResultTable) -> str:
    def line(cells: Row) -> str:
        return f"| {' | '.join(_markdown_text(str(cell)) for cell in cells)} |"

    alignments = ["--:" if numeric else "---" for numeric in table.numeric]
    rule = f"|{'|'.join(alignments)}|"
    blocks = [f"### {_markdown_text(table.title)}"]
    for title, rows in table.panels:
        if title:
            blocks.append(f"**{_markdown_text(title)}**")
        blocks.append("\n".join([line(table.header), rule, *map(line, rows)]))
    blocks += map(_markdown_text, table.footnotes)
    return "\n\n".join(blocks) + "\n"


def _markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(table: ResultTable) -> str:
    """A float that needs only the booktabs package."""
    alignments = "".join(map(_latex_alignment, table.columns, table.numeric))
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_latex_text(_unnumbered(table.title))}}}",
        r"\makebox[\linewidth]{%",  # so that a wide table stays centred
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        _latex_row(table.header),
    ]
    width = len(table.header)
    for title, rows in table.panels:
        lines.append(r"\midrule")
        if title:
            lines.append(rf"\multicolumn{{{width}}}{{l}}{{\itshape {_latex_text(title)}}} \\")
        lines += map(_latex_row, rows)
    lines += [
        r"\bottomrule",
        r"\end{tabular}}",
        rf"\par\smallskip\raggedright {' '.join(map(_latex_text, table.footnotes))}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _unnumbered(title: str) -> str:
    """LaTeX gives a caption its own number."""
    return re.sub(r"^(?:Table|Figure) \d+: (.)", lambda match: match[1].upper(), title)


def _latex_alignment(column: Row, numeric: bool) -> str:
    if numeric:
        return "r"
    is_prose = max(len(str(cell)) for cell in column) > _PROSE_WIDTH
    return r"p{0.45\linewidth}" if is_prose else "l"


def _latex_row(cells: Row) -> str:
    return " & ".join(_latex_text(str(cell)) for cell in cells) + r" \\"


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, " ".join(text.split())))


def _latex_character(character: str) -> str:
    """What plain LaTeX has no glyph for is named by its code point, so that it still compiles."""
    if character in _LATEX or (character.isascii() and character.isprintable()):
        return _LATEX.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter = parts[0]
    accent = parts[1:]
    if letter.isascii() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
