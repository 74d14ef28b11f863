"""Ctrl-C ends a command quietly, wherever it lands.

Python raises `KeyboardInterrupt` in whatever code runs next. A kernel turns that into a
`SystemError`, an import into an `ImportError`, and a callback of the compiler swallows it. So the
signal itself is recorded, and the exception is not relied on.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

INTERRUPTED = 128 + signal.SIGINT  # the exit status that shells expect
_RETRY_SECONDS = 0.05  # by when the code that swallowed an interrupt has returned


@contextlib.contextmanager
def exiting_on_interrupt() -> Iterator[None]:
    """Exit with `INTERRUPTED` if Ctrl-C reaches the block, once the block has tidied up."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # the signal is ignored, as in a background job, or is the caller's to handle
        return
    handler = _Handler()
    try:
        with handler.installed():
            yield
    finally:
        if handler.was_interrupted:
            sys.exit(INTERRUPTED)


class _Handler:
    def __init__(self) -> None:
        self.was_interrupted = False
        self._process_id = os.getpid()
        self._retries: list[threading.Timer] = []
        self._report_unraisable = sys.unraisablehook
        self._report_in_thread = threading.excepthook

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        signal.signal(signal.SIGINT, self._on_signal)
        sys.unraisablehook = self._on_unraisable
        threading.excepthook = self._on_error_in_thread
        try:
            yield
        finally:
            for retry in self._retries:
                retry.cancel()
            threading.excepthook = self._report_in_thread
            sys.unraisablehook = self._report_unraisable
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _on_signal(self, *_: Any) -> None:
        if os.getpid() != self._process_id:  # a fork inherits the handler, and has nothing to tidy
            os._exit(INTERRUPTED)
        self.was_interrupted = True
        _stop_forks()
        raise KeyboardInterrupt

    def _on_unraisable(self, unraisable: Any) -> None:
        if not self.was_interrupted:
            self._report_unraisable(unraisable)
        elif isinstance(unraisable.exc_value, KeyboardInterrupt):
            retry = threading.Timer(_RETRY_SECONDS, os.kill, [self._process_id, signal.SIGINT])
            self._retries.append(retry)
            retry.start()

    def _on_error_in_thread(self, error: Any) -> None:
        if not self.was_interrupted:
            self._report_in_thread(error)


def _stop_forks() -> None:
    """Or the command would wait for the tasks that they have begun."""
    active_children = getattr(sys.modules.get("multiprocessing"), "active_children", list)
    for fork in active_children():
        fork.terminate()
