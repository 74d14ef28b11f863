"""A back-test in words and rows of text, for the terminal and the pages alike."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from dynfolio.advice.allocation import with_cash
from dynfolio.core.spelling import listed
from dynfolio.estimation.bootstrap import CONFIDENCE, LEAST_PERIODS
from dynfolio.estimation.track_record import Backtest, Difference
from dynfolio.reporting.render.strategies import definitions, strategy_name
from dynfolio.reporting.render.table import Rows, by_name
from dynfolio.reporting.render.wording import period_length

_FORMATS = {"sharpe": "z.2f", "drawdown": ".0%", "turnover": ".0%", "costs": ".2%"}
_LEVEL = f"{CONFIDENCE:.0%} interval"
_IN_A_SENTENCE = {
    "dynamic": "the {} strategy",
    "myopic": "the {} strategy",
    "constant mix": "the {}",
    "benchmark": "the {}",
}
_NOTHING_HELD = 1e-9  # of wealth: anything smaller is rounding error


def meanings(result: Backtest) -> list[str]:
    return definitions(map(strategy_name, result.weights))


def setting(result: Backtest) -> list[str]:
    """What was tested, and how, in sentences without their full stops."""
    periods = result.history.periods
    charged = "net of trading costs" if result.costs else "with no trading costs"
    return [
        f"Tested: {len(periods)} periods, {periods[0]} to {periods[-1]}, {charged}",
        *data(result),
        _decisions(result),
        f"The strategic mix is rebalanced to {_benchmark_mix(result)}",
        *limits(result),
    ]


def limits(result: Backtest) -> Iterator[str]:
    if result.limits:
        yield f"Limits: {'; '.join(result.limits)}"
    if result.not_allowed:
        yield f"Not allowed, and shown only for reference: {_names(result.not_allowed)}"


def data(result: Backtest) -> list[str]:
    """A back-test has no one model, so it names the data that each is fitted to."""
    history = result.history
    real = ", net of inflation" if history.terms == "real" else ""
    return [
        f"Model: fitted afresh in each period to {listed(result.data_files)}",
        f"A period is {period_length(history.periods_per_year)}, and cash earned "
        f"{result.cash_rate:z.2%} a year from {history.periods[0]} to {history.periods[-1]}{real}",
    ]


def _decisions(result: Backtest) -> str:
    chosen = result.settings
    past = f"the last {chosen['train']} periods" if chosen["rolling"] else "all earlier periods"
    adjusted = [word for key, word in [("debias", "debiased"), ("shrink", "shrunk")] if chosen[key]]
    slopes = listed(adjusted) or "least-squares"
    method = (
        f". The dynamic strategy is the method {chosen['method']}" if "method" in chosen else ""
    )
    return (
        f"Each decision is for gamma {chosen['gamma']:g} and horizon {result.horizon}, fitted to "
        f"{past} with {slopes} slopes{method}"
    )


def _benchmark_mix(result: Backtest) -> str:
    names = [*result.history.assets, "cash"]
    shares = with_cash(result.weights["benchmark"][0])
    return ", ".join(
        f"{100 * share:.3g}% {name}"
        for name, share in zip(names, shares, strict=True)
        if abs(share) > _NOTHING_HELD
    )


def measures(result: Backtest) -> Rows:
    summary = result.summary()
    titles = {
        "cer": "CER",
        "cer_over_horizon": f"CER, {result.horizon} periods",
        "sharpe": "Sharpe ratio",
    }
    rows = [["Annualised", *(titles.get(key, key) for key in summary.columns)]]
    for name, row in summary.iterrows():
        cells = [_measure(str(key), value) for key, value in row.items()]
        mark = " (not allowed)" if name in result.not_allowed else ""
        rows.append([f"{strategy_name(str(name))}{mark}", *cells])
    return rows


def average_weights(result: Backtest) -> Rows:
    """What each strategy but cash held, as a mean over the periods."""
    means = {key: held.mean(axis=0) for key, held in result.weights.items() if key != "cash"}
    columns = {strategy_name(key): with_cash(mean) for key, mean in means.items()}
    return by_name("Average weight", [*result.history.assets, "cash"], columns, "z.0%")


def _measure(key: str, value: float) -> str:
    return "n/a" if math.isnan(value) else format(value, _FORMATS.get(key, "z.1%"))


def sub_periods(result: Backtest) -> Rows:
    rates = result.sub_periods()
    rows = [["CER by sub-period", *rates.columns]]
    for name, row in rates.iterrows():
        rows.append([strategy_name(str(name)), *(f"{rate:z.1%}" for rate in row)])
    return rows


def forecasts(result: Backtest) -> Rows:
    """Nothing without predictors, since the model's forecast is then the past mean."""
    rows = [["Forecasts against the past mean", "out-of-sample R2"]]
    if result.history.state_names:
        rows += [[str(asset), f"{share:+z.1%}"] for asset, share in result.r_squared().items()]
    return rows


def risk_forecasts(result: Backtest) -> Rows:
    """Nothing if volatility was taken as constant."""
    rows = [
        ["Risk against a constant variance", "log score a period", "surprises, of their forecast"]
    ]
    scores = result.risk_scores()
    if scores is not None:
        for asset, row in scores.iterrows():
            size = f"{row['realised_over_forecast']:.2f} times"
            rows.append([str(asset), f"{row['log_score']:+z.3f}", size])
    return rows


def differences(result: Backtest) -> Rows:
    """Dynamic against each of the others, and then each of those against the benchmark."""
    others = list(result.weights)[1:]
    pairs = [("dynamic", other) for other in others]
    pairs += [(other, "benchmark") for other in others if other != "benchmark"]
    if result.risk_forecasts:  # what timing volatility gains without any planning
        pairs.append(("myopic", "constant mix"))
    body = []
    for own, other in pairs:
        cells = in_bp(result.differences(own)[other])
        deciding = result.few_bad_periods(own).get(other, [])
        pair = f"{strategy_name(own)} less {strategy_name(other)}"
        body.append([pair, *cells, ", ".join(map(str, deciding))])
    rows = [["Difference in CER", "annualised", _LEVEL, "bad periods that decide it"], *body]
    if any(row[-1] for row in body):
        return rows
    return [row[:-1] for row in rows]


def in_bp(difference: Difference) -> list[str]:
    """A difference, and its interval."""
    centre, low, high = 1e4 * np.array(difference)
    interval = "n/a" if math.isnan(low) else f"{low:+z.0f} to {high:+z.0f} bp"
    return [f"{centre:+z.0f} bp", interval]


def verdict(result: Backtest) -> str:
    """It claims only what the intervals support."""
    sentences = [
        f"{_subject(name)} lost all its wealth in {period}."
        for name, period in result.ruins().items()
    ]
    if len(result.history.periods) < LEAST_PERIODS:
        sentences.append(
            f"With under {LEAST_PERIODS} periods there are no intervals, and no winner."
        )
    else:
        sentences += _findings(result)
    return " ".join(sentences)


def _findings(result: Backtest) -> Iterator[str]:
    leader = result.leader
    if result.winner:
        yield f"By the {_LEVEL}s, {_names([result.winner])} beat every other strategy."
    elif leader:
        yield f"{_subject(leader)} came out ahead, but there is no winner."
    else:
        yield f"By the {_LEVEL}s, there is no winner."
    clauses = _dynamic_against_others(result)
    if clauses:
        yield f"{_subject('dynamic')} {'; it '.join(clauses)}."
    if result.few_bad_periods():
        yield _decided_sentence("dynamic", result.few_bad_periods())
    if leader and leader != "dynamic":
        decided = result.few_bad_periods(leader)
        decided.pop("dynamic", None)  # that has just been said
        if decided:
            yield _decided_sentence(leader, decided)


def _decided_sentence(strategy: str, decided: dict[str, list[pd.Period]]) -> str:
    periods = sorted({period for own in decided.values() for period in own})
    return (
        f"A few bad periods ({listed(periods)}) decide how {_names([strategy])} compares with "
        f"{_names(decided)}, so this history cannot say which is the better."
    )


def _dynamic_against_others(result: Backtest) -> list[str]:
    """It leaves out the comparisons that a few bad periods decide."""
    decided = result.few_bad_periods()
    worse = []
    better = []
    unclear = []
    for name, found in result.differences().items():
        if name in decided:
            continue
        if found.high < 0:
            worse.append(name)
        elif found.low > 0:
            better.append(name)
        else:
            unclear.append(name)
    groups = {
        "did worse than": worse,
        "did better than": better,
        "cannot be told apart from": unclear,
    }
    return [f"{words} {_names(names)}" for words, names in groups.items() if names]


def _names(keys: Iterable[str]) -> str:
    """As they stand in a sentence."""
    return listed([_IN_A_SENTENCE.get(key, "{}").format(strategy_name(key)) for key in keys])


def _subject(key: str) -> str:
    return _names([key]).capitalize()
