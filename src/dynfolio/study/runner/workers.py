"""Warm Python processes that run a workflow's scripts, one after another.

A job takes a second to import its libraries and load its kernels, and most then work for less. So
Snakemake's process keeps workers, and a job's command is only `client.py`, which hands its script
to one of them. Each job is still Snakemake's own, with its log, exit code and reasons to run.
`janitor.py` ends the workers when that process ends.
"""

import atexit
import contextlib
import functools
import json
import os
import select
import socket
import subprocess
import sys
import tempfile
import threading
from itertools import chain
from pathlib import Path

Process = subprocess.Popen[bytes]

_BARE_PYTHON = [sys.executable, "-I", "-S"]  # it looks for no packages, and so starts at once
_CLIENT = Path(__file__).with_name("client.py")
_JANITOR = Path(__file__).with_name("janitor.py")
_SECONDS_TO_END = 10
_KILLED = {"code": 1, "errors": "error: the job's process was killed, perhaps for lack of memory\n"}


@functools.cache
def launcher() -> list[str]:
    """The command that goes before a script and its arguments."""
    if os.environ.get("DYNFOLIO_WORKERS") != "0" and sys.platform != "win32":
        with contextlib.suppress(OSError):  # no socket here, so each job starts its own Python
            return [*_BARE_PYTHON, str(_CLIENT), _Pool().address]
    return [sys.executable]


class _Pool:
    """It starts a worker whenever all are busy, so there are as many as jobs run at once."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="dynfolio-")  # which only this user can enter
        self.address = str(Path(folder, "jobs"))
        self._idle: dict[str, list[Process]] = {}  # by the threads that their libraries began with
        self._janitor = subprocess.Popen(
            [*_BARE_PYTHON, str(_JANITOR), folder], stdin=subprocess.PIPE, process_group=0
        )
        atexit.register(self._close)
        self._listener = socket.create_server(self.address, family=socket.AF_UNIX)
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        while True:
            client, _ = self._listener.accept()
            threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        """Hand one job to a worker. It is not used again if the job fails, or if it retires."""
        with client, client.makefile("rb") as requests, contextlib.suppress(OSError, ValueError):
            request = requests.readline()
            environment = json.loads(request)["environment"]
            idle = self._idle.setdefault(environment.get("OMP_NUM_THREADS", ""), [])
            worker = _living(idle) or self._new_worker(environment)
            reply = _reply_to(request, worker, client)
            if reply and json.loads(reply)["code"] == 0 and not json.loads(reply)["retires"]:
                idle.append(worker)
                client.sendall(reply)
                return
            try:
                client.sendall(reply or json.dumps(_KILLED).encode())
            finally:
                _end(worker, _SECONDS_TO_END if reply else 0)

    def _new_worker(self, environment: dict[str, str]) -> Process:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            process_group=self._janitor.pid,
        )

    def _close(self) -> None:
        """Each process ends with its input."""
        for process in [*chain(*self._idle.values()), self._janitor]:
            process.communicate()


def _living(idle: list[Process]) -> Process | None:
    while True:
        try:
            worker = idle.pop()  # other threads take from it too
        except IndexError:
            return None
        if worker.poll() is None:
            return worker


def _end(worker: Process, seconds: float) -> None:
    """Given time, it stops any processes that a user's method has left waiting."""
    try:
        worker.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        worker.kill()
        worker.wait()


def _reply_to(request: bytes, worker: Process, client: socket.socket) -> bytes:
    """The worker's reply. It is empty if the worker died, or the client was stopped first."""
    assert worker.stdin and worker.stdout
    worker.stdin.write(request)
    worker.stdin.flush()
    watch = select.poll()
    watch.register(worker.stdout, select.POLLIN)
    watch.register(client, select.POLLIN)  # it has no more to say, so only its end wakes this
    woken = [descriptor for descriptor, _ in watch.poll()]
    return b"" if client.fileno() in woken else worker.stdout.readline()
