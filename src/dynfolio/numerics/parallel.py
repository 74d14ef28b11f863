"""Threads over fixed pieces of work, so that results never depend on the thread count."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


# glibc hands freed memory back to the system until it has seen one large block freed. A recursion
# would then fault the same pages in again at every date, which can double its time.
np.empty(30 * 2**20, np.uint8)


@contextmanager
def mapper(threads: int) -> Iterator[Mapper]:
    """`map`, or its equal over a pool of threads."""
    if threads == 1:
        yield map
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map


def pieces(length: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover range(length)."""
    return [slice(first, min(first + size, length)) for first in range(0, length, size)]
