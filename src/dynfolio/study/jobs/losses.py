"""The loss of a policy. Under any objective, it is how much less the best could start with."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dynfolio.spec.design import Reference

Row = dict[str, Any]


class Baseline(NamedTuple):
    """What a cell's losses are measured from: its benchmark, its bound, or a known optimum."""

    best: Row  # the benchmark's record
    about: Row  # and what its result says of itself
    reference: Reference | None
    has_cer: bool  # whether the reference is a CER, and not a value of the objective

    def loss(self, record: Row) -> Row:
        """In bp a year. Where all runs share their scoring paths, also without each group."""
        curve = self.about.get("curve")
        found: Row = {"loss_bp": self._loss_bp(record["cer"], record.get("standing"), curve)}
        if curve:
            parts = record["cers_left_out"], record["standings_left_out"], curve["left_out"]
            found["losses_left_out"] = [
                self._loss_bp(cer, standing, curve | {"standings": standings})
                for cer, standing, standings in zip(*parts, strict=True)
            ]
        return found

    def _loss_bp(self, cer: float | None, standing: float | None, curve: Row | None) -> float:
        if self.reference and self.has_cer:
            return math.nan if cer is None else 1e4 * (self.reference.value - cer)
        if curve is None:
            gap_bp = self.best["gap_bp"] if self.about.get("is_bound") else 0.0
            return 1e4 * (self.best["cer"] - cer) + gap_bp
        problem = self.about["problem"]
        years = problem["horizon"] / problem["model"]["periods_per_year"]
        of_reference = loss_along(curve, self.reference.value) if self.reference else 0.0
        return (loss_along(curve, standing) - of_reference) / years


def loss_along(curve: Mapping[str, Sequence[float]], standing: float | None) -> float:
    """In bp of log wealth, over the whole horizon. `curve` is the benchmark's `value_curve`.

    It is NaN if the benchmark does better even with next to nothing, so that no loss can be read.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import
    from scipy.optimize import brentq

    shifts = np.array(curve["log_shifts"])
    found = np.array(curve["standings"])
    own = found[shifts == 0][0]
    # Noise can make less money seem better. Its own standing must stay, so that it loses nothing.
    standings = np.minimum.accumulate(np.where(shifts > 0, found.clip(own), found)[::-1])[::-1]
    if standing is None or standing < standings[0]:
        return math.nan
    if standing == own:
        return 0.0
    if standing >= standings[-1]:  # a gain, which goes on at the last slope
        rise = standings[-1] - own
        return -1e4 * float(shifts[-1] * (standing - own) / rise) if rise else 0.0
    along = PchipInterpolator(shifts, standings - standing)
    return -1e4 * float(brentq(lambda shift: float(along(shift)), shifts[0], shifts[-1]))
