"""The loss of a policy under any objective: how much less the benchmark could start with."""

import math
from collections.abc import Mapping, Sequence

import numpy as np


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
