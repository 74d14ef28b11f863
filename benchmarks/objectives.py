"""`sgbm-grid` beside QuantEcon, a plain grid search and `sgbm-tilt`."""

import functools
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

import numpy as np
from goal_chain import exact_chance, solve_goal_on_chain
from markets import INDUSTRIES, ROOT
from plain_grid import solve_on_even_grid
from scipy.ndimage import map_coordinates
from timing import least_seconds, peak_megabytes

from dynfolio import (
    Constraints,
    Goal,
    Model,
    Problem,
    SGBMGrid,
    Shortfall,
    Utility,
    evaluate,
    load_model,
    solve,
)
from dynfolio.core.arrays import Floats
from dynfolio.evaluation.measures import standing_of, value_curve
from dynfolio.reporting.render.table import Entry, Row
from dynfolio.study.jobs.losses import loss_along

ANNUAL = Model(
    periods_per_year=1,
    risk_free_rate=0.015,
    assets=["stocks"],
    states=["log_dividend_yield"],
    return_intercept=[0.32],
    return_slope=[[0.08]],
    state_intercept=[-0.35],
    state_slope=[[0.9]],
    covariance=[[0.0289, -0.022], [-0.022, 0.0256]],
)


def against_a_chain() -> list[Row]:
    """Das and others' first case. The chain is at its cheapest, and then as fine as theirs."""
    model = load_model(ROOT / "examples/frontier-portfolios.yaml")
    menu = Constraints(menu={name: {name: 1} for name in model.assets})
    problem = Problem(model, horizon=10, objective=Goal(200), wealth=100, constraints=menu)
    solvers: dict[str, Callable[[], Any]] = {
        "sgbm-grid": lambda: solve(problem).policy,
        "QuantEcon, 100 levels": functools.partial(solve_goal_on_chain, problem, 0.02, 1),
        "QuantEcon, 330 levels": functools.partial(solve_goal_on_chain, problem, 0.0124, 2.05),
    }
    seconds = least_seconds(list(solvers.values()))
    best = exact_chance(problem, None)
    return [
        [
            name,
            Entry(best - exact_chance(problem, call()), 4),
            Entry(1e3 * each, 2),
            Entry(each / seconds[0], 2),
        ]
        for (name, call), each in zip(solvers.items(), seconds, strict=True)
    ]


def _one_asset() -> tuple[Callable[[], Any], Callable[[], Any], list[float]]:
    problem = Problem(ANNUAL, horizon=10, objective=Shortfall(150), wealth=100)
    plain = functools.partial(solve_on_even_grid, problem, 128, 8, 128, 0.03)
    wealth, search = plain()
    states = np.linspace(-5, -2, 61)
    tables = [np.array([search(t, np.array([z]))[:, 0] for z in states]) for t in range(10)]

    def tabulated(t: int, points: Floats, wealth: Floats, nodes: Floats = wealth) -> Floats:
        places = [
            np.interp(points[:, 0], states, range(61)),
            np.interp(wealth, nodes, range(len(nodes))),
        ]
        return map_coordinates(tables[t], places, order=1)[:, None]

    best = evaluate(problem, solve(problem, SGBMGrid(refine=3)).policy, n_paths=2**19)
    curve = value_curve(best)
    policies = solve(problem).policy, tabulated
    losses = [loss_along(curve, standing_of(best.of(policy))) / 10 for policy in policies]
    return functools.partial(solve, problem), plain, losses


def _ten_assets() -> tuple[Callable[[], Any], Callable[[], Any], list[float]]:
    """Power utility has a known optimum. As a user's function, it gets the whole grid."""
    power = Problem(load_model(INDUSTRIES), 5, 12)
    problem = replace(
        power, gamma=None, objective=Utility(lambda wealth: -(wealth**-4.0)), wealth=1
    )
    ours = functools.partial(solve, problem, SGBMGrid(cell=0.25))
    plain = functools.partial(solve_on_even_grid, problem, 512, 4, 128, 0.06)
    policy = ours().policy
    wealth, search = plain()
    policies = [
        solve(power).policy.__call__,
        lambda t, states: policy(t, states, wealth=1),
        lambda t, states: np.array([search(t, state)[len(wealth) // 2] for state in states]),
    ]
    best, *others = (evaluate(power, each, n_paths=2**10).cer for each in policies)
    return ours, plain, [1e4 * (best - cer) for cer in others]


def against_a_plain_grid() -> list[Row]:
    rows: list[Row] = []
    for name, case in [
        ("1 asset, shortfall", _one_asset),
        ("10 assets, power utility", _ten_assets),
    ]:
        ours, plain, losses = case()
        seconds = least_seconds([ours, plain])
        figures = [Entry(each, 2) for each in (*losses, *seconds)]
        rows.append([name, *figures, Entry(seconds[1] / seconds[0], 1)])
    return rows


def _solved_and_scored(horizon: int, stated: dict[str, Any]) -> tuple[float, float, float]:
    """In a new process: the CPU seconds of each, and the peak of memory in MB."""
    problem = Problem(load_model(INDUSTRIES), horizon=horizon, **stated)
    short = problem.shortened(2)
    evaluate(short, solve(short).policy)  # which loads the kernels
    times = [time.process_time()]
    policy = solve(problem).policy
    times.append(time.process_time())
    evaluate(problem, policy)
    times.append(time.process_time())
    return *np.diff(times).tolist(), peak_megabytes()


def against_the_tilt() -> list[Row]:
    cases = [
        ("sgbm-tilt, power utility", 40, {"gamma": 5}),
        ("power utility with savings", 40, {"gamma": 5, "wealth": 100, "flows": [1] * 40}),
        ("goal", 40, {"objective": Goal(250), "wealth": 100}),
        ("shortfall", 40, {"objective": Shortfall(220), "wealth": 100}),
        ("shortfall", 80, {"objective": Shortfall(484), "wealth": 100}),
    ]
    found = []
    for _, horizon, stated in cases:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            found.append(pool.submit(_solved_and_scored, horizon, stated).result())
    unit = sum(found[0][:2])
    return [
        [
            name,
            str(horizon),
            Entry(solving, 1),
            Entry(scoring, 1),
            Entry((solving + scoring) / unit, 1),
            Entry(peak, 0),
        ]
        for (name, horizon, _), (solving, scoring, peak) in zip(cases, found, strict=True)
    ]
