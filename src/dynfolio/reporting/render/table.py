"""A table, and its forms in CSV, Markdown and LaTeX. Every text in it is plain text."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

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
_PROSE_WIDTH = 40  # characters, past which a LaTeX column wraps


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


class Panel(NamedTuple):
    title: str
    rows: Sequence[Row]


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    panels: Sequence[Panel]
    notes: Sequence[str] = ()

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds entries."""
        return [any(isinstance(cell, Entry) for cell in column) for column in self.columns]

    @property
    def columns(self) -> list[Row]:
        return list(zip(*(row for panel in self.panels for row in panel.rows), strict=True))

    def save(self, path: PathLike) -> None:
        """In the form that the suffix names: .csv, .md or .tex."""
        suffix = Path(path).suffix
        if suffix == ".csv":
            write_csv(path, *_csv(self))
        else:
            write_text(path, {".md": markdown, ".tex": latex}[suffix](self))


def _csv(table: Table) -> tuple[list[str], list[list[object]]]:
    """An entry's value, spread and mark go in columns of their own."""
    header, numeric = ["panel"], table.numeric
    for name, has_entries in zip(table.header, numeric, strict=True):
        header += [name, f"{name} spread", f"{name} mark"] if has_entries else [name]
    rows = []
    for panel in table.panels:
        for cells in panel.rows:
            row: list[object] = [panel.title]
            for cell, has_entries in zip(cells, numeric, strict=True):
                if isinstance(cell, Entry):
                    row += [*("" if math.isnan(x) else x for x in (cell.value, cell.spread))]
                    row += [cell.mark]
                else:
                    row += [cell, "", ""] if has_entries else [cell]
            rows.append(row)
    used = [i for i in range(len(header)) if any(row[i] != "" for row in rows)]
    return [header[i] for i in used], [[row[i] for i in used] for row in rows]


def markdown(table: Table) -> str:
    def line(cells: Row) -> str:
        return f"| {' | '.join(_markdown_text(str(cell)) for cell in cells)} |"

    rule = f"|{'|'.join('--:' if numeric else '---' for numeric in table.numeric)}|"
    blocks = [f"### {_markdown_text(table.title)}"]
    for title, rows in table.panels:
        blocks += [f"**{_markdown_text(title)}**"] if title else []
        blocks.append("\n".join([line(table.header), rule, *map(line, rows)]))
    return "\n\n".join([*blocks, *map(_markdown_text, table.notes)]) + "\n"


def _markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(table: Table) -> str:
    """A float that needs only the booktabs package."""

    def line(cells: Row) -> str:
        return " & ".join(_latex_text(str(cell)) for cell in cells) + r" \\"

    def alignment(column: Row, numeric: bool) -> str:
        if max(len(str(cell)) for cell in column) > _PROSE_WIDTH and not numeric:
            return r"p{0.45\linewidth}"
        return "r" if numeric else "l"

    caption = re.sub(
        r"^(Table|Figure) \d+: (.)", lambda m: m[2].upper(), table.title
    )  # LaTeX numbers it
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_latex_text(caption)}}}",
        r"\makebox[\linewidth]{%",  # so that a wide table stays centred
        rf"\begin{{tabular}}{{{''.join(map(alignment, table.columns, table.numeric))}}}",
        r"\toprule",
        line(table.header),
    ]
    for title, rows in table.panels:
        heading = rf"\multicolumn{{{len(table.header)}}}{{l}}{{\itshape {_latex_text(title)}}} \\"
        lines += [r"\midrule", *([heading] if title else []), *map(line, rows)]
    notes = rf"\par\smallskip\raggedright {' '.join(map(_latex_text, table.notes))}"
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}", notes, r"\end{table}", ""])


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, " ".join(text.split())))


def _latex_character(character: str) -> str:
    """What plain LaTeX has no glyph for is named by its code point, so that it still compiles."""
    if character in _LATEX or (character.isascii() and character.isprintable()):
        return _LATEX.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
