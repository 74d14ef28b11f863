"""Sentences and tables under headings: what a terminal prints, and a notebook shows."""

from typing import NamedTuple

from dynfolio.reporting.render.table import Rows


class Block(NamedTuple):
    """Some lines of text, or else a table."""

    lines: list[str]
    rows: Rows


class Section(NamedTuple):
    title: str
    blocks: list[Block]


def section(title: str, *parts: str | list[str] | Rows) -> Section:
    """Each part is a line, some lines or a table. Those with nothing to say are left out."""
    blocks = []
    for part in parts:
        entries = [part] if isinstance(part, str) else part
        lines = [entry for entry in entries if isinstance(entry, str) and entry]
        if lines:
            blocks.append(Block(lines, []))
        elif len(entries) > 1 and not isinstance(entries[0], str):
            blocks.append(Block([], entries))
    return Section(title, blocks)
