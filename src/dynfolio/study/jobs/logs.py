"""A job's log."""

import contextlib
import sys
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path

from dynfolio.core.errors import DynfolioError
from dynfolio.files.atomic import PathLike


@contextlib.contextmanager
def logged(log: PathLike) -> Iterator[None]:
    """Send what a job prints and warns to its log. An error's one line also reaches the user."""
    try:
        with (
            Path(log).open("w", encoding="utf-8") as file,
            contextlib.redirect_stdout(file),
            warnings.catch_warnings(),
        ):
            warnings.showwarning = lambda message, *_: print(f"warning: {message}")
            try:
                yield
            except Exception as error:
                print(error if isinstance(error, DynfolioError) else traceback.format_exc())
                raise
    except (DynfolioError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
