"""A sweep is a list of values for each of some keys. It stands for every combination of them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from dynfolio.core import limits
from dynfolio.core.errors import InputError

Sweep = Mapping[str, Sequence[Any]]


def combinations(sweep: Sweep) -> list[dict[str, Any]]:
    """Each has one value for every key. The last key varies fastest."""
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def count(sweep: Sweep) -> int:
    """The number of combinations, found without making them."""
    return math.prod(map(len, sweep.values()))


def refuse_empty(sweep: Sweep) -> None:
    for key, values in sweep.items():
        if not values:
            raise InputError(f"{key} is an empty list")


def check_size(n_jobs: int) -> None:
    if n_jobs > limits.STUDY_JOBS:
        raise InputError(f"the sweep has {n_jobs} jobs, above the limit of {limits.STUDY_JOBS}")
