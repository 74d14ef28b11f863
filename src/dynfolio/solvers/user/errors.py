"""What went wrong in a user's method, in one line that points into the user's own file."""

import contextlib
import functools
import inspect
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dynfolio
from dynfolio.core.errors import DynfolioError

_NOT_THE_USERS = (
    Path(dynfolio.__file__).parent,
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")),
)


class MethodError(DynfolioError):
    """A user's method raised, or its policy gave weights that cannot be held."""


class Declined(MethodError):
    """Raise this in your method, with the reason, for a problem that it is not meant for.

    A study then shows the problem as declined, and counts no failure.

    Examples
    --------
    >>> print(Declined("it serves one asset"))
    the method declines this problem: it serves one asset
    """

    @property
    def reason(self) -> str:
        """On one line."""
        return " ".join(super().__str__().split()) or "it gave no reason"

    def __str__(self) -> str:
        return f"the method declines this problem: {self.reason}"


@contextlib.contextmanager
def blaming_method(culprit: Any) -> Iterator[None]:
    """Turn any failure into a `MethodError`. If no line of the user's raised, it is `culprit`'s."""
    try:
        yield
    except MethodError:
        raise
    except (Exception, SystemExit) as error:
        raise MethodError(cause_of(error, culprit)) from error


def cause_of(error: BaseException, culprit: Any) -> str:
    """As in "methods/mine.py, line 12: ZeroDivisionError: division by zero"."""
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if _is_own(frame.filename)
    ]
    place = _place(frames[-1].filename, frames[-1].lineno) if frames else _definition(culprit)
    kind = "" if isinstance(error, DynfolioError) else type(error).__name__
    return ": ".join(filter(None, [place, kind, " ".join(str(error).split())]))


def is_defined_by_user(culprit: Any) -> bool:
    return bool(_definition(culprit))


def _is_own(file: str) -> bool:
    if file.startswith("<") or not file.endswith(".py"):  # frozen, or compiled from Cython
        return False
    is_elsewhere = any(Path(file).is_relative_to(folder) for folder in _NOT_THE_USERS)
    return not is_elsewhere and "site-packages" not in Path(file).parts


def _definition(culprit: Any) -> str:
    """Where a function or a class was written, or the class of any other object."""
    if isinstance(culprit, Path):
        return ""
    if isinstance(culprit, functools.partial):
        return _definition(culprit.func)
    subject = culprit if inspect.isroutine(culprit) or inspect.isclass(culprit) else type(culprit)
    with contextlib.suppress(OSError, TypeError):
        file = inspect.getfile(subject)
        if _is_own(file):
            return _place(file, inspect.getsourcelines(subject)[1])
    return ""


def short_path(file: str | Path) -> str:
    """Without the folders above the working directory, since it is kept in results."""
    path = Path(file).resolve()
    here = Path.cwd().resolve()
    return str(path.relative_to(here)) if path.is_relative_to(here) else path.name


def _place(file: str, line: int | None) -> str:
    return f"{short_path(file)}, line {line}"
