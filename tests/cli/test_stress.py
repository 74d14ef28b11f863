"""Closed pipes, folders that cannot be written, and Ctrl-C."""

import errno
import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

import dynfolio
from dynfolio.numerics.processes import process_map

EXAMPLES = Path(__file__).parents[2] / "examples"
SOLVE = ["solve", "--gamma", "5", "--horizon", "2", "--no-rivals"]
HOLDINGS = "symbol,value\nstocks,6000\ncash,4000\n"


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError


class FullDisk(io.StringIO):
    def flush(self):
        raise OSError(errno.ENOSPC, "No space left on device")

    def close(self):
        pass


@pytest.fixture
def history(saved):
    returns = np.random.default_rng(0).normal(0.06, 0.15, 60)
    rows = [f"{1950 + year},{value:.4f},0.01" for year, value in enumerate(returns)]
    return saved("\n".join(["year,stocks,rf", *rows]), "history.csv")


def test_orders_are_written_though_the_reader_has_left(saved, tmp_path):
    orders = saved("old orders", "orders.csv")
    flags = ["--portfolio", saved(HOLDINGS, "held.csv"), "--trades", orders]
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "dynfolio", *SOLVE, *flags]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert "stocks" in orders.read_text()


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_backtest_writes_its_files_though_a_stream_is_closed(cli, history, monkeypatch, stream):
    flags = ["--assets", "stocks", "--risk-free", "rf", "--frequency", "annual"]
    flags += ["--gamma", 5, "--horizon", 1]
    with monkeypatch.context() as patch:
        patch.setattr(sys, stream, ClosedPipe())
        outcome = cli("backtest", history, *flags, "--train", 55, "--out", "decisions.csv")
    assert outcome.code == 0, outcome.err
    assert Path("decisions.csv").is_file()
    assert Path("backtest.png").is_file()


def test_output_lost_to_a_full_disk_is_an_error(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", FullDisk())
        outcome = cli("--version")
    assert outcome.code == 2
    assert "cannot write to standard output: No space left" in outcome.err


@pytest.mark.parametrize(
    ("work", "arguments"),
    [
        ("solve", [*SOLVE, "--report"]),
        ("plan", ["plan", EXAMPLES / "household.yaml", "--out"]),
        ("fit", ["fit", "history.csv", "--out"]),
        ("backtest", ["backtest", "history.csv", "--gamma", 5, "--horizon", 1, "--report"]),
    ],
)
def test_an_output_folder_is_checked_before_the_work(cli, saved, monkeypatch, work, arguments):
    saved("", "taken")
    monkeypatch.setattr(dynfolio, work, lambda *_, **__: pytest.fail("the work began"))
    outcome = cli(*arguments, "taken/new/page.html")
    assert outcome.code == 2
    assert "taken is a file, and not a folder" in outcome.err


def test_one_output_cannot_be_the_folder_of_another(cli):
    outcome = cli(*SOLVE, "--report", "out/page.html", "--save-policy", "out")
    assert outcome.code == 2
    assert "both a file and a folder" in outcome.err
    assert not Path("out").exists()


def interrupt():
    signal.raise_signal(signal.SIGINT)


def in_a_kernel():
    """The signal arrives in compiled code, and is handled while its arrays are being returned."""
    import ctypes

    send = ctypes.CDLL(None)["raise"]
    send.argtypes = [ctypes.c_int]
    number = int(signal.SIGINT)

    @numba.njit
    def kernel(values):
        send(number)
        return values + 1, values + 2

    kernel(np.zeros(2))


def in_a_callback():
    class Swallowing:
        def __del__(self):
            interrupt()

    Swallowing()
    time.sleep(5)
    pytest.fail("the interrupt was lost")


def in_forks():
    parent = os.getpid()

    def task():
        os.kill(parent, signal.SIGINT)
        time.sleep(5)
        Path("finished").touch()

    process_map("Waiting", [task], processes=2)


@pytest.mark.skipif(sys.platform != "linux", reason="forks and signals")
@pytest.mark.parametrize("work", [in_a_kernel, in_a_callback, in_forks])
def test_ctrl_c_exits_quietly(cli, monkeypatch, work):
    monkeypatch.setattr(dynfolio, "solve", lambda *_, **__: work())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert cli(*SOLVE) == (130, "", "")
    finally:
        signal.signal(signal.SIGINT, before)
    assert not Path("finished").exists()
