"""What the library is busy with, for whoever wants to show it. By default, nobody does."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Display(Protocol):
    def begin(self, title: str, total: int | None) -> int:
        """Returns a key for the task."""

    def advance(self, key: int) -> None: ...

    def end(self, key: int) -> None: ...


_displays: list[Display] = []


@contextlib.contextmanager
def shown_on(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)


@contextlib.contextmanager
def task(title: str, total: int | None = None) -> Iterator[int]:
    if not _displays:
        yield 0
        return
    display = _displays[-1]
    key = display.begin(title, total)
    try:
        yield key
    finally:
        display.end(key)


def steps(title: str, items: Sequence[Item]) -> Iterator[Item]:
    """The items, as the steps of a task."""
    with task(title, len(items)) as key:
        for item in items:
            yield item
            advance(key)


def advance(key: int) -> None:
    """One more step of a task is done."""
    if _displays:
        _displays[-1].advance(key)
