"""python janitor.py FOLDER: clear up after the pool of `workers`, however its process ends.

A process that is killed cannot do that itself, and a worker that is busy in a kernel cannot notice.
So this one waits for its input to close, which the system does when the pool's process ends. It
leads the workers' process group, so it can end them all.
"""

import os
import shutil
import signal
import sys


def main(folder: str) -> None:
    sys.stdin.buffer.read()
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main(sys.argv[1])
