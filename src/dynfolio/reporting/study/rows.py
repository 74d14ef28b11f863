"""The summary's rows, with what tables and figures add to them: standard errors and names."""

import math
from collections.abc import Mapping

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
    is_sampled = runs["cer_exact"].isna() & runs["value"].isna()
    columns = {
        "loss_bp": runs["loss_bp"].to_numpy(),
        "losses_left_out": runs["losses_left_out"].to_numpy(),
        "own_noise": 1e4 * runs["cer_se"].where(is_sampled, 0.0).to_numpy(),
        "is_random": (runs["n_paths"].notna() & ~runs["is_benchmark"]).to_numpy(),
    }
    own_runs = (groups.indices[place] for place in rows.index)
    losses = [_losses({name: each[own] for name, each in columns.items()}) for own in own_runs]
    rows["losses"] = pd.Series(losses, dtype=object)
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


def _losses(runs: Mapping[str, np.ndarray]) -> Losses:
    """Of one solver in one cell."""
    by_run = runs["loss_bp"].astype(float)
    left_out = np.zeros((len(by_run), JACKKNIFE_GROUPS))
    for place, losses in enumerate(runs["losses_left_out"]):
        if isinstance(losses, np.ndarray | list):
            left_out[place] = np.asarray(losses, float) - by_run[place]
    noises = runs["own_noise"][np.isfinite(by_run)]
    noise = float(noises[0]) if len(noises) == 1 else 0.0
    return Losses(by_run, left_out, noise, bool(runs["is_random"][0]))


def _from_baseline(cell: pd.DataFrame) -> pd.Series:
    if cell["reference"].notna().any():
        return cell["losses"]
    noise = cell.loc[cell["is_benchmark"], "losses"].iloc[0].noise
    found = [
        losses._replace(noise=0.0 if is_benchmark else math.hypot(losses.noise, noise))
        for losses, is_benchmark in zip(cell["losses"], cell["is_benchmark"], strict=True)
    ]
    return pd.Series(found, cell.index, object)
