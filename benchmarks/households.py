"""A household's plan: against HARK, against `sgbm-tilt`, and as the dates grow."""

import functools
import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from markets import INDUSTRIES, made_up_model
from timing import least_seconds, peak_megabytes

from dynfolio import Model, Problem, load_household, load_model, solve
from dynfolio.problem.household.household import Flow, Household, IncomeRisk
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row, markdown
from dynfolio.solvers.lifecycle.planning import plan

RETIREE = Household(
    age=55,
    until_age=100,
    wealth=600_000,
    income=[Flow("savings", 30_000, until_age=65), Flow("pension", 25_000, from_age=65)],
    needs=[Flow("essentials", 20_000, from_age=65), Flow("roof", amount=40_000, at_age=70)],
    spend_from_age=65,
    mortality="woman",
)
MONTHLY = Model(
    periods_per_year=12,
    risk_free_rate=0.01,
    assets=["stocks"],
    states=["log_dividend_yield"],
    return_intercept=[0.031],
    return_slope=[[0.008]],
    state_intercept=[-0.0245],
    state_slope=[[0.993]],
    covariance=[[0.0019, -0.0018], [-0.0018, 0.0019]],
)
INDEPENDENT = Model(
    1, 0.015, ["stocks"], return_intercept=[0.03], covariance=[[0.0289]], source={"terms": "real"}
)
TOLERANCES = (2e-3, 4e-4, 1e-4)  # of spending as a share, and of the weight
FINE_HARK = {"points": 800, "shares": 101, "nodes": 9}  # the truth that both are measured against
LADDERS = {
    "HARK": {"points": (50, 100, 150, 200, 300), "shares": (6, 11, 26, 51), "nodes": (3, 4, 5, 7)},
    "dynfolio": {"n_nodes": (24, 32, 40, 48, 64, 96, 160)},
}
USUAL = {"HARK": {"points": 200, "shares": 51, "nodes": 7}, "dynfolio": {}}


class _Trial(NamedTuple):
    call: Callable[[], object]
    settings: dict[str, int]
    error: float


def _table(title: str, header: list[str], rows: list[Row]) -> str:
    return markdown(ResultTable(title, header, [Panel("", rows)]))


def _with_hark(**settings: int) -> np.ndarray:
    from hark_life import solve_with_hark  # HARK is in the bench extra, and slow to import

    return solve_with_hark(**settings)


def _with_dynfolio(**settings: int) -> np.ndarray:
    """The same figures as `solve_with_hark`."""
    import hark_life as case

    variance = case.VOLATILITY**2
    premium = np.log(case.MEAN_RETURN / (1 + case.CASH_RATE)) - variance / 2
    model = Model(
        1, case.CASH_RATE, ["stocks"], return_intercept=[premium], covariance=[[variance]]
    )
    risk = IncomeRisk(case.PERMANENT, case.TRANSITORY)
    household = Household(0, case.DATES, 0, [Flow("wage", per_year=1)], income_risk=risk)
    found = plan(model, household, case.GAMMA, case.DISCOUNT, **settings)
    return np.column_stack(found.policy(0, np.zeros((2, 0)), case.CASH_ON_HAND))


def _trial(name: str, settings: dict[str, int], truth: np.ndarray) -> _Trial:
    call = functools.partial(_with_hark if name == "HARK" else _with_dynfolio, **settings)
    spending, weights = call().T
    errors = np.r_[spending / truth[:, 0] - 1, weights - truth[:, 1]]
    return _Trial(call, settings, float(np.abs(errors).max()))


def _timed_ladder(name: str, truth: np.ndarray) -> list[_Trial]:
    """Every setting on a solver's ladder, from the fastest."""
    ladder = LADDERS[name]
    settings = [
        dict(zip(ladder, each, strict=True)) for each in itertools.product(*ladder.values())
    ]
    trials = []
    seconds = []
    for each in settings:
        started = time.process_time()
        trials.append(_trial(name, each, truth))
        seconds.append(time.process_time() - started)
    return [trials[place] for place in np.argsort(seconds)]


def _cheapest(trials: list[_Trial], tolerance: float) -> _Trial:
    """One timing is noisy, so the three that seemed fastest are timed again."""
    accurate = [trial for trial in trials if trial.error <= tolerance][:3]
    return accurate[int(np.argmin(least_seconds([trial.call for trial in accurate], budget=0)))]


def _race(label: str, trials: list[_Trial]) -> Iterator[Row]:
    times = least_seconds([trial.call for trial in trials])
    for name, trial, seconds in zip(LADDERS, trials, times, strict=True):
        settings = ", ".join(f"{key} {value}" for key, value in trial.settings.items())
        figures = [Entry(trial.error, 5), Entry(1e3 * seconds, 1), Entry(times[0] / seconds, 0)]
        yield [label, name, settings or "the defaults", *figures]


def against_hark() -> str:
    truth = _with_hark(**FINE_HARK)
    usual = [_trial(name, settings, truth) for name, settings in USUAL.items()]
    rows = list(_race("untuned", usual))
    ladders = [_timed_ladder(name, truth) for name in LADDERS]
    for tolerance in TOLERANCES:
        rows += _race(f"{tolerance:g}", [_cheapest(trials, tolerance) for trials in ladders])
    header = ["Tolerance", "Solver", "settings", "error", "ms", "ratio"]
    return _table("Against HARK, set-up included", header, rows)


def _large(model: Model) -> list[Entry]:
    """Run in a process of its own, whose peak memory is then that of these solves."""
    dates = round((RETIREE.until_age - RETIREE.age) * model.periods_per_year)
    tilt = functools.partial(solve, Problem(model, 5, dates), "sgbm-tilt", n_paths=4096)
    tilt_seconds, seconds = least_seconds([tilt, functools.partial(plan, model, RETIREE)])
    megabytes = peak_megabytes()
    times = [Entry(tilt_seconds, 1), Entry(seconds, 1), Entry(seconds / tilt_seconds, 1)]
    return [Entry(dates, 0), *times, Entry(megabytes, 0)]


def against_sgbm_tilt() -> str:
    big = made_up_model(10, 5)
    models = {
        "made up, quarterly": big,
        "made up, yearly": replace(big, periods_per_year=1, covariance=4 * big.covariance),
        "industries.yaml": load_model(INDUSTRIES),
    }
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows: list[Row] = [
            [name, *pool.submit(_large, model).result()] for name, model in models.items()
        ]
    header = ["Market", "dates", "sgbm-tilt, s", "plan, s", "ratio", "peak MB"]
    return _table("A plan for 10 assets and 5 states over 45 years", header, rows)


def as_dates_grow() -> str:
    counts = (135, 270, 540)
    pension = [Flow("pension", 25_000)]
    households = [Household(55, 55 + count / 12, 600_000, pension) for count in counts]
    times = least_seconds([functools.partial(plan, MONTHLY, each) for each in households])
    rows: list[Row] = [
        [str(count), Entry(seconds, 2), Entry(1e3 * seconds / count, 2)]
        for count, seconds in zip(counts, times, strict=True)
    ]
    return _table("A monthly plan, with one state", ["Dates", "s", "ms per date"], rows)


def couples() -> str:
    """`examples/couple.yaml`, then with its choices made and no annuity, then as one person."""
    choosing = load_household(Path(__file__).parents[1] / "examples/couple.yaml")
    rows: list[Row] = []
    for name, model in {
        "one asset, no state": INDEPENDENT,
        "us": load_model("us"),
    }.items():
        couple = replace(plan(model, choosing).household, annuity=None)
        single = couple.with_flows(lambda flow: replace(flow, owner=None, survivor=None))
        households = [replace(single, partner=None), couple, choosing]
        one, two, chosen = least_seconds([functools.partial(plan, model, h) for h in households])
        rows.append([name, Entry(one, 3), Entry(two / one, 1), Entry(chosen / two, 1)])
    header = ["Market", "one person, s", "a couple, times that", "with choices, times a couple"]
    return _table("The first death, and choosing two ages and an annuity", header, rows)


def households() -> str:
    # A child inherits its parent's peak memory on Linux, and HARK's fine grid takes a gigabyte.
    large = against_sgbm_tilt()
    return "\n".join([against_hark(), large, as_dates_grow(), couples()])
