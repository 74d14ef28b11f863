import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dynfolio.study.runner.workers import launcher

SCRIPT = """\
import os, sys, time
open(sys.argv[1], "w").write(str(os.getpid()))
exec(sys.argv[2])
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "a job.py").write_text(SCRIPT)

    def start(code, command=None):
        (tmp_path / "pid").unlink(missing_ok=True)
        words = [*(command or launcher()), "a job.py", "pid", code]
        return subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True)

    return start


def wait_for_pid(folder):
    file = folder / "pid"
    while not (file.exists() and file.read_text()):
        time.sleep(0.01)
    return int(file.read_text())


def test_jobs_share_a_worker_and_keep_their_own_endings(job, tmp_path):
    def run(code):
        process = job(code)
        return process.communicate()[1], process.returncode, (tmp_path / "pid").read_text()

    first = run("print('not a reply')")
    assert first[:2] == ("", 0) and run("pass") == first
    assert run("print('why', file=sys.stderr); sys.exit(2)") == ("why\n", 2, first[2])
    errors, code, worker = run("1 / 0")
    assert "ZeroDivisionError" in errors and code == 1 and worker != first[2]
    errors, code, _ = run("os.kill(os.getpid(), 9)")
    assert "was killed" in errors and code == 1 and run("pass")[1] == 0


def test_stopping_a_job_stops_its_work(job, tmp_path):
    process = job("time.sleep(600)")
    pid = wait_for_pid(tmp_path)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    with pytest.raises(ProcessLookupError):
        for _ in range(3000):
            os.kill(pid, 0)
            time.sleep(0.01)


def test_killing_the_pools_process_ends_a_busy_worker_and_removes_the_folder(job, tmp_path):
    code = "from dynfolio.study.workers import launcher; print(*launcher()[-4:], sep='|')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    pool = subprocess.Popen([sys.executable, "-u", "-c", f"{code}; input()"], text=True, **pipes)
    command = pool.stdout.readline().strip().split("|")
    # Like a kernel, this sum holds the interpreter's lock, so no thread of the worker can act.
    client = job("sum(range(10**10))", [sys.executable, *command])
    wait_for_pid(tmp_path)
    pool.kill()
    pool.communicate(timeout=30)  # the worker shares this pipe, so it closes only once both end
    client.communicate()
    assert client.returncode == 1 and not Path(command[-1]).parent.exists()


def test_a_job_that_cannot_reach_the_pool_runs_by_itself(job, tmp_path):
    process = job("assert sys.flags.no_site == 0", [*launcher()[:-1], str(tmp_path / "gone")])
    assert process.communicate()[1] == "" and (tmp_path / "pid").read_text() == str(process.pid)
    assert launcher()[0] == sys.executable
