"""Turn an argument into a clean value, or say what is wrong with it."""

import math
import reprlib
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from dynfolio.core import limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError


def keep(record: object, **cleaned: object) -> None:
    """Replace a frozen dataclass's fields with their clean values. Only its `__post_init__` may."""
    vars(record).update(cleaned)


def keep_if_given(record: object, key: str, check: Callable[[str, Any], object]) -> None:
    """Clean a field that may be None."""
    if getattr(record, key) is not None:
        keep(record, **{key: check(key, getattr(record, key))})


def number(name: str, value: object) -> float:
    """A finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < math.inf:
        raise InputError(f"{name} must be a finite number, not {reprlib.repr(value)}")
    return float(value) + 0.0  # no negative zero


def positive(name: str, value: object) -> float:
    """A finite float above zero."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be above 0, not {result:g}")
    return result


def share(name: str, value: object) -> float:
    """A fraction from 0 to 1."""
    result = number(name, value)
    if not 0 <= result <= 1:
        hint = f": for {result:g}%, write the % sign" if 1 < result <= 100 else ""
        raise InputError(f"{name} must be a share from 0 to 1, not {result:g}{hint}")
    return result


def money(name: str, value: object, signed: bool = False) -> float:
    """An amount, which is not negative unless it is `signed`."""
    amount = number(name, value)
    if amount < 0 and not signed:
        raise InputError(f"{name} cannot be negative, but is {amount:,.10g}")
    if abs(amount) > limits.MONEY:
        raise InputError(f"{name} is {amount:g}, above the limit of {limits.MONEY:g}")
    return amount


def order(earlier: str, first: float, later: str, second: float) -> None:
    if second <= first:
        raise InputError(f"{later} {second:g} must be after {earlier} {first:g}")


def integer(name: str, value: Any, least: int, most: int) -> int:
    """A whole number from `least` to `most`."""
    whole = isinstance(value, int) and not isinstance(value, bool)
    if not whole and not number(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    if value > most:
        raise InputError(f"{name} is {value}, above the limit of {most}")
    return int(value)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {reprlib.repr(value)}")
    return bool(value)


def array(name: str, value: object, shape: tuple[int, ...], meaning: str) -> Floats:
    """A read-only copy with the given shape. Axes of length one may be left out."""
    try:
        result = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers in shape {shape} ({meaning})") from None
    long_axes = [length for length in shape if length != 1]
    given_axes = [length for length in result.shape if length != 1]
    is_squeezed = result.ndim < len(shape) and given_axes == long_axes
    is_empty = result.size == 0 and 0 in shape
    if is_squeezed or is_empty:
        result = result.reshape(shape)
    if result.shape != shape:
        raise InputError(f"{name} has shape {result.shape}, but needs {shape} ({meaning})")
    if not np.isfinite(result).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    result.flags.writeable = False
    return result


def names(name: str, value: str | Sequence[str], most: int, least: int = 1) -> tuple[str, ...]:
    """Distinct one-line labels."""
    labels = (value,) if isinstance(value, str) else tuple(value)
    integer(f"the number of {name}", len(labels), least, most)
    for label in labels:
        if not isinstance(label, str) or not label.strip() or not label.isprintable():
            raise InputError(f"{name} needs one-line text names, not {label!r}")
        if labels.count(label) > 1:
            raise InputError(f"{name} names {label!r} twice")
    return labels
