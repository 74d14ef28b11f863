"""Tables for people, and JSON for programs."""

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dynfolio.core.spelling import listed
from dynfolio.files.versions import FORMAT_VERSIONS, version_for

if TYPE_CHECKING:
    from dynfolio.reporting.render.outline import Outline

_READABLE_WIDTH = 100  # characters
_UNLIMITED_WIDTH = 1000  # characters: a file or a pipe has no edge, so no row should fold


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column holds names, and the rest numbers. No text is read as markup, or cut."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, title in enumerate(header):
        table.add_column(Text(title), justify="left" if place == 0 else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    width = None if sys.stdout.isatty() else _UNLIMITED_WIDTH
    print()
    Console(width=width).print(table)


def show_rows(rows: Sequence[Sequence[str]]) -> None:
    """A header and its rows, if there are any."""
    if len(rows) > 1:
        show_table(rows[0], rows[1:])


def show_sections(sections: Iterable["Outline"]) -> None:
    """With a blank line above every heading and block but the first."""
    from dynfolio.reporting.render.outline import Listing, Prose, as_text

    gap = ""
    for title, parts, *_ in as_text(sections):
        if title:
            print(f"{gap}{title}\n{'=' * len(title)}")
            gap = "\n"
        for part in parts:
            if isinstance(part, Prose):
                print(gap + "\n".join(map(_paragraph, part.lines)))
            elif isinstance(part, Listing):
                show_rows(part.rows)
            gap = "\n"


def _paragraph(line: str) -> str:
    """A lone sentence needs no full stop. A terminal would break a long line inside a word."""
    if ". " in line and not line.endswith("."):
        line += "."
    if not sys.stdout.isatty():
        return line
    return textwrap.fill(line, min(shutil.get_terminal_size().columns, _READABLE_WIDTH))


def show_written(*paths: object) -> None:
    """Name the files that were written. A path of None stands for one that was not asked for."""
    written = [path for path in paths if path]
    if written:
        print(f"\nWrote {listed(written)}")


def in_tenths(steps: range) -> Iterator[int]:
    """For a log, which cannot show a bar: a line on standard error for each tenth of the steps."""
    for done, step in enumerate(steps, start=1):
        yield step
        tenths_before = 10 * (done - 1) // len(steps)
        tenths_now = 10 * done // len(steps)
        if tenths_now > tenths_before and not sys.stderr.isatty():
            print(f"{done / len(steps):.0%} of the periods are done", file=sys.stderr)


def show_json(content: Mapping[str, Any], kind: str | None = None) -> None:
    """`kind` names a format that has a count of versions of its own."""
    version = FORMAT_VERSIONS[kind] if kind else version_for(content)
    print(json.dumps({"format_version": version, **content}, allow_nan=False))
