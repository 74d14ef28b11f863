"""results/backtests.csv and results/backtests.html: every back-test of a study."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dynfolio.core.labels import values_of
from dynfolio.estimation.track_record import Backtest, Difference
from dynfolio.files.atomic import PathLike
from dynfolio.market.starts import number_label
from dynfolio.reporting.backtest import text
from dynfolio.reporting.backtest.figures import interval_figure
from dynfolio.reporting.backtest.page import CER_MEANING
from dynfolio.reporting.render.outline import (
    Chart,
    Outline,
    bullets,
    folded,
    note,
    section,
    warned,
)
from dynfolio.reporting.render.page import colophon, write_page
from dynfolio.reporting.render.strategies import strategy_name
from dynfolio.reporting.render.sweeps import MOST_DRAWN, what_varies, write_summary
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.render.wording import GAMMA
from dynfolio.spec.design import Study, Sweep
from dynfolio.spec.specification import BacktestSpec
from dynfolio.study.jobs.backtesting import read_backtest
from dynfolio.study.planning import layout

_UNTIMED = "constant mix"  # dynamic's gain over it is what timing earned
_RIVALS = (_UNTIMED, "benchmark")
_NO_DIFFERENCE = Difference(np.nan, np.nan, np.nan)  # of a rival from itself
_INTRODUCTION = (
    f"Each back-test refits the model every period, on the past alone. {CER_MEANING}. The dynamic "
    "strategy's CER less the untimed mix's is what timing earned. A winner is named only if its "
    "interval against every other strategy lies above zero, and none of those comparisons is "
    "decided by a few bad periods. Among many back-tests, some will pass that test by luck. In the "
    f"names, {GAMMA} is the risk aversion and T is the number of periods that each decision looks "
    "ahead"
)
_ALWAYS_SHOWN = ("gamma", "horizon", "costs", "shrink", "debias", "train", "rolling")
_MARK = "\N{DAGGER}"


def write_backtests(study: Study, summary: PathLike, page: PathLike) -> None:
    folder = Path(summary).parent
    files = {
        spec: layout.under(folder, layout.backtest_file(spec))
        for sweep in study.backtests
        for spec in sweep.specs
    }
    results = {spec: read_backtest(file) for spec, file in files.items()}
    rows = (
        row | _other_labels(sweep, spec)
        for sweep in study.backtests
        for spec in sweep.specs
        for row in _strategy_rows(sweep.name, results[spec], study.format_version)
    )
    write_summary(rows, summary)
    meanings = [line for result in results.values() for line in text.meanings(result)]
    outline = section(
        f"{study.title}: back-tests",
        _INTRODUCTION,
        bullets(dict.fromkeys(meanings)),
        *(_section(sweep, results) for sweep in study.backtests),
        colophon(study.seed),
    )
    write_page(outline, page, study.format_version)


def _strategy_rows(
    sweep_name: str, result: Backtest, format_version: int
) -> Iterator[dict[Any, Any]]:
    """A row for each strategy. New columns come last, so that the old ones keep their places."""
    history = result.history
    summary = result.summary()
    summary["costs_paid"] = summary.pop("costs") if "costs" in summary else 0.0
    winner = result.winner
    risk_scores = result.risk_scores()
    for name, measures in summary.to_dict("index").items():
        yield {
            "backtest": sweep_name,
            **result.settings,
            "costs": " ".join(map(number_label, _cost_rates(result))),
            "from": str(history.periods[0]),
            "to": str(history.periods[-1]),
            "strategy": name,
            **measures,
            "is_winner": name == winner,
            **_gains(result, str(name)),
            "out_of_sample_r_squared": result.r_squared().mean(),
            "format_version": format_version,
            "few_bad_periods": "; ".join(result.few_bad_periods(str(name))),
            "data": "; ".join(result.data_files),
            "periods_per_year": history.periods_per_year,
            "cash_rate": result.cash_rate,
            **({} if risk_scores is None else {"risk_log_score": risk_scores["log_score"].mean()}),
        }


def _gains(result: Backtest, strategy: str) -> dict[str, float]:
    differences = result.differences(strategy)
    columns = {}
    for rival in _RIVALS:
        gain = differences.get(rival, _NO_DIFFERENCE)
        column = f"gain_over_{rival.replace(' ', '_')}"
        columns[column] = gain.difference
        columns[f"{column}_low"] = gain.low
        columns[f"{column}_high"] = gain.high
    return columns


def _cost_rates(result: Backtest) -> list[float]:
    """Empty if trading was free, one if one was given for all the assets, or else one for each."""
    return list(values_of(result.costs.rate)) if result.costs else []


def _section(sweep: Sweep[BacktestSpec], results: dict[BacktestSpec, Backtest]) -> Outline:
    own = {spec: results[spec] for spec in sweep.specs}
    labels = what_varies([_words(sweep, spec, own[spec]) for spec in own], ["gamma", "horizon"])
    labelled = dict(zip(labels, own.values(), strict=True))
    drawn = list(labelled)[:MOST_DRAWN]
    timing_gains = {label: labelled[label].differences()[_UNTIMED] for label in drawn}
    draw = partial(interval_figure, timing_gains, f"the {strategy_name(_UNTIMED)}'s")
    data = [line for result in own.values() for line in text.data(result)]
    decided = {rival for result in own.values() for rival in result.few_bad_periods()}
    caption = f"What timing earned, with 95 % intervals. At most {MOST_DRAWN} back-tests are shown."
    marks = (
        f"{_MARK} marks a comparison that a few bad periods decide. Its interval cannot be trusted"
    )
    return section(
        sweep.title,
        sweep.description,
        list(dict.fromkeys(data)),
        warned(caution for result in own.values() for caution in result.cautions),
        Chart("", draw, caption),
        _comparison(labelled),
        not decided.isdisjoint(_RIVALS) and note(marks),
        *(_in_full(label, result) for label, result in labelled.items()),
        anchor=sweep.name,
    )


def _in_full(label: str, result: Backtest) -> Outline:
    tables = text.measures, text.average_weights, text.differences, text.sub_periods, text.forecasts
    verdict = text.verdict(result)
    return folded(label, text.setting(result), verdict, *(table(result) for table in tables))


def _comparison(results: dict[str, Backtest]) -> Rows:
    """A row for each back-test: how dynamic did against the rivals."""
    header = ["Back-test", "dynamic's CER"]
    for rival in _RIVALS:
        header += [f"less {strategy_name(rival)}", "95% interval"]
    rows = [[*header, "winner"]]
    for label, result in results.items():
        differences = result.differences()
        decided = result.few_bad_periods()
        row = [label, f"{result.summary()['cer']['dynamic']:z.1%}"]
        for rival in _RIVALS:
            gain, interval = text.in_bp(differences[rival])
            mark = f" {_MARK}" if rival in decided else ""
            row += [gain, interval + mark]
        rows.append([*row, strategy_name(result.winner or "none")])
    return rows


def _other_labels(sweep: Sweep[BacktestSpec], spec: BacktestSpec) -> dict[str, str]:
    """Of the swept keys that not every back-test shows."""
    return {name: text for name, text in sweep.specs[spec].items() if name not in _ALWAYS_SHOWN}


def _words(sweep: Sweep[BacktestSpec], spec: BacktestSpec, result: Backtest) -> dict[str, str]:
    others = _other_labels(sweep, spec)
    costs = " ".join(f"{100 * rate:.10g}%" for rate in _cost_rates(result))
    return {
        "gamma": f"{GAMMA} = {number_label(spec.gamma)}",
        "horizon": f"T = {spec.horizon}",
        "costs": f"costs {costs or 'none'}",
        "shrink": "shrunk" if spec.shrink else "not shrunk",
        "debias": "debiased" if spec.debias else "not debiased",
        "train": f"train {spec.train or 'default'}",
        "rolling": "rolling" if spec.rolling else "expanding",
        **{name: f"{name.replace('_', ' ')} {label}" for name, label in others.items()},
    }
