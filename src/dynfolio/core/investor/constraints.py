"""Which weights the investor may hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core import checks, labels, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.labels import Axis, PerAsset

RUIN_FLOOR = 0.05  # low enough to deter ruin, and high enough to keep its utility within range
RUIN_WARNING = (
    "with borrowing or short sales one period can wipe out all wealth, so strictly no such "
    f"policy has finite utility; scores count any worse period as leaving {RUIN_FLOOR:.0%} of it"
)
_NO_FLOOR = 1e-12  # long-only growth is positive, so this guards only against rounding
_ROUNDING = 1e-12  # in a sum of bounds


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
            least = weights.min(initial=np.inf)
            most = weights.max(initial=-np.inf)
            return bool(least >= self.lower[0] - slack and most <= self.upper[0] + slack)
        return bool(
            (weights >= self.lower - slack).all()
            and (weights <= self.upper + slack).all()
            and (np.einsum("pi->p", weights) <= self.cap + slack).all()
        )


@dataclass(frozen=True)
class Constraints:
    """Bounds on each risky weight and a cap on their sum. The default is long only, no borrowing.

    Weights are fractions of what is invested. A bound is one number for all assets, a list in the
    model's order, or a mapping or Series by asset name. An asset that is not named keeps the
    default.

    Parameters
    ----------
    lower
        The least weight. Below 0 allows short sales.
    upper
        The most weight. With None, only the cap binds.
    max_total
        The cap on the sum of the weights. Above 1 allows borrowing.

    Examples
    --------
    >>> import dynfolio
    >>> constraints = dynfolio.Constraints(upper={"bonds": 0.3})
    >>> constraints.region(["stocks", "bonds"]).upper
    array([1. , 0.3])
    """

    lower: PerAsset = 0.0
    upper: PerAsset | None = None
    max_total: float = 1.0

    def __post_init__(self) -> None:
        checks.keep(self, max_total=_weight("max_total", self.max_total))
        checks.keep(self, lower=_bound("lower", self.lower))
        if self.upper is not None:
            checks.keep(self, upper=_bound("upper", self.upper))

    def for_assets(self, assets: Sequence[str]) -> "Constraints":
        """The same constraints, with any bounds that go by name put in the order of `assets`."""
        if not (labels.has_labels(self.lower) or labels.has_labels(self.upper)):
            return self
        axis = Axis("asset", assets)
        lower = labels.in_order("lower", self.lower, axis, default=0.0)
        unbounded = Constraints(lower, None, self.max_total).region(assets).upper
        upper = labels.in_order("upper", self.upper, axis, unbounded.clip(max=limits.LEVERAGE))
        return Constraints(lower, upper, self.max_total)

    def region(self, assets: Sequence[str]) -> Region:
        """The feasible weights for the named assets, as arrays in their order."""
        ordered = self.for_assets(assets)
        lower = _per_asset("lower", ordered.lower, len(assets))
        room = self.max_total - lower.sum()
        if room < -_ROUNDING:
            raise InputError(
                f"no weights are feasible: the lower bounds sum to {lower.sum():g}, "
                f"above max_total {self.max_total:g}"
            )
        upper = lower + max(room, 0.0)
        if ordered.upper is not None:
            upper = np.minimum(upper, _per_asset("upper", ordered.upper, len(assets)))
        for asset, low, high in zip(assets, lower, upper, strict=True):
            if low > high:
                raise InputError(f"{asset!r} has lower bound {low:g}, above its upper {high:g}")

        sells_short = lower.min() < 0
        borrows = min(self.max_total, upper.sum()) > 1 + _ROUNDING
        floor = RUIN_FLOOR if sells_short or borrows else _NO_FLOOR
        return Region(lower, upper, self.max_total, _safest(lower, upper, self.max_total), floor)


def _safest(lower: Floats, upper: Floats, cap: float) -> Floats:
    safest = np.clip(0.0, lower, upper)
    excess = safest.sum() - cap
    slack = safest - lower
    if excess > 0 and slack.any():
        safest -= slack * excess / slack.sum()
    return safest


def _weight(name: str, value: object) -> float:
    weight = checks.number(name, value)
    if abs(weight) > limits.LEVERAGE:
        raise InputError(f"{name} is {weight:g} times wealth, past the limit of {limits.LEVERAGE}")
    return weight


def _bound(name: str, value: Any) -> PerAsset:
    if labels.has_labels(value):
        bound = labels.numbers(name, value)
        for weight in labels.values_of(bound):
            _weight(name, weight)
        return bound
    weights = tuple(_weight(name, entry) for entry in np.ravel(np.array(value, dtype=object)))
    return weights[0] if len(weights) == 1 else weights


def _per_asset(name: str, bound: PerAsset, n_assets: int) -> Floats:
    if isinstance(bound, Sequence) and len(bound) != n_assets:
        raise InputError(
            f"{name} has {len(bound)} bounds, but needs one, or one for each asset ({n_assets})"
        )
    return np.full(n_assets, bound, dtype=float)
