"""`make bench`: speed as ratios within one run, and how it scales. Prints Markdown.

Name sections to run only those, as in `python benchmarks/run.py numpy households`. They are
waiting, numpy, quantecon, scaling, large, volatility, costs, limits, households, objectives and
scenarios.
"""

import functools
import itertools
import platform
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from discrete_dp import solve_on_chain
from households import households
from limits import cost_of_limits
from markets import INDUSTRIES, ROOT, made_up_model, with_volatility
from objectives import against_a_chain, against_a_plain_grid, against_the_tilt
from plain_numpy import initial_weight
from scenario_files import reading_scenarios
from timing import least_seconds, peak_megabytes
from trading_costs import against_rivals, time_and_memory
from waiting import waiting

import dynfolio
from dynfolio import COS, Model, Problem, SGBMTilt, evaluate, simulate, solve
from dynfolio.numerics.parallel import available_cores
from dynfolio.problem.policy import PolicyLike
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row, markdown

PAPER = dynfolio.load_model("paper")
GAMMAS = (10, 7.5)  # a whole power can be quicker than others, so there is one of each
HORIZON = 20  # five years of quarters, as in the paper
PATHS = 2**14  # the paper's
TOLERATED_BP = 0.01  # solvers are timed at equal accuracy, and this loss is too small to matter
SEEDS = range(5)  # a solver that draws paths must be that accurate on each, and not by luck
SAME_WEIGHT = 0.02  # plain NumPy has no safeguards, so its weight differs a little


def table(title: str, header: list[str], rows: Iterable[Row]) -> str:
    return markdown(ResultTable(title, header, [Panel("", list(rows))]))


def _numpy_row(gamma: float, method: str) -> Row:
    problem = Problem(PAPER, gamma, HORIZON)
    paths = simulate(problem, PATHS)
    ours = functools.partial(solve, problem, method, paths=paths)
    plain = functools.partial(initial_weight, problem, method, paths)
    assert abs(ours().weights[0] - plain()) < SAME_WEIGHT, "the two solve different problems"
    draw = functools.partial(np.random.default_rng(0).standard_normal, 2 * PATHS * HORIZON)
    seconds = least_seconds([ours, plain, draw])
    nanoseconds = [Entry(1e9 * each / (PATHS * HORIZON), 0) for each in seconds]
    return [method, f"{gamma:g}", *nanoseconds, Entry(seconds[1] / seconds[0], 1)]


def against_numpy() -> str:
    methods = ("bgss", "vbb", "sgbm", "sgbm-lt")
    rows = [_numpy_row(gamma, method) for gamma, method in itertools.product(GAMMAS, methods)]
    header = ["Method", "gamma", "dynfolio", "NumPy", "drawing the normals", "ratio"]
    return table("Against plain NumPy, in ns for one path and period", header, rows)


def _chain(gamma: float, seed: int, **settings: int) -> PolicyLike:
    return solve_on_chain(Problem(PAPER, gamma, HORIZON), **settings)


def _cos(gamma: float, seed: int, terms: int, **settings: int) -> PolicyLike:
    method = COS(
        return_terms=terms, state_terms=terms, midpoints=terms, tolerance_bp=None, **settings
    )
    return solve(Problem(PAPER, gamma, HORIZON), method).policy


def _tilt(gamma: float, seed: int, n_paths: int, **settings: int) -> PolicyLike:
    problem = Problem(PAPER, gamma, HORIZON)
    return solve(problem, SGBMTilt(**settings), n_paths=n_paths, seed=seed).policy


# For each solver: how to run it, and the values to try for each of its settings.
LADDERS: dict[str, tuple[Callable[..., PolicyLike], dict[str, tuple[int, ...]]]] = {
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


class _Candidate(NamedTuple):
    """A solver at settings that are accurate enough."""

    call: Callable[[], PolicyLike]
    settings: dict[str, int]
    loss_bp: float


def _cheapest(name: str, gamma: float) -> _Candidate:
    """The fastest settings that lose at most the tolerance, on every seed if they draw paths."""
    problem = Problem(PAPER, gamma, HORIZON)
    optimum = evaluate(problem, solve(problem, "cos").policy).cer
    make, ladder = LADDERS[name]
    seeds = SEEDS if make is _tilt else [0]
    candidates = []
    for values in itertools.product(*ladder.values()):
        settings = dict(zip(ladder, values, strict=True))
        worst = min(evaluate(problem, make(gamma, seed, **settings)).cer for seed in seeds)
        loss_bp = 1e4 * (optimum - worst)
        if loss_bp <= TOLERATED_BP:
            call = functools.partial(make, gamma, 0, **settings)
            candidates.append(_Candidate(call, settings, loss_bp))
    seconds = least_seconds([candidate.call for candidate in candidates], budget=1.0)
    return candidates[int(np.argmin(seconds))]


def _quantecon_rows(gamma: float) -> Iterator[Row]:
    cheapest = [_cheapest(name, gamma) for name in LADDERS]
    times = least_seconds([candidate.call for candidate in cheapest])
    for name, candidate, seconds in zip(LADDERS, cheapest, times, strict=True):
        yield [
            name,
            f"{gamma:g}",
            ", ".join(f"{key} {value}" for key, value in candidate.settings.items()),
            Entry(candidate.loss_bp, 4),
            Entry(1e3 * seconds, 2),
            Entry(times[0] / seconds, 1),
        ]


def against_quantecon() -> str:
    rows = [row for gamma in GAMMAS for row in _quantecon_rows(gamma)]
    header = ["Solver", "gamma", "cheapest settings", "loss, bp", "ms", "ratio"]
    return table("Against QuantEcon, set-up included", header, rows)


def _peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


class _Size(NamedTuple):
    """By default, the paper's problem."""

    model: Model = PAPER
    horizon: int = HORIZON
    n_paths: int = PATHS

    def solver(self, method: str) -> Callable[[], object]:
        problem = Problem(self.model, 10, self.horizon)
        return functools.partial(solve, problem, method, n_paths=self.n_paths)


def _relative_cost(method: str, size: _Size) -> str:
    """Time and memory, as multiples of those for the paper's problem."""
    base = _Size().solver(method)
    larger = size.solver(method)
    try:
        base_seconds, seconds = least_seconds([base, larger], budget=1.0)
    except dynfolio.InputError:
        return "refused"
    return f"{seconds / base_seconds:.1f} / {_peak_bytes(larger) / _peak_bytes(base):.1f}"


def scaling() -> str:
    sizes = {
        "10 times the paths": _Size(n_paths=10 * PATHS),
        "10 times the horizon": _Size(horizon=10 * HORIZON),
        "2 assets": _Size(made_up_model(2, 1)),
        "5 assets": _Size(made_up_model(5, 1)),
        "2 states": _Size(made_up_model(1, 2)),
        "5 states": _Size(made_up_model(1, 5)),
    }
    methods = ("bgss", "vbb", "sgbm-lt", "sgbm-tilt")
    rows = []
    for name, size in sizes.items():
        cells = [_relative_cost(method, size) for method in methods]
        rows.append([name, *cells])
    title = "Time / memory, as multiples of the paper's problem, with paths drawn"
    return table(title, ["Case", *methods], rows)


def _large(model: Model, method: str, n_paths: int | None, threads: int) -> list[Entry]:
    """Run in a process of its own, whose peak memory is then this solve's."""
    warm_up = Problem(model, 5, 2)
    evaluate(warm_up, solve(warm_up, method).policy).to_dict()

    problem = Problem(model, 5, 40)
    started = time.perf_counter()
    policy = solve(problem, method, n_paths=n_paths, threads=threads).policy
    solved = time.perf_counter()
    error = evaluate(problem, policy).cer_se
    scored = time.perf_counter()
    megabytes = peak_megabytes()
    return [
        Entry(solved - started, 1),
        Entry(scored - solved, 1),
        Entry(megabytes, 0),
        Entry(1e4 * error, 2),
    ]


def large() -> str:
    big = made_up_model(10, 5)
    cores = available_cores()
    cases = {
        "10 assets, 5 states, sgbm-tilt": (big, "sgbm-tilt", None, 1),
        f"the same on {cores} threads": (big, "sgbm-tilt", None, cores),
        "2^20 paths, sgbm-lt": (PAPER, "sgbm-lt", 2**20, 1),
        "2^20 paths, vbb": (PAPER, "vbb", 2**20, 1),
        "2^20 paths, sgbm-tilt": (PAPER, "sgbm-tilt", 2**20, 1),
    }
    rows = []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, (model, method, n_paths, threads) in cases.items():
            entries = pool.submit(_large, model, method, n_paths, threads).result()
            rows.append([name, *entries])
    header = ["Case", "solve, s", "score, s", "peak MB", "standard error, bp"]
    return table("Large problems: gamma 5, 40 periods", header, rows)


def volatility() -> str:
    models = {
        "examples/volatility.yaml": dynfolio.load_model(ROOT / "examples/volatility.yaml"),
        "1 asset, 2 states": with_volatility(made_up_model(1, 2)),
        "10 assets, 1 state": with_volatility(made_up_model(10, 1)),
        "10 assets, 5 states": with_volatility(made_up_model(10, 5)),
    }
    rows = []
    for name, model in models.items():
        problems = [Problem(each, 5, HORIZON) for each in (model.at_usual_volatility, model)]
        constant, moving = least_seconds([functools.partial(solve, each) for each in problems])
        times = [Entry(1e3 * seconds, 0) for seconds in (constant, moving)]
        rows.append([name, *times, Entry(moving / constant, 1)])
    header = ["Model", "constant, ms", "moving, ms", "ratio"]
    return table("A solve with volatility that moves: gamma 5, 20 periods", header, rows)


def costs() -> str:
    big = made_up_model(10, 5)
    models = {
        "five-assets.yaml": dynfolio.load_model(ROOT / "examples/five-assets.yaml"),
        "10 assets, 5 states": big,
        "industries.yaml": dynfolio.load_model(INDUSTRIES),
    }
    return f"{against_rivals(models)}\n{time_and_memory(big)}"


def objectives() -> str:
    chain = ["Solver", "chance lost", "ms", "times sgbm-grid's"]
    plain = ["Case", "loss, bp", "plain loss, bp", "s", "plain s", "ratio"]
    tilt = ["Objective", "periods", "solve, s", "score, s", "times the tilt's", "peak MB"]
    return "\n".join(
        [
            table("A goal from a menu, against QuantEcon", chain, against_a_chain()),
            table("Against a plain grid search", plain, against_a_plain_grid()),
            table("Ten assets and five states", tilt, against_the_tilt()),
        ]
    )


def scenarios() -> str:
    header = ["Reader", "elapsed s", "memory, times the arrays'"]
    return table("10,000 scenarios of 360 months and 10 series", header, reading_scenarios())


SECTIONS = {
    "waiting": waiting,
    "numpy": against_numpy,
    "quantecon": against_quantecon,
    "scaling": scaling,
    "large": large,
    "volatility": volatility,
    "costs": costs,
    "limits": cost_of_limits,
    "households": households,
    "objectives": objectives,
    "scenarios": scenarios,
}

if __name__ == "__main__":
    print(f"{platform.machine()}, {available_cores()} cores, Python {platform.python_version()}\n")
    for section in sys.argv[1:] or SECTIONS:
        print(SECTIONS[section](), flush=True)
