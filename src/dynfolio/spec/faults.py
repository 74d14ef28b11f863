"""Going on past a fault, so that all of a file's are reported together."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, Self, TypeVar

from dynfolio.core.errors import DynfolioError, InputError, blaming

Result = TypeVar("Result")

FAULTY: Any = object()  # in place of a value whose fault has been noted


def sound(value: Result) -> Result:
    """A step that needs a faulty value stops, and has nothing more to report."""
    if value is FAULTY:
        raise InputError
    return value


class Faults:
    """A block that ends by raising, in one `InputError`, every fault that was noted in it."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self.found = list(known)
        self.has_failed = bool(self.found)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if self.has_failed and isinstance(error, DynfolioError | None):
            last = error.args if error else ()
            raise InputError(*dict.fromkeys([*self.found, *last])) from None

    @contextmanager
    def noting(self, culprit: object = None) -> Iterator[None]:
        """Note an inner block's faults, after any file, key or flag that is to blame."""
        try:
            with blaming(culprit) if culprit else nullcontext():
                yield
        except InputError as error:
            self.found += error.args
            self.has_failed = True

    def attempt(self, step: Callable[..., Result], *arguments: Any) -> Result:
        """The step's result, or else `FAULTY`."""
        with self.noting():
            return step(*arguments)
        return FAULTY
