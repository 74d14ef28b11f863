"""Standard streams whose failure does not stop the work, as when `head` has read enough."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from dynfolio.core.errors import InputError

_NOWHERE = Path(os.devnull)


class _GuardedStream:
    """Drops its text once the stream has failed, and keeps the error."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guarded():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            self._stream.flush()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = error
            # Python flushes the stream again at exit, and would report the same failure there.
            with contextlib.suppress(OSError), _NOWHERE.open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextlib.contextmanager
def guarded_streams() -> Iterator[None]:
    """Let the block finish, and write its files, whatever becomes of what it prints."""
    with (
        _NOWHERE.open("w", encoding="utf-8") as nowhere,  # for a stream that began closed
        contextlib.redirect_stdout(_GuardedStream(sys.stdout or nowhere)) as output,
        contextlib.redirect_stderr(_GuardedStream(sys.stderr or nowhere)),
    ):
        try:
            yield
        finally:
            output.flush()


def check_standard_output() -> None:
    """A reader may leave when it likes, but output that a full disk cut short is an error."""
    sys.stdout.flush()
    error = sys.stdout.error if isinstance(sys.stdout, _GuardedStream) else None
    if error and not isinstance(error, BrokenPipeError):
        raise InputError(f"cannot write to standard output: {error.strerror or error}")
