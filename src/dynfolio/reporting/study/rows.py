"""The summary's rows, with what tables and figures add to them: standard errors and names."""

import math

import numpy as np
import pandas as pd

from dynfolio.evaluation.measures import JACKKNIFE_GROUPS
from dynfolio.reporting.study.statistics import Losses
from dynfolio.study.jobs.gathering import CELL
from dynfolio.study.jobs.summary import ROW, by_keys, summarise

_CARRIED = ["name", "style", "knows_model", "policy", "reason"]  # from the first run that has one


def rows_of(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell and solver of one experiment, whose runs have been `named`.

    `losses` are for comparing two solvers. `from_baseline` also have the noise of the benchmark.
    """
    rows = summarise(runs)
    places = runs.groupby(ROW, sort=False, dropna=False).ngroup()
    runs = runs.assign(reason=runs["declined"])
    groups = runs.groupby(places)
    rows = rows.join(groups[[name for name in _CARRIED if name in runs]].first())
    rows["losses"] = pd.Series([_losses(own) for _, own in groups], dtype=object)
    rows["from_baseline"] = pd.concat(map(_from_baseline, by_keys(rows, CELL)))
    rows["loss_se"] = [losses.estimate().error for losses in rows["from_baseline"]]

    of_runs = groups[["cer", "cer_in_sample", "weight", "value"]].sem()
    shares_paths = rows["value"].notna()
    has_own_paths = rows["cer_exact"].isna() & of_runs["cer"].isna()
    of_scoring = pd.DataFrame(
        {"cer": rows["cer_se"].where(shares_paths | has_own_paths), "value": rows["value_se"]}
    )
    errors = (of_runs**2).add(of_scoring**2, fill_value=0) ** 0.5
    return rows.join(errors.add_suffix("_error"))


def hardest_cell(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of that in which the median solver loses most."""

    def hardness(cell: pd.DataFrame) -> float:
        losses = cell.loc[~cell["is_benchmark"], "loss_bp"].dropna()
        return losses.median() if len(losses) else -math.inf

    return max(by_keys(rows, CELL), key=hardness)


def _losses(runs: pd.DataFrame) -> Losses:
    """Of one solver in one cell."""
    by_run = runs["loss_bp"].to_numpy(float)
    left_out = np.zeros((len(runs), JACKKNIFE_GROUPS))
    for place, losses in enumerate(runs["losses_left_out"]):
        if np.ndim(losses):
            left_out[place] = np.asarray(losses, float) - by_run[place]
    scored = runs[np.isfinite(by_run)].head(2).to_dict("records")
    is_lone = len(scored) == 1 and math.isnan(scored[0]["cer_exact"])
    has_own_paths = is_lone and math.isnan(scored[0]["value"])
    noise = 1e4 * scored[0]["cer_se"] if has_own_paths else 0.0
    is_random = runs["n_paths"].notna().all() and not runs["is_benchmark"].any()
    return Losses(by_run, left_out, noise, bool(is_random))


def _from_baseline(cell: pd.DataFrame) -> pd.Series:
    if cell["reference"].notna().any():
        return cell["losses"]
    noise = cell.loc[cell["is_benchmark"], "losses"].iloc[0].noise
    found = [
        losses._replace(noise=0.0 if is_benchmark else math.hypot(losses.noise, noise))
        for losses, is_benchmark in zip(cell["losses"], cell["is_benchmark"], strict=True)
    ]
    return pd.Series(found, cell.index, object)
