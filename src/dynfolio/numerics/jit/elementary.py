"""Scalar functions as plain arithmetic, so that the loops that use them vectorise.

A call into the C library stops LLVM from vectorising a loop, and so can a branch around a store.
`exp` and `log` are good to a few units in the last place.
"""

import numpy as np

from dynfolio.numerics.jit.compiler import inlined

TINIEST = 1e-300  # keeps a divisor off zero, and is too small to change any other

_LOG_2 = 0.6931471805599453
_LOG_2_HEAD = 0.6931471803691238  # its low bits are zero, so a small whole multiple of it is exact
_LOG_2_TAIL = 1.9082149292705877e-10  # the rest of log 2
LARGEST_EXPONENT = 700.0  # a float overflows past e ** 709, and loses digits below e ** -708

# The layout of a 64-bit float.
_MANTISSA_BITS = 52
_EXPONENT_MASK = 0x7FF
_BIAS = 1023  # the stored exponent of 1
_TWO_TO_52 = 2.0**52  # adding it leaves a small whole number in a float's last bits
_TWO_TO_52_BITS = 0x4330000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@inlined
def exp(x: float) -> float:
    """e ** x, with x held within +-700 so that the result is finite and positive."""
    x = -LARGEST_EXPONENT if x < -LARGEST_EXPONENT else x
    x = LARGEST_EXPONENT if x > LARGEST_EXPONENT else x
    # e ** x = 2 ** halvings e ** r, with r within log(2) / 2 of zero.
    halvings = np.floor(x * (1 / _LOG_2) + 0.5)
    r = (x - halvings * _LOG_2_HEAD) - halvings * _LOG_2_TAIL
    r2 = r * r
    r4 = r2 * r2
    # Taylor's series to r ** 12, in three parts that the processor can overlap.
    low = (1 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800 + r * (1 / 39916800))
    series = low + r4 * (middle + r4 * (high + r4 * (1 / 479001600)))
    exponent = np.float64(halvings + (_TWO_TO_52 + _BIAS)).view(np.int64)
    return series * np.int64(exponent << _MANTISSA_BITS).view(np.float64)


@inlined
def log(x: float) -> float:
    """The natural logarithm of a positive, finite x. NaN passes through."""
    bits = np.float64(x).view(np.int64)
    # x = 2 ** doublings m. The shift makes the exponent step up where m reaches sqrt(2).
    shift = (_BIAS << _MANTISSA_BITS) - _SQRT_HALF_BITS
    exponent = ((bits + shift) >> _MANTISSA_BITS) & _EXPONENT_MASK
    mantissa = np.int64(bits - ((exponent - _BIAS) << _MANTISSA_BITS)).view(np.float64)
    doublings = np.int64(exponent | _TWO_TO_52_BITS).view(np.float64) - (_TWO_TO_52 + _BIAS)
    # log m = 2 atanh(s), with m between sqrt(1/2) and sqrt(2).
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    low = (2 + s2 * (2 / 3)) + s4 * (2 / 5 + s2 * (2 / 7))
    middle = (2 / 9 + s2 * (2 / 11)) + s4 * (2 / 13 + s2 * (2 / 15))
    series = low + s8 * (middle + s8 * (2 / 17 + s2 * (2 / 19)))
    return doublings * _LOG_2 + s * series + (x - x)  # the last term passes NaN on


@inlined
def clip(x: float, low: float, high: float) -> float:
    """x held between two bounds. NaN passes through."""
    x = low if x < low else x
    return high if x > high else x


@inlined
def larger(x: float, y: float) -> float:
    """For a running maximum. Without the sum it would compile to a masked store, which is slow."""
    return (y if x < y else x) + 0.0


@inlined
def is_finite(x: float) -> bool:
    """By a comparison, which reordered arithmetic cannot remove."""
    return abs(x) < np.inf


@inlined
def blend(old: float, new: float, flag: float) -> float:
    """`new` if `flag` is 1, `old` if 0. A branch would compile to a masked store, which is slow."""
    return flag * new + (1 - flag) * old
