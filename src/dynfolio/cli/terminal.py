"""Tables for people, and JSON for programs."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dynfolio.core.spelling import listed
from dynfolio.files.versions import version_for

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


def show_json(content: Mapping[str, Any]) -> None:
    print(json.dumps({"format_version": version_for(content), **content}, allow_nan=False))
