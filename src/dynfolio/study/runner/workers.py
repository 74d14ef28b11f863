"""Warm Python processes that run a workflow's scripts, one after another.

A job takes a second to import its libraries and load its kernels, and most then work for less. So
Snakemake's process keeps workers, and a job's command is only `client.py`, which hands its script
to one of them. Each job is still Snakemake's own, with its log, exit code and reasons to run.
"""

import atexit
import contextlib
import functools
import json
import os
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

_CLIENT = Path(__file__).with_name("client.py")
_KILLED = {"code": 1, "errors": "error: the job's process was killed, perhaps for lack of memory\n"}


@functools.cache
def launcher() -> list[str]:
    """The command that goes before a script and its arguments."""
    if os.environ.get("DYNFOLIO_WORKERS") != "0" and sys.platform != "win32":
        with contextlib.suppress(OSError):  # no socket here, so each job starts its own Python
            return [sys.executable, "-I", "-S", str(_CLIENT), _Pool().address]
    return [sys.executable]


class _Pool:
    """It starts a worker whenever all are busy, so there are as many as jobs run at once."""

    def __init__(self) -> None:
        self._folder = tempfile.mkdtemp(prefix="dynfolio-")  # which only this user can enter
        self._idle: list[subprocess.Popen[bytes]] = []
        self.address = str(Path(self._folder, "jobs"))
        atexit.register(self._close)
        self._listener = socket.create_server(self.address, family=socket.AF_UNIX)
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        while True:
            client, _ = self._listener.accept()
            threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, client.makefile("rb") as requests, contextlib.suppress(OSError, ValueError):
            request = requests.readline()
            worker = self._worker(json.loads(request)["environment"])
            assert worker.stdin and worker.stdout
            worker.stdin.write(request)
            worker.stdin.flush()
            # The client has no more to say, so it wakes this only by being stopped.
            watch = select.poll()
            for end in (client, worker.stdout):
                watch.register(end, select.POLLIN)
            is_stopped = client.fileno() in dict(watch.poll())
            reply = b"" if is_stopped else worker.stdout.readline()
            if reply and json.loads(reply)["code"] == 0:
                self._idle.append(worker)
            else:
                worker.kill()
                worker.communicate()
            client.sendall(reply or json.dumps(_KILLED).encode())

    def _worker(self, environment: dict[str, str]) -> "subprocess.Popen[bytes]":
        with contextlib.suppress(IndexError):
            while (worker := self._idle.pop()).poll() is not None:
                pass
            return worker
        command = [sys.executable, "-P", "-m", "dynfolio.study.runner.worker"]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )

    def _close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        for worker in self._idle:
            worker.communicate()  # it ends with its input
