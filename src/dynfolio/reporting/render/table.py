"""A table, and its forms in CSV, Markdown and LaTeX. All but its formulas is plain text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.csv_file import write_csv
from dynfolio.reporting.render.formulas import pieces
from dynfolio.reporting.render.latex import bare_tabulars, floats

BARE = ".tabular.tex"  # the ending of a file that has no caption or notes


class Entry(NamedTuple):
    """A number, with its standard error in brackets and a mark after it."""

    value: float
    digits: int
    error: float = math.nan
    mark: str = ""  # with no number, a word here takes its place
    spread: float = math.nan  # over runs, which only a CSV file has

    @property
    def parts(self) -> tuple[str, str, str]:
        """The number, the brackets and the mark."""
        if math.isnan(self.value):
            return (self.mark, "", "") if self.mark.isalpha() else ("n/a", "", self.mark)
        brackets = "" if math.isnan(self.error) else f"({self.error:.{self.digits}f})"
        return f"{self.value:z.{self.digits}f}", brackets, self.mark

    def __str__(self) -> str:
        return " ".join(filter(None, self.parts))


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
    formulas: Sequence[str] = ()  # each `$...$` that is to be set as mathematics
    grouped: int = 0  # how many of the first columns LaTeX shows as titles over their rows
    group_form: str = "{} = {}"  # of such a title's parts, from a heading and a cell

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
        """In the form that the ending names: .csv, .md, .tex or `BARE`."""
        file = Path(path)
        if file.suffix == ".csv":
            header, rows = _csv(self)
            write_csv(path, header, rows)
        elif file.name.endswith(BARE):
            write_text(path, bare_tabulars(self))
        else:
            write_text(path, markdown(self) if file.suffix == ".md" else latex(self, file.stem))


def _csv(table: ResultTable) -> tuple[list[str], list[list[object]]]:
    """Each part of an entry has a column of its own. Empty columns are left out."""
    header = ["panel"]
    for name in table.header:
        header += [name, f"{name} spread", f"{name} mark", f"{name} se"]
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
        return [cell, "", "", ""]
    numbers = cell.value, cell.spread, cell.error
    value, spread, error = ("" if math.isnan(number) else number for number in numbers)
    return [value, spread, cell.mark, error]


def markdown(table: ResultTable) -> str:
    def text(cell: str | Entry) -> str:
        return _markdown_text(str(cell), table.formulas)

    def line(cells: Row) -> str:
        return f"| {' | '.join(map(text, cells))} |"

    alignments = ["--:" if numeric else "---" for numeric in table.numeric]
    rule = f"|{'|'.join(alignments)}|"
    blocks = [f"### {text(table.title)}"]
    for title, rows in table.panels:
        if title:
            blocks.append(f"**{text(title)}**")
        blocks.append("\n".join([line(table.header), rule, *map(line, rows)]))
    if table.footnotes:
        blocks.append("\n".join(map(text, table.footnotes)))
    return "\n\n".join(blocks) + "\n"


def _markdown_text(text: str, formulas: Sequence[str]) -> str:
    parts = pieces(" ".join(text.split()), formulas)
    parts[::2] = [re.sub(r"([\\`*_\[\]$~#])", r"\\\1", part) for part in parts[::2]]
    parts[::2] = [escape(part, quote=False) for part in parts[::2]]
    parts[1::2] = [part.replace("<", r"\lt ").replace(">", r"\gt ") for part in parts[1::2]]
    return "".join(parts).replace("|", r"\|")


def latex(table: ResultTable, name: str = "table") -> str:
    """With its caption, its notes and the label `tab:NAME`."""
    return floats(table, name)
