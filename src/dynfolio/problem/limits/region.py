"""From bounds and limits as they were stated, to the `Region` that kernels take."""

from collections.abc import Sequence

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.numerics.maximising.region import RUIN_FLOOR, Region
from dynfolio.problem.limits.feasibility import Box, nearest_to_cash
from dynfolio.problem.limits.linear import Limit, Row

_NO_FLOOR = 1e-12  # long-only growth is positive, so this guards only against rounding
_ROUNDING = 1e-12  # in a sum of bounds
_DIGITS = 12  # to which two rows must agree to be the same row


def region_of(box: Box, limits: Sequence[Limit]) -> Region:
    """The weights that meet the bounds and the limits. If none do, the error names the conflict."""
    _check_bounds(box)
    lower = box.lower.copy()
    upper = box.upper.copy()
    ones = np.ones(len(lower))
    sums = {_key(ones): Row(ones, -np.inf, box.cap)}
    for row in (row for limit in limits for row in limit.rows()):
        (named,) = np.nonzero(row.coefficients)
        if len(named) == 1:  # a limit on one asset is a bound, which every method serves
            lower[named] = lower[named].clip(min=row.least)
            upper[named] = upper[named].clip(max=row.most)
        elif len(named) > 1:
            _merge(sums, row)
    total, *others = sums.values()

    # Ends may cross here by rounding. If it is by more, no weights meet the limits, as found next.
    room = max(total.most - lower.sum(), 0.0)
    upper = np.minimum(upper, lower + room).clip(lower)
    safest = _safest(lower, upper, total.most)  # it will often do, and spares a linear programme
    if not _meets(safest, box, limits):
        safest = nearest_to_cash(box, limits)
    rows = [_trimmed(total, lower, upper)._replace(most=total.most)]
    rows += filter(_can_bind, [_trimmed(row, lower, upper) for row in others])
    coefficients, least, most = map(np.array, zip(*rows, strict=True))

    sells_short = lower.min() < 0
    borrows = min(total.most, upper.sum()) > 1 + _ROUNDING
    return Region(
        lower=lower,
        upper=upper,
        cap=total.most,
        safest=safest.clip(lower, upper),
        floor=RUIN_FLOOR if sells_short or borrows else _NO_FLOOR,
        rows=coefficients,
        least=np.minimum(least, most),
        most=most,
    )


def _check_bounds(box: Box) -> None:
    if box.lower.sum() > box.cap + _ROUNDING:
        raise InputError(
            f"no weights are feasible: the lower bounds sum to {box.lower.sum():g}, "
            f"above max_total {box.cap:g}"
        )
    for asset, low, high in zip(box.assets, box.lower, box.upper, strict=True):
        if low > high:
            raise InputError(f"{asset!r} has lower bound {low:g}, above its upper {high:g}")


def _key(coefficients: Floats) -> tuple[float, ...]:
    return tuple(coefficients.round(_DIGITS))


def _merge(sums: dict[tuple[float, ...], Row], row: Row) -> None:
    """Limits on the same sum become one row, with the tightest ends."""
    known = sums.setdefault(_key(row.coefficients), row)
    least = max(known.least, row.least)
    most = min(known.most, row.most)
    sums[_key(row.coefficients)] = Row(known.coefficients, least, most)


def _trimmed(row: Row, lower: Floats, upper: Floats) -> Row:
    """Without any end that the bounds alone keep the sum from passing."""
    extremes = row.coefficients * np.array([lower, upper])
    least = row.least if row.least > extremes.min(axis=0).sum() else -np.inf
    most = row.most if row.most < extremes.max(axis=0).sum() else np.inf
    return Row(row.coefficients, least, most)


def _can_bind(row: Row) -> bool:
    return row.least > -np.inf or row.most < np.inf


def _meets(weights: Floats, box: Box, limits: Sequence[Limit]) -> bool:
    rooms = [box.cap - weights.sum(), (box.upper - weights).min()]
    rooms += [limit.room(weights) for limit in limits]
    return not limits or min(rooms) >= -_ROUNDING


def _safest(lower: Floats, upper: Floats, cap: float) -> Floats:
    safest = np.clip(0.0, lower, upper)
    excess = safest.sum() - cap
    slack = safest - lower
    if excess > 0 and slack.any():
        safest -= slack * min(excess / slack.sum(), 1)
    return safest
