"""Utility at the horizon, as the log of regret, and where it bends."""

import math
from typing import NamedTuple, Self

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.problem.objectives import Objective
from dynfolio.solvers.grid.wealth_grid import WealthGrid

_PROBES = 1024  # amounts at which a utility's shape is examined
_ACROSS_A_CELL = (np.arange(16) - 7.5) / 16
_MOST_HEADROOM = 3.0  # over the top of the grid, in the last rise of utility
_BELOW_THE_BEND = 0.8  # the wealth at which regret is typical, as a share of the reference point
# Times that typical regret. Any constant leaves the optimum where it is, and a large one makes log
# regret nearly linear in utility, which interpolates best beside a step.
_LEAST_REGRET = 3.0
_SHARP = 5.0  # times the turn of its neighbours, for a turn in utility to be a kink
_ZOOMS = 4
_ROUNDING = 1e-9
_NEARBY = 2.0  # times today's wealth, either way: every grid reaches that far
_MIDPOINT_ERROR = 3 / 128  # of a cubic between its middle nodes, per unit of fourth difference
_CLOSE = 2e-4  # of wealth


class Terminal(NamedTuple):
    """Utility is `ceiling - exp(log regret)`. Amounts are in units of `scale`."""

    objective: Objective
    scale: float
    ceiling: float
    floor: float  # the least log regret
    bend: float | None  # the amount at which utility has its sharpest kink
    is_concave: bool
    is_steep: bool  # so that the objective gives its log regret itself

    @classmethod
    def of(cls, objective: Objective, scale: float, low: float, high: float) -> Self:
        """For final wealth between two amounts."""
        if objective.log_regret(np.array([scale])) is not None:
            return cls(objective, scale, 0.0, -math.inf, None, is_concave=True, is_steep=True)
        amounts = scale * np.geomspace(low, high, _PROBES)
        utilities = objective.utility(amounts)
        slopes = np.diff(utilities) / np.diff(amounts)
        is_concave = bool((np.diff(slopes) <= _ROUNDING * slopes.max()).all())
        bend = objective.reference_point or _sharpest_kink(objective, amounts)
        top = utilities[-1]
        regret = _headroom(objective, amounts[-1]) if slopes[-1] else 0.0
        if regret == 0:  # utility has reached its bound
            (typical,) = top - objective.utility(np.array([_BELOW_THE_BEND * (bend or scale)]))
            regret = _LEAST_REGRET * (typical or top - utilities[0] or 1.0)
            floor = math.log(regret)
        else:
            floor = -math.inf
        return cls(objective, scale, top + regret, floor, bend and bend / scale, is_concave, False)

    @property
    def is_flat_past_the_bend(self) -> bool:
        """Whether nothing is gained by more, as with a goal."""
        if self.bend is None or self.floor == -math.inf:
            return False
        (utility,) = self.objective.utility(np.array([self.bend * self.scale]))
        return bool(self.ceiling - utility <= math.exp(self.floor) * (1 + _ROUNDING))

    def on(self, grid: WealthGrid) -> Floats:
        """Log regret at the nodes. A step in utility is shared between them as it falls."""
        if self.is_steep:
            return np.asarray(self.objective.log_regret(self.scale * grid.nodes))
        utilities = self.objective.utility(self.scale * grid.nodes)
        if not self.is_concave:
            places = np.arange(grid.size)[:, None] + _ACROSS_A_CELL
            utilities = self.objective.utility(self.scale * grid.wealth_at(places)).mean(axis=1)
        regrets = self.ceiling - utilities
        if not regrets.max() < math.inf:
            raise InputError(f"{self.objective.label} overflows over the range of final wealth")
        return np.log(
            regrets.clip(max(math.exp(self.floor), _ROUNDING * regrets[regrets > 0].min()))
        )


def cell_for(objective: Objective, scale: float, widest: float, narrowest: float) -> float:
    """Halve a gap in log wealth until cubics follow the utility closely about today's wealth."""
    terminal = Terminal.of(objective, scale, 1 / _NEARBY, _NEARBY)
    cell = widest
    while cell > narrowest and not terminal.bend:  # the nodes crowd about a kink as it is
        log_regrets = terminal.on(WealthGrid.over(1 / _NEARBY, _NEARBY, 1.0, 1.0, cell))
        errors = _MIDPOINT_ERROR * np.abs(np.diff(log_regrets, 4))
        slopes = np.abs(log_regrets[3:-1] - log_regrets[1:-3]) / (2 * cell)
        if (errors <= _CLOSE * slopes).all():
            break
        cell /= 2
    return cell


def _headroom(objective: Objective, top: float) -> float:
    """How much higher utility goes, if its rises over each factor of e shrink as they have."""
    earlier, last = np.diff(objective.utility(top * np.exp([-2.0, -1.0, 0.0])))
    if last * (1 + _MOST_HEADROOM) >= earlier * _MOST_HEADROOM:
        return float(_MOST_HEADROOM * last)
    return float(last**2 / (earlier - last))


def _sharpest_kink(objective: Objective, amounts: Floats) -> float | None:
    """Of a utility that does not say. A smooth one turns about as much at each probe as nearby."""
    turns = np.abs(np.diff(objective.utility(amounts), 2))
    nearby = turns[:-6] + turns[6:]
    noise = _ROUNDING * np.abs(objective.utility(amounts[4:-4]))
    kinks = np.where(turns[3:-3] > _SHARP * nearby + noise, turns[3:-3], 0)
    if not kinks.any():
        return None
    place = int(kinks.argmax()) + 4
    for _ in range(_ZOOMS):
        amounts = np.linspace(amounts[place - 1], amounts[place + 1], 33)
        place = int(np.abs(np.diff(objective.utility(amounts), 2)).argmax()) + 1
    return float(amounts[place])
