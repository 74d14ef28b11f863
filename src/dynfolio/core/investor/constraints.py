"""Which weights the investor may hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError

RUIN_FLOOR = 0.05
RUIN_WARNING = (
    "with borrowing or short sales one period can wipe out all wealth, so strictly no such "
    f"policy has finite utility; scores count any worse period as leaving {RUIN_FLOOR:.0%} of it"
)
_NO_FLOOR = 1e-12


class Region(NamedTuple):
    """Constraints as arrays for n assets, in the form that kernels take."""

    lower: Floats
    upper: Floats
    cap: float
    safest: Floats  # feasible weights, as near to cash as may be
    floor: float  # the least gross growth that a period counts for

    @property
    def allows_ruin(self) -> bool:
        return self.floor == RUIN_FLOOR

    def holds(self, weights: Floats, slack: float = 1e-6) -> bool:
        """Whether every row of `weights` (m, n) is feasible."""
        if len(self.lower) == 1:  # its upper bound is within the cap
            least, most = weights.min(initial=np.inf), weights.max(initial=-np.inf)
            return bool(least >= self.lower[0] - slack and most <= self.upper[0] + slack)
        within = (weights >= self.lower - slack).all() and (weights <= self.upper + slack).all()
        return bool(within and (np.einsum("pi->p", weights) <= self.cap + slack).all())


@dataclass(frozen=True)
class Constraints:
    """Bounds on each risky weight and a cap on their sum. The default is long only, no borrowing.

    A bound is one number for all assets or one for each. With no `upper`, only the cap binds.
    """

    lower: float | Sequence[float] = 0.0
    upper: float | Sequence[float] | None = None
    max_total: float = 1.0

    def __post_init__(self) -> None:
        clean = vars(self)
        clean["max_total"] = _weight("max_total", self.max_total)
        clean["lower"] = _bound("lower", self.lower)
        if self.upper is not None:
            clean["upper"] = _bound("upper", self.upper)

    def region(self, assets: Sequence[str]) -> Region:
        """The feasible weights for these assets."""
        lower = _per_asset("lower", self.lower, len(assets))
        room = self.max_total - lower.sum()
        if room < -1e-12:
            raise InputError(
                f"no weights are feasible: the lower bounds sum to {lower.sum():g}, "
                f"above max_total {self.max_total:g}"
            )
        upper = lower + max(room, 0.0)
        if self.upper is not None:
            upper = np.minimum(upper, _per_asset("upper", self.upper, len(assets)))
        for asset, low, high in zip(assets, lower, upper, strict=True):
            if low > high:
                raise InputError(f"{asset!r} has lower bound {low:g}, above its upper {high:g}")

        safest = np.clip(0.0, lower, upper)
        excess, slack = safest.sum() - self.max_total, safest - lower
        if excess > 0 and slack.any():
            safest -= slack * excess / slack.sum()
        levered = lower.min() < 0 or min(self.max_total, upper.sum()) > 1 + 1e-12
        return Region(lower, upper, self.max_total, safest, RUIN_FLOOR if levered else _NO_FLOOR)


def _weight(name: str, value: object) -> float:
    weight = checks.number(name, value)
    if abs(weight) > limits.LEVERAGE:
        raise InputError(f"{name} is {weight:g} times wealth, past the limit of {limits.LEVERAGE}")
    return weight


def _bound(name: str, value: float | Sequence[float]) -> float | tuple[float, ...]:
    weights = tuple(_weight(name, entry) for entry in np.ravel(np.array(value, dtype=object)))
    return weights[0] if len(weights) == 1 else weights


def _per_asset(name: str, bound: float | Sequence[float], n_assets: int) -> Floats:
    if isinstance(bound, Sequence) and len(bound) != n_assets:
        raise InputError(
            f"{name} has {len(bound)} bounds, but needs one, or one for each asset ({n_assets})"
        )
    return np.full(n_assets, bound, dtype=float)
