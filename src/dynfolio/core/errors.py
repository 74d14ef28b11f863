"""What dynfolio raises and warns, always with a one-line message that names the cause."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class DynfolioError(Exception):
    """The base of every error that dynfolio raises on purpose."""


class InputError(DynfolioError, ValueError):
    """An argument or a file is wrong, or a method cannot serve the problem."""


class NumericalError(DynfolioError, ArithmeticError):
    """A computation diverged, or cannot vouch for its result."""


class DynfolioWarning(UserWarning):
    """The result stands, but should be read with care."""


@contextmanager
def blaming(culprit: object) -> Iterator[None]:
    """Put a file, key or flag in front of any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{culprit}: {error}") from None


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    valid = ", ".join(by_lower_case.values()) or "none"
    return InputError(f"unknown {kind} {name!r}: {hint}(valid: {valid})")
