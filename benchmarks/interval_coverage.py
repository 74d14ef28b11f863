"""How often a back-test's 95 % interval misses the truth, in markets where the truth is known.

python benchmarks/interval_coverage.py [HISTORIES]

A strategy that holds up to 100 % in stock is compared with one that holds 40 %. The stock's
log excess return has a mean of 6 % and a deviation of 16 % a year: 0.015 and 0.08 a quarter.
"""

import sys
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.signal import lfilter
from scipy.special import ndtri

from dynfolio.core.arrays import Floats
from dynfolio.estimation.bad_periods import deciding_periods
from dynfolio.estimation.bootstrap import block_intervals, cer_intervals, risks_of
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row, markdown

MEAN = 0.06
DEVIATION = 0.16
SAFER_WEIGHT = 0.4
CRASH = -0.25
CRASH_CHANCE = 0.02  # in each period
SIGNAL_PERSISTENCE = 0.9  # from one period to the next
AUTOCORRELATION = 0.3
PREDICTED_SHARE = 0.25  # of the return's deviation, which is an R squared of 6 %
BURN_IN = 200  # periods, after which an autoregression has forgotten its start
NODES, NODE_WEIGHTS = hermegauss(64)


class Case(NamedTuple):
    gamma: float
    n_periods: int
    per_year: int = 4
    weights: str = "100 %"  # or "timed" from 0 to 100 %, "in or out" or "seldom in"
    market: str = "normal"  # or "autocorrelated", "predictable" or "crashes"
    over_all_signals: bool = False  # is the truth the rule's, or that of the weights it chose?

    @property
    def power(self) -> float:
        return 1 - self.gamma or -1e-6  # as `Problem.power`


PANELS = {
    "Independent normal returns": [
        *(Case(gamma, 80) for gamma in (1, 5, 10, 15, 30)),
        Case(2, 20),
        Case(15, 20),
        Case(15, 240),
        Case(15, 60, per_year=12),
        Case(15, 240, per_year=12),
        Case(5, 80, weights="timed"),
        Case(15, 80, weights="timed"),
        Case(15, 80, weights="in or out"),
        Case(5, 80, weights="seldom in"),
        Case(15, 240, per_year=12, weights="timed"),
    ],
    "Serial dependence": [
        Case(5, 160, market="autocorrelated"),
        Case(15, 160, market="autocorrelated"),
        Case(3, 160, weights="timed", market="predictable"),
    ],
    "Beyond what the interval allows for": [
        Case(5, 80, market="crashes"),
        Case(10, 80, market="crashes"),
        Case(10, 240, market="crashes"),
        Case(15, 80, weights="timed", over_all_signals=True),
    ],
}


def autoregression(persistence: float, size: int, generator: np.random.Generator) -> Floats:
    """A stationary series of standard normals."""
    shocks = generator.standard_normal(BURN_IN + size)
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks)[BURN_IN:]


def weights_for(case: Case, signal: Floats) -> Floats:
    """The two strategies' weights (2, m)."""
    riskier = {
        "100 %": np.ones_like(signal),
        "timed": np.clip(0.5 + 0.4 * signal, 0, 1),
        "in or out": 1.0 * (signal > 0),
        "seldom in": 1.0 * (signal > 1),
    }
    return np.array([riskier[case.weights], np.full_like(signal, SAFER_WEIGHT)])


def log_returns(case: Case, signal: Floats, shocks: Floats) -> Floats:
    """Before any crash."""
    if case.market == "predictable":
        shocks = PREDICTED_SHARE * signal + np.sqrt(1 - PREDICTED_SHARE**2) * shocks
    return MEAN / case.per_year + DEVIATION / np.sqrt(case.per_year) * shocks


def true_difference(case: Case, signal: Floats) -> float:
    """By quadrature over the returns, with the signal as given."""
    weights = weights_for(case, signal)[..., None]
    returns = log_returns(case, signal[:, None], NODES)

    def mean_utility(jump: float) -> Floats:
        utilities = (1 + weights * np.expm1(returns + jump)) ** case.power
        return np.average(utilities, axis=2, weights=NODE_WEIGHTS).mean(axis=1)

    utility = mean_utility(0)
    if case.market == "crashes":
        utility = (1 - CRASH_CHANCE) * utility + CRASH_CHANCE * mean_utility(CRASH)
    riskier, safer = utility ** (case.per_year / case.power)
    return float(riskier - safer)


def one_history(case: Case, generator: np.random.Generator, seed: int) -> dict[str, float]:
    """What the interval says of one history, and what the block bootstrap alone would say."""
    signal = autoregression(SIGNAL_PERSISTENCE, case.n_periods, generator)
    persistence = AUTOCORRELATION if case.market == "autocorrelated" else 0.0
    returns = log_returns(case, signal, autoregression(persistence, case.n_periods, generator))
    if case.market == "crashes":
        returns = returns + CRASH * (generator.random(case.n_periods) < CRASH_CHANCE)
    weights = weights_for(case, signal)
    logs = np.log1p(weights * np.expm1(returns))
    risks = risks_of(weights[..., None], returns[:, None])

    every_signal = ndtri(np.linspace(0, 1, 402)[1:-1])
    truth = true_difference(case, every_signal if case.over_all_signals else signal)
    intervals = {
        "alone": block_intervals(logs, case.power, case.per_year, seed),
        "reported": cer_intervals(logs, case.power, case.per_year, seed, risks),
    }
    found = {}
    for kind, (lows, highs) in intervals.items():
        low, high = lows[0, 1], highs[0, 1]
        found[f"above, {kind}"] = low > truth
        found[f"below, {kind}"] = high < truth
        found[f"width, {kind}"] = high - low
        found[f"power, {kind}"] = low > 0 if truth > 0 else high < 0
        found[f"wrong, {kind}"] = high < 0 if truth > 0 else low > 0
    is_decided = bool(deciding_periods(logs, case.power, case.per_year))
    found["few bad periods"] = is_decided
    found["right winner"] = found["power, reported"] and not is_decided
    found["wrong winner"] = found["wrong, reported"] and not is_decided
    return found


def measured(case: Case, n_histories: int) -> Row:
    generator = np.random.default_rng(0)
    histories = [one_history(case, generator, seed) for seed in range(n_histories)]

    def mean(key: str, scale: float = 100) -> float:
        return scale * float(np.mean([history[key] for history in histories]))

    def both(key: str, digits: int, scale: float = 100) -> Entry:
        return Entry(mean(f"{key}, reported", scale), digits, mean(f"{key}, alone", scale))

    unit = {4: "quarters", 12: "months"}[case.per_year]
    words = [f"{case.n_periods} {unit}", case.weights]
    if case.market != "normal":
        words.append(case.market)
    if case.over_all_signals:
        words.append("truth over all signals")
    return [
        ", ".join(words),
        Entry(case.gamma, 0),
        both("above", 1),
        both("below", 1),
        both("width", 0, scale=1e4),
        both("power", 0),
        Entry(mean("few bad periods"), 0),
        Entry(mean("right winner"), 0),
        Entry(mean("wrong winner"), 1),
    ]


def main(n_histories: int = 1000) -> None:
    header = ["History", "gamma", "above", "below", "width, bp", "power", "few bad periods"]
    header += ["right winner", "wrong winner"]
    panels = [
        Panel(title, [measured(case, n_histories) for case in cases])
        for title, cases in PANELS.items()
    ]
    title = f"Percent of {n_histories} histories, with the block bootstrap alone in brackets"
    print(markdown(ResultTable(title, header, panels)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
