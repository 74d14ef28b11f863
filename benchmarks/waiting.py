"""What users wait for: whole commands, each in a new process, in a copy of the project."""

import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import slow_cases
from markets import INDUSTRIES, ROOT, industry_history, made_up_model

import dynfolio
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row, markdown

PARTS = ("src", "Snakefile", "workflow", "profiles", "config", "environment.yml")
COMMANDS = ("first", "large", "jumps", "taylor", "limits", "shares", "household")
COMMANDS += ("report", "funds", "backtest")
ROWS = (*COMMANDS, "assets", "run", "paper")  # these are kernels alone, or take many minutes
TURNS = 3  # for warm rows: the first turn compiles, and the best of the other two counts
QUARTERS = 280  # of simulated history, of which a back-test decides the last twelve

# These use only public names, which every commit has.
_ON_THE_SAME_PATHS = """
import sys, time, dynfolio
problem = dynfolio.Problem(dynfolio.load_model(sys.argv[1]), 5, 20)
paths = dynfolio.simulate(problem, 2**14)
times = []
for _ in range(8):
    start = time.process_time()
    dynfolio.solve(problem, paths=paths)
    times.append(time.process_time() - start)
print(min(times))
"""
_PER_DATE = """
import json, sys, time, warnings, dynfolio
warnings.simplefilter("ignore")
for dates in (2, 12):  # the first run compiles
    start = time.process_time()
    dynfolio.backtest(
        sys.argv[1], gamma=5, horizon=16, train=int(sys.argv[2]) - 1 - dates,
        costs=dynfolio.Costs(0.005), **json.loads(sys.argv[3]),
    )
print((time.process_time() - start) / dates)
"""


class Tree:
    """A copy of the project, with a cache of kernels of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.log = folder / "log.txt"
        self.environment = os.environ | {
            "PYTHONPATH": str(folder / "src"),
            "NUMBA_CACHE_DIR": str(folder / "kernels"),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.seconds("-m", "compileall", "-q", "src")

    def cold(self) -> "Tree":
        """The same tree, with no kernel compiled."""
        shutil.rmtree(self.folder / "kernels", ignore_errors=True)
        return self

    def seconds(self, *arguments: object) -> float:
        """The CPU time of Python with these arguments, and of all that it starts."""
        with self.log.open("w") as output:
            command = [sys.executable, *map(str, arguments)]
            process = subprocess.Popen(
                command, cwd=self.folder, env=self.environment, stdout=output, stderr=output
            )
            _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            sys.exit(self.log.read_text()[-2000:])
        return usage.ru_utime + usage.ru_stime

    def solve(self, *flags: object) -> float:
        return self.seconds("-m", "dynfolio", "solve", *flags)

    def long_solve(self, flags: slow_cases.Flags) -> float:
        """Two periods compile the kernels, where a whole first turn could take minutes."""
        self.solve(*flags, "--horizon", 2, "--no-rivals")
        return self.solve(*flags)

    def study(self, runs: int) -> float:
        return self.seconds("-m", "snakemake", "--cores", 1, "--config", f"runs={runs}")

    def recursion(self, model: Path) -> float:
        return self.printed(_ON_THE_SAME_PATHS, model)

    def printed(self, program: str, *arguments: object) -> float:
        """The last number that a program prints."""
        self.seconds("-c", program, *arguments)
        return float(self.log.read_text().split()[-1])


class Work(NamedTuple):
    """One line of the table."""

    title: str
    measure: Callable[[Tree], float]  # its CPU seconds
    turns: int = 1


def work(row: str, folder: Path) -> Iterator[Work]:
    """The lines that a row's name stands for. Any files that they need go in `folder`."""
    if row in ("report", "backtest"):
        yield from _real_problem(row, folder)
    elif row == "funds":
        for name in ("foundation", "pension"):
            yield from _report(f"examples/{name}.yaml", ROOT / f"examples/{name}.yaml")
    elif row == "first":
        title = "The first solve of the paper's problem, compiling included"
        yield Work(title, lambda tree: tree.cold().solve("--gamma", 10, "--horizon", 20))
    elif row == "large":
        flags = "--model", INDUSTRIES, "--gamma", 5, "--horizon", 40
        yield _solve("10 assets, 5 states and 40 periods", *flags)
    elif row == "jumps":
        title = "solve for 10 assets with jumps, 5 states and 20 periods"
        yield Work(title, functools.partial(Tree.long_solve, flags=slow_cases.jumps(folder)))
    elif row == "taylor":
        model = folder / "3.yaml"
        dynfolio.save_model(made_up_model(3, 1), model)
        problem = "--model", model, "--gamma", 5, "--horizon", 20, "--n-paths", 2**17
        for method in ("bgss", "sgbm-lt"):
            yield _solve(f"3 assets by {method}, on 2^17 paths", *problem, "--method", method)
    elif row == "limits":
        flags = slow_cases.many_limits(folder)
        for horizon, turns in ((1, 2), (2, 1), (10, 1)):
            subject = f"30 assets with 100 limits and no states, at horizon {horizon}"
            yield _solve(subject, *flags, "--horizon", horizon, turns=turns)
    elif row == "shares":
        for count, turns in ((400, 2), (5000, 1)):
            subject = f"whole shares of {count:,} securities, with limits"
            yield _solve(subject, *slow_cases.securities(folder, count), turns=turns)
    elif row == "household":
        title = "plan --report for a monthly household over 70 years"
        command = "-m", "dynfolio", "plan", *slow_cases.monthly_household(folder)
        yield Work(title, lambda tree: tree.seconds(*command), turns=2)
    elif row == "assets":
        for n_assets in (2, 5):
            model = folder / f"{n_assets}.yaml"
            dynfolio.save_model(made_up_model(n_assets, 1), model)
            title = f"sgbm-tilt for {n_assets} assets, on the same 2^14 paths of 20 periods"
            yield Work(title, functools.partial(Tree.recursion, model=model), TURNS)
    elif row == "run":
        yield Work("make run from a cold cache", lambda tree: tree.cold().study(10))
    elif row == "paper":
        yield Work("make paper, reusing what is there", lambda tree: tree.study(100))


def _solve(subject: str, *flags: object, turns: int = 2) -> Work:
    """The first turn compiles, unless an earlier line has."""
    return Work(f"solve for {subject}", lambda tree: tree.solve(*flags), turns)


def _real_problem(row: str, folder: Path) -> Iterator[Work]:
    """Ten industries and three predictors, with costs of 0.5 %."""
    history, reading = industry_history(QUARTERS, n_predictors=3)
    data = folder / "history.csv"
    history.to_csv(data)
    if row == "backtest":
        title = "backtest for 10 assets with costs and 16 periods, per date"
        yield Work(title, lambda tree: tree.printed(_PER_DATE, data, QUARTERS, json.dumps(reading)))
        return
    model = folder / "fitted.yaml"
    with warnings.catch_warnings(action="ignore"):
        dynfolio.save_model(dynfolio.fit(data, **reading).model, model)
    problem = "--model", model, "--gamma", 5, "--horizon", 20
    costs = "--costs", "0.5%", "--holdings", 0.1
    yield from _report("10 assets with costs and 20 periods", *problem, *costs)


def _report(subject: str, *problem: object) -> Iterator[Work]:
    flags = *problem, "--report", "advice.html"
    title = f"solve --report for {subject}"
    yield Work(f"{title}, at first use", lambda tree: tree.cold().solve(*flags))
    yield Work(f"{title}, kernels compiled", lambda tree: tree.solve(*flags), turns=2)


def waiting() -> str:
    """The table for the working tree, in Markdown."""
    body: list[Row] = []
    with tempfile.TemporaryDirectory(prefix="dynfolio-bench-") as name:
        folder = Path(name)
        copy_working_tree(folder / "now")
        tree = Tree(folder / "now")
        for row in COMMANDS:
            for line in work(row, folder):
                seconds = min(line.measure(tree) for _ in range(line.turns))
                body.append([line.title, Entry(seconds, decimal_places(seconds))])
    return markdown(ResultTable("What users wait for", ["Work", "CPU seconds"], [Panel("", body)]))


def decimal_places(seconds: float) -> int:
    if seconds > 100:
        return 0
    return 1 if seconds > 5 else 2


def copy_working_tree(folder: Path) -> None:
    folder.mkdir()
    for part in PARTS:
        if (ROOT / part).is_dir():
            shutil.copytree(ROOT / part, folder / part)
        else:
            shutil.copy(ROOT / part, folder / part)
