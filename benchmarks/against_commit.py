"""What users wait for, in CPU time, as a share of an earlier commit's.

    python benchmarks/against_commit.py COMMIT [ROW...]

The rows are first, large, assets, run and paper. Both trees run at once, on a core each, so that a
slow spell of the machine hits both. Against d48228b the last row takes most of an hour.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from markets import INDUSTRIES, ROOT, made_up_model

import dynfolio
from dynfolio.reporting.render.table import Entry, Panel, Row, Table, markdown

PARTS = ("src", "Snakefile", "workflow", "profiles", "config", "environment.yml")
TURNS = 3
_ON_THE_SAME_PATHS = """
import sys, time, dynfolio
problem = dynfolio.Problem(dynfolio.load_model(sys.argv[1]), 5, 20)
paths, times = dynfolio.simulate(problem, 2**14), []
for _ in range(8):
    start = time.process_time()
    dynfolio.solve(problem, paths=paths)
    times.append(time.process_time() - start)
print(min(times))
"""


class Tree:
    """A copy of the project, with a cache of kernels of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.environment = os.environ | {
            "PYTHONPATH": str(folder / "src"),
            "NUMBA_CACHE_DIR": str(folder / "kernels"),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.seconds("-m", "compileall", "-q", "src")

    def cold(self) -> "Tree":
        shutil.rmtree(self.folder / "kernels", ignore_errors=True)
        return self

    def seconds(self, *arguments: object) -> float:
        """The CPU time of Python with these arguments, and of all that it starts."""
        with (log := self.folder / "log.txt").open("w") as output:
            command = [sys.executable, *map(str, arguments)]
            process = subprocess.Popen(
                command, cwd=self.folder, env=self.environment, stdout=output, stderr=output
            )
            _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            sys.exit(log.read_text()[-2000:])
        return usage.ru_utime + usage.ru_stime

    def solve(self, *flags: object) -> float:
        return self.seconds("-m", "dynfolio", "solve", *flags)

    def study(self, runs: int) -> float:
        return self.seconds("-m", "snakemake", "--cores", 1, "--config", f"runs={runs}")

    def recursion(self, model: Path) -> float:
        self.seconds("-c", _ON_THE_SAME_PATHS, model)
        return float((self.folder / "log.txt").read_text().split()[-1])


Work = tuple[str, Callable[[Tree], float], int]  # its title, its CPU seconds, and its turns


def work(row: str, folder: Path) -> Iterator[Work]:
    if row == "first":
        title = "The first `dynfolio solve` of the paper's problem, compiling included"
        yield title, lambda tree: tree.cold().solve("--gamma", 10, "--horizon", 20), 1
    if row == "large":
        title = "`dynfolio solve` for 10 assets, 5 states and 40 periods, with its rivals"
        flags = "--model", INDUSTRIES, "--gamma", 5, "--horizon", 40
        yield title, lambda tree: tree.solve(*flags), TURNS
    for n in (2, 5) if row == "assets" else ():
        dynfolio.save_model(made_up_model(n, 1), model := folder / f"{n}.yaml")
        title = f"`sgbm-tilt` for {n} assets, on the same 2^14 paths of 20 periods"
        yield title, lambda tree, model=model: tree.recursion(model), TURNS
    if row == "run":
        yield "`make run` from a cold cache", lambda tree: tree.cold().study(10), 1
    if row == "paper":
        yield "`make paper`, reusing what is there", lambda tree: tree.study(100), 1


def against_commit(commit: str, rows: Sequence[str] = ()) -> str:
    with (
        tempfile.TemporaryDirectory(prefix="dynfolio-bench-") as name,
        ThreadPoolExecutor(2) as pool,
    ):
        then, now = Path(name, "then"), Path(name, "now")
        export(commit, then)
        now.mkdir()
        for part in PARTS:
            (shutil.copytree if (ROOT / part).is_dir() else shutil.copy)(ROOT / part, now / part)
        trees, body = [Tree(then), Tree(now)], list[Row]()
        for row in rows or ("first", "large", "assets", "run", "paper"):
            for title, measure, turns in work(row, Path(name)):
                times = [list(pool.map(measure, trees)) for _ in range(turns)]
                old, new = map(min, zip(*times, strict=True))
                digits = 0 if old > 100 else 1 if old > 5 else 2
                body.append([title, Entry(old, digits), Entry(new, digits), Entry(new / old, 2)])
                print(*body[-1], file=sys.stderr, flush=True)
    header = ["Work", commit, "now", "share"]
    return markdown(Table("CPU seconds", header, [Panel("", body)]))


def export(commit: str, folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit, *PARTS], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


if __name__ == "__main__":
    print(against_commit(sys.argv[1], sys.argv[2:]))
