"""The notes under a study's tables: what is held fixed, and what the numbers and marks mean."""

import math
from collections.abc import Iterator

import pandas as pd

from dynfolio.core.spelling import listed
from dynfolio.reporting.study.labels import cell_label, name_of, varying
from dynfolio.reporting.study.measures import Record
from dynfolio.spec.design import BOUND, Experiment
from dynfolio.study.jobs.failures import causes_text, runs_text
from dynfolio.study.jobs.gathering import (
    CELL,
    FINE_GRID,
    LABELS,
    LARGE_TILT,
    PREFERENCES,
    SOLVER,
    TRADING,
)
from dynfolio.study.jobs.summary import by_keys

_CLEARLY = 4.0  # errors, by which a method must beat a reference to cast doubt on it
_RESOLUTION_BP = 0.01  # of an exact score


def experiment_notes(experiment: Experiment, rows: pd.DataFrame) -> Iterator[str]:
    if fixed := _fixed_keys(rows):
        yield f"Throughout, {cell_label(rows.iloc[0].to_dict(), fixed)}."
    first, *others = (cell.constraints.stated_limits for cell in experiment.cells)
    if stated := [limit for limit in first if all(limit in each for each in others)]:
        yield f"Limits: {'; '.join(stated)}."
    yield from runs_notes(rows)
    yield from _benchmark_notes(rows)
    if experiment.reference:
        yield f"Losses are measured from a reference {reference_text(rows)}"
    yield from _knowledge_notes(rows)
    yield from mark_notes(rows)


def runs_notes(rows: pd.DataFrame) -> Iterator[str]:
    simulated = rows[~rows["is_benchmark"] & rows["n_paths"].notna()]
    counts = simulated["n_paths"].unique()
    paths = f" of {counts[0]} paths" if len(counts) == 1 else ""
    n_runs = sorted(simulated["runs"].unique())
    if n_runs == [1]:
        yield f"One run{paths}."
    elif n_runs:
        fewest = f"{n_runs[0]} to " * (len(n_runs) > 1)
        yield f"Means over {fewest}{n_runs[-1]} runs{paths}."
    yield "Standard errors are in brackets."
    if 1 in n_runs:
        yield "With one run, they have only the noise of scoring, and not that of fitting."


def reference_text(rows: pd.DataFrame) -> str:
    """Its value, error and source, and any doubt that the results cast on it."""
    first = rows.iloc[0].to_dict()
    scale, kind, unit = (100, "CER", " % a year") if pd.notna(first["gamma"]) else (1, "value", "")
    value, error = (scale * first[name] for name in ("reference", "reference_error"))
    source = first["reference_source"].rstrip(".")
    text = f"{kind} of {value:.10g} \N{PLUS-MINUS SIGN} {error:.3g}{unit}. Source: {source}."
    if better := [row["name"] for row in rows.to_dict("records") if _beats_reference(row)]:
        text += f" It cannot be the optimum, since {better[-1]} does clearly better."
    return text


def mark_notes(rows: pd.DataFrame) -> Iterator[str]:
    if rows["failed"].any():
        yield "\N{DAGGER}n: n runs failed, or did worse than cash. The latter are in the means."
    elif rows["diverged"].any():
        yield "\N{DAGGER}n: n runs diverged, doing worse than cash. They are in the means."
    for own in by_keys(rows[rows["declined"] > 0], ["name", "reason"]):
        name, reason = own[["name", "reason"]].iloc[0]
        where = f" {listed(list(own['experiment'].unique()))}" * (rows["experiment"].nunique() > 1)
        yield f"{name} declined{where}: {reason.rstrip('.')}."
    solvers = by_keys(rows, ["experiment", *SOLVER])
    if any(0 < own["declined"].sum() < own["runs"].sum() for own in solvers):
        yield "\N{DOUBLE DAGGER}n: n runs were declined, and are not in the means."


def failure_notes(runs: pd.DataFrame) -> list[str]:
    """For each method that gave no number in some runs: in how many, and why."""
    names = runs["name"] if "name" in runs else runs["method"].map(name_of)
    failed = runs["failure"].dropna().groupby(names, sort=False)
    return [
        f"{name} failed in {runs_text(len(causes))}: {causes_text(causes)}."
        for name, causes in failed
    ]


def _beats_reference(row: Record) -> bool:
    if pd.notna(row["gamma"]):
        lead, error = row["cer"] - row["reference"], row["cer_error"]
        slack = _RESOLUTION_BP / 1e4
    else:
        lead, error, slack = row["value"] - row["reference"], row["value_error"], 0.0
    return lead > slack + _CLEARLY * math.hypot(row["reference_error"], error if error > 0 else 0)


def _knowledge_notes(rows: pd.DataFrame) -> Iterator[str]:
    solvers = rows[~rows["is_benchmark"] & (rows["declined"] != rows["runs"])]
    for knows, words in {True: "Knowing the model", False: "Learning from paths alone"}.items():
        names = solvers.loc[solvers["knows_model"].eq(knows), "name"].unique()
        if len(names):
            yield f"{words}: {listed(list(names))}."
    if solvers["knows_model"].eq(True).any() and solvers["n_paths"].nunique() > 1:
        yield "A method that knows the model also integrates or samples it, beyond its paths."


def _fixed_keys(rows: pd.DataFrame) -> list[str]:
    """The keys that have one value throughout, but not those of a feature that no cell uses."""
    unmentioned = {"model", *varying(rows)}  # which has a note of its own
    for feature_keys in (PREFERENCES, TRADING, *([name] for name in ["gamma", *LABELS])):
        if rows[feature_keys[0]].isna().all():
            unmentioned.update(feature_keys)
    return [key for key in CELL if key not in unmentioned]


def _benchmark_notes(rows: pd.DataFrame) -> Iterator[str]:
    by_wealth = rows["benchmark"] == FINE_GRID
    if by_wealth.any():
        yield "Where no bound is known, the benchmark is SGBM-grid at twice its usual fineness."
        if (rows["reference"].isna() | rows["gamma"].isna()).any():
            yield (
                "A loss is then how much less it could start with and still do as well, as a "
                "yearly rate."
            )
        yield "All are scored on the same fresh paths, net of any trading costs."
    if not by_wealth.all():
        yield _rate_benchmark_note(rows)
    if rows.loc[~by_wealth, "costs"].notna().any():
        yield (
            "CERs are net of trading costs. The gap is then to the optimum without costs, so it "
            "is loose."
        )


def _rate_benchmark_note(rows: pd.DataFrame) -> str:
    large = rows[rows["method"] == LARGE_TILT]
    if large.empty:
        return "The benchmark is COS."
    where = "Where it is not COS, the" if (rows["benchmark"] == "cos").any() else "The"
    note = f"{where} benchmark is SGBM-tilt on {large['n_paths'].max()} paths, itself an estimate."
    if large["gap_bp"].isna().any():
        return f"{note} In some cells it has no gap, as with borrowing or short sales."
    widest_gap = math.ceil(1e3 * large["gap_bp"].max()) / 1e3  # rounded up, to stay a bound
    note += f" No policy can beat it by more than {widest_gap:.3f} bp."
    if (rows["loss_from"] == BOUND).any():
        note += " Losses are measured from that upper bound on the optimum."
    return note
