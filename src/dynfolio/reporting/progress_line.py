"""One line on a terminal that says what the library is busy with."""

import contextlib
import itertools
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dynfolio.core import progress

_PATIENCE = 1.0  # seconds for which nothing is shown


@contextlib.contextmanager
def show_progress(title: str = "Working") -> Iterator[None]:
    """Show the block's progress on standard error, if that is a terminal and the block is slow."""
    if not sys.stderr.isatty():
        yield
        return
    line = _Line(title)
    timer = threading.Timer(_PATIENCE, line.open)
    timer.start()
    try:
        with progress.shown_on(line):
            yield
    finally:
        timer.cancel()
        timer.join()
        line.close()


@dataclass
class _Task:
    title: str
    total: int | None
    done: int = 0


class _Line:
    """The outermost task gives the title, and the outermost that counts its steps gives the bar."""

    def __init__(self, title: str) -> None:
        self._title, self._began = title, time.monotonic()
        self._tasks: dict[int, _Task] = {}
        self._keys = itertools.count()
        self._live: Any = None

    def begin(self, title: str, total: int | None) -> int:
        self._tasks[key := next(self._keys)] = _Task(title, total)
        return key

    def advance(self, key: int) -> None:
        if key in self._tasks:
            self._tasks[key].done += 1

    def end(self, key: int) -> None:
        self._tasks.pop(key, None)

    def open(self) -> None:
        from rich.console import Console  # only now, since a quick command needs none of it
        from rich.live import Live
        from rich.spinner import Spinner

        self._spinner = Spinner("dots")
        options: Any = {"transient": True, "redirect_stdout": False, "refresh_per_second": 5}
        self._live = Live(console=Console(stderr=True), get_renderable=self._render, **options)
        self._live.start(refresh=True)

    def close(self) -> None:
        if self._live:
            self._live.stop()

    def _render(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        tasks = list(self._tasks.values())
        counted = next((task for task in tasks if task.total), None)
        title = tasks[0].title if tasks else self._title
        cells: list[Any] = [self._spinner, Text(title)]
        if counted and counted.total:
            bar = ProgressBar(counted.total, counted.done, width=20)
            cells += [bar, Text(f"{counted.done}/{counted.total}")]
        cells.append(Text(f"{time.monotonic() - self._began:.0f} s", style="dim"))
        if tasks[1:] and tasks[-1].total is None:
            cells.append(Text(tasks[-1].title, style="dim"))
        line = Table.grid(padding=(0, 1))
        for _ in cells:
            line.add_column(no_wrap=True)
        line.add_row(*cells)
        return line
