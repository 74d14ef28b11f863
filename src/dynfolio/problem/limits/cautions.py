"""What constraints are allowed to say, but should be known or may be a slip. Each is a sentence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dynfolio.core.cautions import CautionKind
from dynfolio.numerics.maximising.region import RUIN_FLOOR, Region
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.limits.linear import Limit

_OUT_OF_REACH = 1e-9  # of wealth: a limit that is nearer only restates a bound


def about(
    constraints: Constraints, assets: Sequence[str], region: Region, limits: Sequence[Limit]
) -> Iterator[str]:
    """`region` and `limits` are what the constraints come to for these assets."""
    if region.allows_ruin:
        yield CautionKind.RUIN(floor=RUIN_FLOOR)
    upper = constraints.for_assets(assets).upper
    if upper is not None and (np.maximum(region.upper, 1) < np.array(upper)).any():
        highest = np.array(upper).max()
        yield f"an upper bound of {highest:g} times wealth cannot bind: see max_total"
    if limits:
        yield from _about_limits(
            limits, replace(constraints.bounds_alone(), upper=None).region(assets)
        )


def _about_limits(limits: Sequence[Limit], widest: Region) -> Iterator[str]:
    """One that even the widest bounds keep far off was meant in percent, or to allow leverage."""
    corners = np.vstack([widest.lower, widest.lower + np.diag(widest.upper - widest.lower)])
    for limit in limits:
        if limit.room(corners).min() > _OUT_OF_REACH:
            yield (
                f"the limit {limit.text!r} can never bind. Weights are fractions, so 30% is 0.3, "
                "and only lower and max_total can allow short sales or borrowing"
            )
