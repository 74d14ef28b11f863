"""Permanent income as a state.

Dividing money by the permanent shocks so far removes them, unless some free income is sure. Their
product P is then a state for as long as risky income remains. It is independent of the market, so
it gets a few nodes of its own, and the recursion has a layer for each. A value is about a + b P, as
it is in money, so the curves of `money_grid` serve between those nodes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.problem.household.timeline import Timeline
from dynfolio.solvers.lifecycle.money_grid import MoneyGrid, money_grid

_REACH = 3.5  # standard deviations of the last log P
_MOST_SHIFT = 3.5  # more of those on the low side, where utility dwells
_CLOSEST, _FARTHEST = 0.1, 0.35  # the spacing of the nodes, in logs
_MOST_NODES = 33
_ROUNDING = 1e-9  # of the risky income


def permanent_grid(timelines: Sequence[Timeline], power: float) -> MoneyGrid | None:
    """Nodes of log P that serve all these timelines, of which one is 0. None if P is no state."""
    risky = sum(own.risky_income for timeline in timelines for own in timeline.statuses)
    last = np.flatnonzero(risky).max(initial=0)
    deviation = math.hypot(*timelines[0].permanent[: last + 1])
    if not deviation or max(map(_largest_sure_sum, timelines)) <= _ROUNDING * np.max(risky):
        return None
    deviation = max(deviation, _CLOSEST)
    above = _REACH * deviation
    below = above + min(abs(power) * deviation / 2, _MOST_SHIFT) * deviation
    spacing = max(min(deviation, _FARTHEST), (below + above) / (_MOST_NODES - 1))
    return money_grid(spacing * np.arange(-round(below / spacing), int(above / spacing) + 1.0))


class Blend(NamedTuple):
    """A layer's part in the decisions of some lives."""

    layer: int
    rows: Integers
    shares: Floats  # of those lives' decisions
    scales: Floats  # their money, over the money that is like it in that layer


def blends(
    levels: MoneyGrid | None, timeline: Timeline, t: int, permanent: Floats, n_layers: int
) -> list[Blend]:
    """How to decide at each P (m,), from the layers of one status at date t.

    Money is scaled by the income that is to come. That lines up the point at which saving starts,
    and is exact if all of it is risky or all of it is sure.
    """
    everyone = np.arange(len(permanent))
    ones = np.ones(len(permanent))
    if levels is None:
        return [Blend(0, everyone, ones, permanent if timeline.risky_income[1:].any() else ones)]
    if n_layers == 1:
        return [Blend(0, everyone, ones, ones)]
    sure, risky = timeline.sure_income[t + 1 :].sum(), timeline.risky_income[t + 1 :].sum()
    places = np.interp(np.log(permanent), levels.logs, np.arange(n_layers))
    found = []
    for layer, level in enumerate(np.exp(levels.logs)):
        shares = 1 - np.abs(places - layer)
        if len(rows := np.flatnonzero(shares > 0)):
            scales = (sure + risky * permanent[rows]) / (sure + risky * level) if risky else 1.0
            found.append(Blend(layer, rows, shares[rows], scales * ones[rows]))
    return found


def _largest_sure_sum(timeline: Timeline) -> float:
    """That comes after today, in any status."""
    return max(
        float((own.sure_income + timeline.released(status))[1:].max(initial=0))
        for status, own in enumerate(timeline.statuses)
    )
