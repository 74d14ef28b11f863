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

_PATIENCE = 1.0  # seconds for which nothing is shown, so that quick work does not flicker
_REFRESHES_PER_SECOND = 5  # the spinner still turns, and drawing takes little from the work
_BAR_WIDTH = 20  # characters, which leaves most of an 80-column line for the titles


@contextlib.contextmanager
def show_progress(title: str = "Working") -> Iterator[None]:
    """Show the block's progress on standard error, if that is a terminal and the block is slow.

    One line names the task, with a bar for its steps and the seconds so far. It appears after a
    second, and is erased when the block ends. Nothing is written to a file or a pipe.

    Parameters
    ----------
    title
        What the line says while the library names no task of its own.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=5, horizon=2)
    >>> with dynfolio.show_progress("Simulating"):
    ...     paths = dynfolio.simulate(problem, n_paths=64)
    """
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
        self._title = title
        self._began = time.monotonic()
        self._tasks: dict[int, _Task] = {}
        self._keys = itertools.count()
        self._live: Any = None

    def begin(self, title: str, total: int | None) -> int:
        key = next(self._keys)
        self._tasks[key] = _Task(title, total)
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
        self._live = Live(
            console=Console(stderr=True),
            get_renderable=self._render,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=_REFRESHES_PER_SECOND,
        )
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
            bar = ProgressBar(counted.total, counted.done, width=_BAR_WIDTH)
            cells += [bar, Text(f"{counted.done}/{counted.total}")]
        cells.append(Text(f"{time.monotonic() - self._began:.0f} s", style="dim"))
        if len(tasks) > 1 and tasks[-1].total is None:  # such as compiling, within a step
            cells.append(Text(tasks[-1].title, style="dim"))
        line = Table.grid(padding=(0, 1))
        for _ in cells:
            line.add_column(no_wrap=True)
        line.add_row(*cells)
        return line
