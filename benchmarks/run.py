"""`make bench`: speed as ratios within one run, and how it scales. Prints Markdown.

Name sections to run only those: python benchmarks/run.py numpy quantecon scaling large costs
"""

import functools
import itertools
import platform
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from discrete_dp import solve_on_chain
from markets import INDUSTRIES, ROOT, made_up_model
from plain_numpy import initial_weight
from timing import least_seconds
from trading_costs import against_rivals, time_and_memory

import dynfolio
from dynfolio import COS, Model, Problem, SGBMTilt, evaluate, simulate, solve
from dynfolio.core.investor.policy import Policy
from dynfolio.numerics.parallel import available_cores
from dynfolio.reporting.render.table import Entry, Panel, Row, Table, markdown

PAPER = dynfolio.load_model("paper")
GAMMAS, HORIZON, PATHS = (10, 7.5), 20, 2**14
TOLERATED_BP, SEEDS = 0.01, range(5)


def table(title: str, header: list[str], rows: Iterable[Row]) -> str:
    return markdown(Table(title, header, [Panel("", list(rows))]))


def against_numpy() -> str:
    def rows() -> Iterator[Row]:
        for gamma, method in itertools.product(GAMMAS, ("bgss", "vbb", "sgbm", "sgbm-lt")):
            problem = Problem(PAPER, gamma, HORIZON)
            paths = simulate(problem, PATHS)
            ours = functools.partial(solve, problem, method, paths=paths)
            plain = functools.partial(initial_weight, problem, method, paths)
            assert abs(ours().weights[0] - plain()) < 0.02, "the two solve different problems"
            draw = functools.partial(np.random.default_rng(0).standard_normal, 2 * PATHS * HORIZON)
            times = 1e9 / (PATHS * HORIZON) * np.array(least_seconds([ours, plain, draw]))
            yield [
                method,
                f"{gamma:g}",
                *(Entry(t, 0) for t in times),
                Entry(times[1] / times[0], 1),
            ]

    header = ["Method", "gamma", "dynfolio", "NumPy", "drawing the normals", "ratio"]
    return table("Against plain NumPy, in ns for one path and period", header, rows())


def _chain(gamma: float, seed: int, **settings: int) -> Policy:
    return solve_on_chain(Problem(PAPER, gamma, HORIZON), **settings)


def _cos(gamma: float, seed: int, terms: int, **settings: int) -> Policy:
    sizes = dict.fromkeys(["return_terms", "state_terms", "midpoints"], terms)
    return solve(Problem(PAPER, gamma, HORIZON), COS(**sizes, **settings, tolerance_bp=None)).policy


def _tilt(gamma: float, seed: int, n_paths: int, **settings: int) -> Policy:
    problem = Problem(PAPER, gamma, HORIZON)
    return solve(problem, SGBMTilt(**settings), n_paths=n_paths, seed=seed).policy


LADDERS: dict[str, tuple[Callable[..., Policy], dict[str, tuple[int, ...]]]] = {
    "QuantEcon": (
        _chain,
        {
            "states": (51, 61, 71, 81, 91, 101, 121, 151),
            "weights": (61, 81, 101, 121, 151),
            "nodes": (2,),
            "reach": (3, 4, 5),
        },
    ),
    "cos": (_cos, {"terms": (8, 12, 16), "width": (4, 5), "state_points": (7, 9, 11, 15, 21)}),
    "sgbm-tilt": (
        _tilt,
        {"n_paths": (48, 64, 96, 128, 160, 192, 256), "bundles": (2, 3, 4, 6), "nodes": (2, 3)},
    ),
}


def _cheapest(name: str, gamma: float) -> tuple[Callable[[], Policy], dict[str, int], float]:
    """The fastest settings that lose at most the tolerance, on every seed if they draw paths."""
    problem, (make, ladder) = Problem(PAPER, gamma, HORIZON), LADDERS[name]
    best, passed = evaluate(problem, solve(problem, "cos").policy).cer, []
    for values in itertools.product(*ladder.values()):
        settings = dict(zip(ladder, values, strict=True))
        policies = (make(gamma, seed, **settings) for seed in (SEEDS if make is _tilt else [0]))
        loss = max(1e4 * (best - evaluate(problem, policy).cer) for policy in policies)
        if loss <= TOLERATED_BP:
            passed.append((functools.partial(make, gamma, 0, **settings), settings, loss))
    return passed[int(np.argmin(least_seconds([call for call, *_ in passed], 1.0)))]


def against_quantecon() -> str:
    def rows() -> Iterator[Row]:
        for gamma in GAMMAS:
            found = {name: _cheapest(name, gamma) for name in LADDERS}
            times = least_seconds([call for call, *_ in found.values()])
            for (name, (_, settings, loss)), seconds in zip(found.items(), times, strict=True):
                words = ", ".join(f"{key} {value}" for key, value in settings.items())
                entries = Entry(loss, 4), Entry(1e3 * seconds, 2), Entry(times[0] / seconds, 1)
                yield [name, f"{gamma:g}", words, *entries]

    header = ["Solver", "gamma", "cheapest settings", "loss, bp", "ms", "ratio"]
    return table("Against QuantEcon, set-up included", header, rows())


def _peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> str:
    cases = {
        "10 times the paths": (PAPER, HORIZON, 10 * PATHS),
        "10 times the horizon": (PAPER, 10 * HORIZON, PATHS),
        "2 assets": (made_up_model(2, 1), HORIZON, PATHS),
        "5 assets": (made_up_model(5, 1), HORIZON, PATHS),
        "2 states": (made_up_model(1, 2), HORIZON, PATHS),
        "5 states": (made_up_model(1, 5), HORIZON, PATHS),
    }
    methods = ("bgss", "vbb", "sgbm-lt", "sgbm-tilt")

    def cost(method: str, *case: Any) -> str:
        calls = [
            functools.partial(solve, Problem(model, 10, horizon), method, n_paths=n_paths)
            for model, horizon, n_paths in ((PAPER, HORIZON, PATHS), case)
        ]
        try:
            base, seconds = least_seconds(calls, 1.0)
        except dynfolio.InputError:
            return "refused"
        return f"{seconds / base:.1f} / {_peak_bytes(calls[1]) / _peak_bytes(calls[0]):.1f}"

    rows = ([name, *(cost(method, *case) for method in methods)] for name, case in cases.items())
    title = "Time / memory, as multiples of the paper's problem, with paths drawn"
    return table(title, ["Case", *methods], rows)


def _large(model: Model, method: str, n_paths: int | None, threads: int) -> list[Entry]:
    """Run in a process of its own, whose peak memory is then this solve's."""
    evaluate(small := Problem(model, 5, 2), solve(small, method).policy).to_dict()
    problem, start = Problem(model, 5, 40), time.perf_counter()
    policy = solve(problem, method, n_paths=n_paths, threads=threads).policy
    solved = time.perf_counter()
    error = evaluate(problem, policy).cer_se
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes on macOS, else in KiB
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    seconds = Entry(solved - start, 1), Entry(time.perf_counter() - solved, 1)
    return [*seconds, Entry(megabytes, 0), Entry(1e4 * error, 2)]


def large() -> str:
    big, cores = made_up_model(10, 5), available_cores()
    cases = {
        "10 assets, 5 states, sgbm-tilt": (big, "sgbm-tilt", None, 1),
        f"the same on {cores} threads": (big, "sgbm-tilt", None, cores),
        "2^20 paths, sgbm-lt": (PAPER, "sgbm-lt", 2**20, 1),
        "2^20 paths, vbb": (PAPER, "vbb", 2**20, 1),
        "2^20 paths, sgbm-tilt": (PAPER, "sgbm-tilt", 2**20, 1),
    }
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [[name, *pool.submit(_large, *case).result()] for name, case in cases.items()]
    header = ["Case", "solve, s", "score, s", "peak MB", "standard error, bp"]
    return table("Large problems: gamma 5, 40 periods", header, rows)


def costs() -> str:
    big, five = made_up_model(10, 5), dynfolio.load_model(ROOT / "examples/five-assets.yaml")
    models = {"five-assets.yaml": five, "10 assets, 5 states": big}
    scores = against_rivals(models | {"industries.yaml": dynfolio.load_model(INDUSTRIES)})
    return f"{scores}\n{time_and_memory(big)}"


SECTIONS = {
    "numpy": against_numpy,
    "quantecon": against_quantecon,
    "scaling": scaling,
    "large": large,
    "costs": costs,
}

if __name__ == "__main__":
    print(f"{platform.machine()}, {available_cores()} cores, Python {platform.python_version()}\n")
    for section in sys.argv[1:] or SECTIONS:
        print(SECTIONS[section](), flush=True)
