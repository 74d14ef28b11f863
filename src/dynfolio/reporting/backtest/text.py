"""A back-test in words and rows of text, for the terminal and the pages alike."""

import math
from collections import defaultdict

import numpy as np

from dynfolio.estimation.bootstrap import CONFIDENCE, LEAST_PERIODS
from dynfolio.estimation.track_record import Backtest, Difference
from dynfolio.reporting.render.table import Rows

_FORMATS = {"sharpe": "z.2f", "drawdown": ".0%", "turnover": ".0%", "costs": ".2%"}
_LEVEL = f"{CONFIDENCE:.0%} interval"


def setting(result: Backtest) -> list[str]:
    periods, history, chosen = result.history.periods, result.history, result.settings
    charged = "net of trading costs" if result.costs else "with no trading costs"
    past = f"the last {chosen['train']} periods" if chosen["rolling"] else "all earlier periods"
    made = [word for key, word in [("debias", "debiased"), ("shrink", "shrunk")] if chosen[key]]
    slopes = f"{' and '.join(made)} slopes" if made else "least-squares slopes"
    weights = result.weights["benchmark"][0]
    shares = zip([*history.assets, "cash"], [*weights, 1 - weights.sum()], strict=True)
    mix = ", ".join(f"{100 * share:.3g}% {name}" for name, share in shares if abs(share) > 1e-9)
    return [
        f"Tested: {len(periods)} periods, {periods[0]} to {periods[-1]}, {charged}",
        f"Each decision is for gamma {chosen['gamma']:g} and horizon {result.horizon}, fitted to "
        f"{past} with {slopes}",
        f"The benchmark is rebalanced to {mix}",
    ]


def measures(result: Backtest) -> Rows:
    summary = result.summary()
    titles = {"cer": "CER", "cer_over_horizon": f"CER, {result.horizon} periods"}
    header = [(titles | {"sharpe": "Sharpe ratio"}).get(key, key) for key in summary.columns]
    return [
        ["Annualised", *header],
        *(
            [
                str(name),
                *(_number(value, _FORMATS.get(str(key), "z.1%")) for key, value in row.items()),
            ]
            for name, row in summary.iterrows()
        ),
    ]


def sub_periods(result: Backtest) -> Rows:
    rates = result.sub_periods()
    rows = [[str(name), *(f"{rate:z.1%}" for rate in row)] for name, row in rates.iterrows()]
    return [["CER by sub-period", *rates.columns], *rows]


def forecasts(result: Backtest) -> Rows:
    """Nothing without predictors, since the model's forecast is then the past mean."""
    found = result.r_squared().items() if result.history.state_names else []
    rows = [[str(asset), f"{r_squared:+z.1%}"] for asset, r_squared in found]
    return [["Forecasts against the past mean", "out-of-sample R2"], *rows]


def differences(result: Backtest) -> Rows:
    """Dynamic against each of the others, and then each of those against the benchmark."""
    names = list(result.weights)
    pairs = [("dynamic", other) for other in names[1:]]
    pairs += [(name, "benchmark") for name in names[1:] if name != "benchmark"]
    return [
        ["Difference in CER", "annualised", _LEVEL],
        *([f"{own} less {other}", *in_bp(result.differences(own)[other])] for own, other in pairs),
    ]


def in_bp(difference: Difference) -> list[str]:
    """A difference, and its interval."""
    centre, low, high = 1e4 * np.array(difference)
    interval = "n/a" if math.isnan(low) else f"{low:+z.0f} to {high:+z.0f} bp"
    return [f"{centre:+z.0f} bp", interval]


def verdict(result: Backtest) -> str:
    """It claims only what the intervals support."""
    groups = defaultdict(list)
    ruins = "".join(
        f"{name.capitalize()} lost all its wealth in {period}. "
        for name, period in result.ruins().items()
    )
    for name, (_, low, high) in result.differences().items():
        if math.isnan(low):
            return (
                f"{ruins}With under {LEAST_PERIODS} periods there are no intervals, and no winner."
            )
        worse = "did worse than" if high < 0 else "cannot be told apart from"
        groups["did better than" if low > 0 else worse].append(name)
    parts = [f"{words} {_listed(names)}" for words, names in sorted(groups.items(), reverse=True)]
    winner = f"{result.winner} beat every other strategy" if result.winner else "there is no winner"
    return f"{ruins}By the {_LEVEL}s, {winner}. Dynamic {'; it '.join(parts)}."


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]


def _number(value: float, form: str) -> str:
    return "n/a" if math.isnan(value) else format(value, form)
