"""What dynfolio raises and warns, always with a one-line message that names the cause."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_ALIKE = 0.8  # as difflib measures it: about one slip in five letters
_SHORTEST = 3  # letters of a word that can still be known with a slip, or when cut short
_MOST_FAULTS = 40  # lines that fill a terminal


class DynfolioError(Exception):
    """The base of every error that dynfolio raises on purpose."""


class InputError(DynfolioError, ValueError):
    """An argument or a file is wrong, or a method cannot serve the problem.

    It has an argument for each fault that was found, and shows them a line each.
    """

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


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
        raise InputError(*(f"{culprit}: {fault}" for fault in error.args)) from None


def error_lines(error: Exception) -> str:
    """As a terminal shows an error: one line for each fault."""
    faults = list(error.args) if isinstance(error, InputError) else [error]
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS} more"]
    return "\n".join(f"error: {' '.join(str(fault).splitlines())}" for fault in faults)


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    meant = _meant_by(str(name).lower(), list(by_lower_case))
    hint = f": did you mean {by_lower_case[meant]!r}?" if meant else ""
    valid = ", ".join(by_lower_case.values()) or "none"
    return InputError(f"unknown {kind} {name!r}{hint} (valid: {valid})")


def _meant_by(typed: str, choices: list[str]) -> str | None:
    """The choice that it misspells, or the only one that it is short for. Else none is offered."""
    misspelt = difflib.get_close_matches(typed, choices, n=1, cutoff=_ALIKE)
    misspelt += [choice for choice in choices if _is_one_slip(typed, choice)]
    if misspelt:
        return misspelt[0]
    longer = [choice for choice in choices if _is_short_for(typed, choice)]
    return longer[0] if len(longer) == 1 else None


def _is_one_slip(typed: str, choice: str) -> bool:
    """Whether two neighbours are swapped, or one letter after the first is wrong."""
    if len(typed) != len(choice) or len(typed) < _SHORTEST:
        return False
    wrong = [place for place, letter in enumerate(typed) if letter != choice[place]]
    if len(wrong) == 2:
        return wrong[1] == wrong[0] + 1 and sorted(typed) == sorted(choice)
    return len(wrong) == 1 and wrong != [0]


def _is_short_for(typed: str, choice: str) -> bool:
    """Whether each of its words begins a word of the choice, as in "vol" or "dividend yield"."""
    words = re.findall(r"[^\W_]+", typed)
    own = re.findall(r"[^\W_]+", choice)
    begins = all(any(whole.startswith(word) for whole in own) for word in words)
    return begins and len("".join(words)) >= _SHORTEST
