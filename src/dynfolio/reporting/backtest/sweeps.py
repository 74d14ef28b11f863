"""results/backtests.csv and results/backtests.html: every back-test of a study."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.labels import values_of
from dynfolio.core.market.starts import number_label
from dynfolio.estimation.track_record import Backtest, Difference
from dynfolio.files.atomic import PathLike
from dynfolio.files.csv_file import write_csv
from dynfolio.reporting.backtest import text as backtest_text
from dynfolio.reporting.backtest.figures import interval_figure
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.strategies import strategy_name
from dynfolio.reporting.render.style import picture
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.study.labels import GAMMA
from dynfolio.spec.design import Study, Sweep
from dynfolio.spec.specification import BacktestSpec
from dynfolio.study.jobs.backtesting import read_backtest
from dynfolio.study.planning import layout

_UNTIMED = "constant mix"  # dynamic's gain over it is what timing earned
_RIVALS = (_UNTIMED, "benchmark")
_NO_DIFFERENCE = Difference(np.nan, np.nan, np.nan)  # of a rival from itself
_MOST_DRAWN = 40  # rows that fill the height of a page


def write_backtests(study: Study, summary: PathLike, page: PathLike) -> None:
    folder = Path(summary).parent
    files = {
        trial: layout.under(folder, layout.trial_file(trial))
        for sweep in study.backtests
        for trial in sweep.specs
    }
    results = {trial: read_backtest(file) for trial, file in files.items()}
    _write_summary(study, results, summary)
    meanings = [line for result in results.values() for line in backtest_text.meanings(result)]
    write_page(
        "backtests.html",
        page,
        study.format_version,
        study=study,
        sections=[_section(sweep, results) for sweep in study.backtests],
        text=backtest_text,
        meanings=list(dict.fromkeys(meanings)),
    )


def _write_summary(study: Study, results: dict[BacktestSpec, Backtest], path: PathLike) -> None:
    rows: list[dict[Any, Any]] = []
    for sweep in study.backtests:
        for trial in sweep.specs:
            rows += _strategy_rows(sweep.name, results[trial], study.format_version)
    cells = pd.DataFrame(rows).astype(object)
    write_csv(path, list(cells.columns), cells.where(cells.notna(), None).to_numpy().tolist())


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


def _section(sweep: Sweep[BacktestSpec], results: dict[BacktestSpec, Backtest]) -> dict[str, Any]:
    """What the template shows of one sweep."""
    own = {trial: results[trial] for trial in sweep.specs}
    labelled = dict(zip(_labels(own), own.values(), strict=True))
    drawn = list(labelled)[:_MOST_DRAWN]
    timing_gains = {label: labelled[label].differences()[_UNTIMED] for label in drawn}
    draw = partial(interval_figure, timing_gains, f"the {strategy_name(_UNTIMED)}'s")
    data = [line for result in own.values() for line in backtest_text.data(result)]
    decided = {rival for result in own.values() for rival in result.few_bad_periods()}
    return {
        "sweep": sweep,
        "data": list(dict.fromkeys(data)),
        "results": labelled,
        "rows": _comparison(labelled),
        "has_marks": not decided.isdisjoint(_RIVALS),
        "picture": picture(draw),
    }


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
            gain, interval = backtest_text.in_bp(differences[rival])
            mark = " \N{DAGGER}" if rival in decided else ""
            row += [gain, interval + mark]
        rows.append([*row, strategy_name(result.winner or "none")])
    return rows


def _labels(results: dict[BacktestSpec, Backtest]) -> list[str]:
    """They say only what varies, or else gamma and the horizon."""
    words = np.array([_words(trial, result) for trial, result in results.items()])
    varies = (words != words[0]).any(axis=0)
    shown = words[:, varies] if varies.any() else words[:, :2]
    return [", ".join(row) for row in shown]


def _words(trial: BacktestSpec, result: Backtest) -> list[str]:
    costs = " ".join(f"{100 * rate:.10g}%" for rate in _cost_rates(result))
    return [
        f"{GAMMA} = {number_label(trial.gamma)}",
        f"T = {trial.horizon}",
        f"costs {costs or 'none'}",
        "shrunk" if trial.shrink else "not shrunk",
        "debiased" if trial.debias else "not debiased",
        f"train {trial.train or 'default'}",
        "rolling" if trial.rolling else "expanding",
    ]
