"""Where the messages of a job, and of the reading of a study, go."""

import contextlib
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import TextIO

from dynfolio.core.errors import DynfolioError, error_lines
from dynfolio.files.atomic import PathLike

_BAD_INPUT = 2  # the exit code, as on the command line


@contextlib.contextmanager
def logged(log: PathLike) -> Iterator[None]:
    """Send what a job prints and warns to its log. An error's one line also reaches the user."""
    _hide_script()
    try:
        with Path(log).open("w", encoding="utf-8") as file, _writing_to(file):
            yield
    except (DynfolioError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)


@contextlib.contextmanager
def plain_messages(tell: Callable[[str], None]) -> Iterator[None]:
    """For reading a study: `tell` gets each warning, and a mistake ends the run with one line.

    It exits, because Snakemake follows any exception from a Snakefile with lines of traceback.
    """
    try:
        with _warning_through(tell):
            yield
    except DynfolioError as error:
        print(error_lines(error), file=sys.stderr)
        sys.exit(1)  # as Snakemake does on any failure


def _hide_script() -> None:
    """A spawned process imports its parent's script, which would start the job again."""
    main = sys.modules["__main__"]
    main.__spec__ = main.__spec__ or ModuleSpec("__main__", None)


@contextlib.contextmanager
def _writing_to(log: TextIO) -> Iterator[None]:
    with contextlib.redirect_stdout(log), _warning_through(print):
        try:
            yield
        except DynfolioError as error:
            print(error)
            raise
        except Exception:
            print(traceback.format_exc())
            raise


@contextlib.contextmanager
def _warning_through(tell: Callable[[str], None]) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: tell(f"warning: {message}")
        yield
