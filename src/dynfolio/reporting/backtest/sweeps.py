"""results/backtests.csv and results/backtests.html: every back-test of a study."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynfolio.core.market.starts import number_label
from dynfolio.estimation.track_record import Backtest
from dynfolio.files.atomic import PathLike
from dynfolio.files.csv_file import write_csv
from dynfolio.reporting.backtest import text as backtest_text
from dynfolio.reporting.backtest.figures import interval_figure
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.style import png, styled
from dynfolio.reporting.study.labels import GAMMA
from dynfolio.study.jobs.backtesting import read_backtest
from dynfolio.study.planning import layout
from dynfolio.study.planning.design import BacktestSweep, Study, Trial
from dynfolio.study.storage.provenance import of_backtests
from dynfolio.study.storage.store import read_provenance, write_provenance

_RIVALS = ("constant mix", "benchmark")
_MOST_DRAWN = 40


def report_backtests(
    study: Study, stamp: PathLike, summary: PathLike, page: PathLike, script: PathLike
) -> None:
    trials = dict.fromkeys(trial for sweep in study.backtests for trial in sweep.trials)
    files = {t: layout.under(Path(summary).parent, layout.trial_file(t)) for t in trials}
    provenance = of_backtests(study, map(read_provenance, files.values()), script)
    results = {trial: read_backtest(file) for trial, file in files.items()}
    rows = pd.DataFrame([row for sweep in study.backtests for row in _rows(sweep, results)])
    cells = rows.assign(format_version=study.format_version).astype(object)
    write_csv(summary, list(cells.columns), cells.where(cells.notna(), None).to_numpy().tolist())
    sections = [_section(sweep, results) for sweep in study.backtests]
    content = {"study": study, "sections": sections, "text": backtest_text}
    write_page("backtests.html", page, study.format_version, **content)
    write_provenance(provenance, stamp)


def _rows(sweep: BacktestSweep, results: dict[Trial, Backtest]) -> Iterator[dict[str, Any]]:
    """One for each back-test and strategy."""
    for trial in sweep.trials:
        result = results[trial]
        rates = np.ravel(trial.costs.rate).tolist() if trial.costs else []
        keys = {
            "backtest": sweep.name,
            **result.settings,
            "costs": " ".join(map(number_label, rates)),
        }
        keys |= {"from": str(result.history.periods[0]), "to": str(result.history.periods[-1])}
        summary = result.summary()
        summary["costs_paid"] = summary.pop("costs") if result.costs else 0.0
        for name, measures in summary.iterrows():
            row = {**keys, "strategy": name, **measures, "is_winner": name == result.winner}
            for rival in _RIVALS:
                found = result.differences(str(name)).get(rival, [np.nan] * 3)
                column = f"gain_over_{rival.replace(' ', '_')}"
                row |= zip([column, f"{column}_low", f"{column}_high"], found, strict=True)
            yield row | {"out_of_sample_r_squared": result.r_squared().mean()}


def _section(sweep: BacktestSweep, results: dict[Trial, Backtest]) -> dict[str, Any]:
    own = dict(zip(_labels(sweep.trials), map(results.__getitem__, sweep.trials), strict=True))
    found = {label: result.differences() for label, result in own.items()}
    header = ["Back-test", "dynamic's CER"]
    header += [title for rival in _RIVALS for title in (f"less {rival}", "95% interval")]
    rows = [
        [
            label,
            f"{result.summary()['cer']['dynamic']:z.1%}",
            *(cell for rival in _RIVALS for cell in backtest_text.in_bp(found[label][rival])),
            result.winner or "none",
        ]
        for label, result in own.items()
    ]
    shown = {label: table[_RIVALS[0]] for label, table in list(found.items())[:_MOST_DRAWN]}
    with styled():
        picture = png(interval_figure(shown, f"the {_RIVALS[0]}'s"))
    return {
        "sweep": sweep,
        "results": own,
        "rows": [[*header, "winner"], *rows],
        "picture": picture,
    }


def _labels(trials: tuple[Trial, ...]) -> list[str]:
    """They say only what varies."""

    def words(trial: Trial) -> list[str]:
        rates = np.ravel(trial.costs.rate).tolist() if trial.costs else []
        return [
            f"{GAMMA} = {number_label(trial.gamma)}",
            f"T = {trial.horizon}",
            f"costs {' '.join(f'{100 * rate:.10g}%' for rate in rates) or 'none'}",
            "shrunk" if trial.shrink else "not shrunk",
            "debiased" if trial.debias else "not debiased",
            f"train {trial.train or 'default'}",
            "rolling" if trial.rolling else "expanding",
        ]

    table = np.array(list(map(words, trials)))
    varying = (table != table[0]).any(axis=0)
    return [", ".join(row[varying] if varying.any() else row[:2]) for row in table]
