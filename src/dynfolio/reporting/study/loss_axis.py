"""An axis of losses, which is linear unless they differ too much in size for that."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from dynfolio.reporting.render.style import plain_ticks

_LEAST_BP = 0.01  # smaller losses are not told apart from zero
_STANDARD_ERRORS = 2.0
_MOST_LINEAR = 15.0  # the largest loss over the smallest, which then still clears the axis
_MOST_TICKS = 6  # beside zero
_MARGIN = 0.06  # of the axis, so that markers clear the frame


def set_loss_axis(
    axes: Axes, losses: ArrayLike, errors: ArrayLike = 0.0, horizontal: bool = False
) -> None:
    """Make room for these losses with their error bars, and for zero."""
    losses = np.asarray(losses, float)
    reach = np.nan_to_num(np.asarray(errors, float))
    ends = np.concatenate([losses - reach, losses + reach, [0.0]])
    low = ends[np.isfinite(ends)].min()
    high = max(ends[np.isfinite(ends)].max(), _LEAST_BP)
    # A loss that is within its noise of zero deserves no decade of its own.
    is_told_apart = np.isfinite(losses) & ~(np.abs(losses) < _STANDARD_ERRORS * reach)
    sizes = np.abs(losses[is_told_apart])
    smallest = sizes[sizes >= _LEAST_BP].min(initial=math.inf)
    name, axis = ("x", axes.xaxis) if horizontal else ("y", axes.yaxis)
    if max(high, -low) <= _MOST_LINEAR * smallest:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        plain_ticks(axis)
    else:
        first = round(math.log10(smallest))
        above, below = (_exponents(first, end) for end in (high, -low))
        stride = math.ceil((len(above) + len(below)) / _MOST_TICKS)
        # Zero is as far from the first tick as that is from the next.
        set_scale = axes.set_xscale if horizontal else axes.set_yscale
        set_scale("symlog", linthresh=10.0**first, linscale=0.9 * stride)
        ticks = [*-(10.0 ** below[::stride]), 0, *10.0 ** above[::stride]]
        if 2 * (len(above) + len(below)) <= _MOST_TICKS:
            ticks += [3 * tick for tick in ticks if tick]
        plain_ticks(axis, sorted(ticks))
        axis.set_ticks([], minor=True)
    scale = axis.get_transform()
    edges = scale.transform(np.array([low, high]))
    limits = scale.inverted().transform(edges + _MARGIN * np.ptp(edges) * np.array([-1, 1]))
    axes.set(**{f"{name}lim": tuple(limits), f"{name}label": "loss, bp a year"})


def _exponents(first: int, end: float) -> np.ndarray:
    """Of the powers of ten from the first up to the end."""
    return np.arange(first, math.floor(math.log10(end)) + 1 if end > 0 else first)
