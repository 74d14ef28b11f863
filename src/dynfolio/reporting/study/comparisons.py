"""The tables that compare methods: two at a time in one experiment, and over a whole study."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row
from dynfolio.reporting.study.labels import SYMBOLS, cell_label, labelled, value_label, varying
from dynfolio.reporting.study.measures import DECLINED, Record, marks, standard_error
from dynfolio.reporting.study.notes import mark_notes, reference_text, runs_notes
from dynfolio.reporting.study.statistics import CONFIDENCE, mean_over_cells
from dynfolio.study.jobs.gathering import CELL
from dynfolio.study.jobs.policy_grid import QUERIED_STATES
from dynfolio.study.jobs.summary import by_keys

_DIGITS = 2  # of a loss in bp
_USES = {True: "model", False: "paths"}
_OF_SEVERAL_CELLS = ("Worst loss, bp", "Hardest case")
_SUMMARY_HEADER = (
    *("Experiment", "Loss from", "Method", "Uses", "Loss, bp"),
    *_OF_SEVERAL_CELLS,
    *("Solve, s", "Query, ms"),
)


def pairs_table(title: str, rows: pd.DataFrame) -> ResultTable:
    """For each cell, the difference between every two solvers that had the same paths."""
    rows = labelled(rows)
    keys = varying(rows)
    body = []
    for cell in by_keys(rows, CELL):
        for first, second in itertools.combinations(cell.to_dict("records"), 2):
            if _share_paths(first, second):
                names = [
                    *(value_label(first, key) for key in keys),
                    first["label"],
                    second["label"],
                ]
                body.append([*names, *_difference(first, second)])
    level = f"{100 * CONFIDENCE:g}%"
    header = [*(SYMBOLS[key] for key in keys), "Method", "Against", "Gain, bp"]
    header += [f"{level} from", f"{level} to"]
    notes = [
        "The gain is the second method's loss less the first's, in bp a year, paired by run and "
        f"by scoring path. Each {level} confidence interval is Student's, and makes no allowance "
        "for the number of comparisons.",
        *runs_notes(rows),
        *mark_notes(rows),
    ]
    return ResultTable(title, header, [Panel("", body)], notes, grouped=len(keys))


def _share_paths(*pair: Record) -> bool:
    counts = [row["n_paths"] for row in pair if not row["is_benchmark"]]
    return len({count for count in counts if pd.notna(count)}) <= 1


def _difference(first: Record, second: Record) -> list[Entry | str]:
    if any(row["declined"] == row["runs"] for row in (first, second)):
        return [DECLINED, "", ""]
    gain = second["losses"].less(first["losses"]).estimate()
    entry = Entry(gain.value, _DIGITS, mark=marks(first, second), error=standard_error(gain.error))
    return [entry, *(Entry(end, _DIGITS) for end in gain.interval())]


def summary_table(title: str, by_experiment: Mapping[str, pd.DataFrame]) -> ResultTable:
    """A row for each experiment and solver. Every kind of experiment has its loss in bp a year."""
    body = [row for rows in by_experiment.values() for row in _summary_rows(rows)]
    every = pd.concat(by_experiment.values())
    has_several_cells = any(len(by_keys(rows, CELL)) > 1 for rows in by_experiment.values())
    header = [
        name for name in _SUMMARY_HEADER if has_several_cells or name not in _OF_SEVERAL_CELLS
    ]
    notes = [
        "Losses are in bp a year"
        + ", as means over an experiment's cells" * has_several_cells
        + ".",
        *runs_notes(every),
        "A method uses the model's law, or learns from paths alone.",
        "Times are medians of CPU time, with any child processes: to solve, and to query the "
        f"policy at {QUERIED_STATES} states.",
        *(
            f"The reference of {name} is a {reference_text(rows)}"
            for name, rows in by_experiment.items()
            if rows["reference"].notna().any()
        ),
        *mark_notes(every),
    ]
    cells: list[Row] = [[row.get(name, "") for name in header] for row in body]
    return ResultTable(title, header, [Panel("", cells)], notes, grouped=2, group_form="{} {}")


def _summary_rows(rows: pd.DataFrame) -> Iterator[dict[str, str | Entry]]:
    rows = labelled(rows)
    benchmarks = rows[rows["is_benchmark"]]
    baselines = benchmarks[
        "loss_from" if benchmarks["loss_from"].notna().any() else "name"
    ].unique()
    keys = varying(rows) if len(benchmarks) > 1 else []
    for label, own in rows.groupby("label", sort=False):
        records = own.to_dict("records")
        tried = [row for row in records if row["declined"] != row["runs"]]
        uses = dict.fromkeys(_USES.get(row["knows_model"], "unstated") for row in tried)
        names = {
            "Experiment": records[0]["experiment"],
            "Loss from": " or ".join(baselines),
            "Method": str(label),
            "Uses": " or ".join(uses),
        }
        if not tried:
            yield names | {"Loss, bp": DECLINED}
            continue
        times = {
            "Solve, s": _time(own["cpu_seconds"].median()),
            "Query, ms": _time(1e3 * own["query_seconds"].median()),
        }
        is_baseline = (own["is_benchmark"] & own["loss_from"].isna()).all()
        yield names | times | ({} if is_baseline else _losses(tried, keys, marks(*records)))


def _losses(cells: Sequence[Record], keys: list[str], mark: str) -> dict[str, str | Entry]:
    """A cell in which no loss could be found is the hardest, and leaves no mean."""
    worst = max(cells, key=lambda row: math.inf if math.isnan(row["loss_bp"]) else row["loss_bp"])
    found: dict[str, str | Entry] = {"Loss, bp": Entry(math.nan, _DIGITS, mark=mark)}
    if not math.isnan(worst["loss_bp"]):
        mean = mean_over_cells([row["from_baseline"] for row in cells]).estimate()
        found["Loss, bp"] = Entry(mean.value, _DIGITS, mark=mark, error=standard_error(mean.error))
    if keys:
        error = standard_error(worst["loss_se"])
        found["Worst loss, bp"] = Entry(worst["loss_bp"], _DIGITS, error=error)
        found["Hardest case"] = cell_label(worst, keys)
    return found


def _time(value: float) -> Entry:
    """To two significant digits."""
    return Entry(value, min(max(1 - math.floor(math.log10(value)), 0), 4) if value > 0 else 0)
