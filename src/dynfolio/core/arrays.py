"""Names for the kinds of array in use."""

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def finite_or_none(number: float | None) -> float | None:
    """For JSON, which has no infinity or NaN."""
    return float(number) if number is not None and np.isfinite(number) else None
