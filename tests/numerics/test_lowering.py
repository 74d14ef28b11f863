"""Whatever kernels write for themselves gives what Python does, and frees what it allocates."""

import itertools

import numpy as np
import pytest
from numba.core.runtime import _nrt_python as runtime
from numba.core.runtime import rtsys

from dynfolio.numerics.jit.compiler import helper, kernel, row_kernel

CUBE = np.random.default_rng(0).normal(size=(3, 4, 5))
LAYOUTS = {"C": CUBE, "F": np.asfortranarray(CUBE), "strided": CUBE.repeat(2, axis=2)[::-1, :, ::2]}


@kernel
def views(cube, i, first, end):
    plane = cube[i]
    items = cube[i, i, i] + plane[-1, i] + cube[i, -2][0]
    return items, plane[first:end].copy(), cube[first:, i, :end].copy(), cube[:, first:end].size


@pytest.mark.parametrize("layout", LAYOUTS)
def test_indices_and_slices_wrap_and_stop_as_in_numpy(layout):
    for place in itertools.product(range(-3, 3), (-9, -2, 0, 1, 9), (-9, -1, 0, 3, 9)):
        found, expected = (each(LAYOUTS[layout], *place) for each in (views, views.__wrapped__))
        assert found[0] == pytest.approx(expected[0], abs=1e-15)
        assert all(map(np.array_equal, found[1:], expected[1:]))


@kernel
def ranges(row, first, end, step):
    total = 0.0
    for i in range(first, end):
        total += row[i]
    for i in range(end, first, -2):
        total += 10 * row[i]
    for i in range(first, end, step):
        total += 100 * row[i]
    for i in range(3):
        for j in range(i - 2, i, 3):
            total += 1000 * row[j] + row[i - 1]
    return total


def test_loops_take_the_turns_of_a_range():
    row = 2.0 ** np.arange(9)
    for bounds in itertools.product(range(-4, 5), range(-4, 5), (-3, -1, 1, 2)):
        assert ranges(row, *bounds) == ranges.__wrapped__(row, *bounds)


@kernel
def scalars(x, y, i):
    comparisons = x < y, x <= y, x > y, x >= y, x == y, x != y, i < x
    return comparisons, (min(x, y), max(x, y), max(x, i), x**2, x / y, 1.0 * min(i, 2) + int(-2.7))


def test_scalars_treat_nan_and_infinity_as_python_does():
    numbers = np.array([-np.inf, -1.5, 0.0, 2.0, np.inf, np.nan])
    for arguments in itertools.product(numbers, numbers, (-3, 7)):
        with np.errstate(all="ignore"):
            comparisons, values = scalars.__wrapped__(*arguments)
        assert scalars(*arguments)[0] == comparisons
        assert np.array_equal(scalars(*arguments)[1], values, equal_nan=True)


@helper
def _tail_of_new(size, value):
    whole = np.zeros((2, size))
    whole[1, 0] = value
    return whole[1]


@row_kernel
def lifetimes(given, turns):
    """Views outlive the turn that made their arrays, change places, and leave by two returns."""
    kept = given
    other = np.zeros(3)
    for turn in range(turns):
        fresh = np.empty(3)
        view = fresh[:2]
        view[0] = kept[0] + 1
        view[1] = _tail_of_new(3, other[0])[0]
        if turn % 2:
            kept, other = view, kept
        if turn == 5:
            return kept, fresh[1:2]
    return other, _tail_of_new(2, kept[0])


@pytest.mark.parametrize("turns", range(8))
def test_an_array_lives_while_it_is_used_and_no_longer(turns):
    given = np.array([1.0, 2.0, 3.0])
    lifetimes(given, turns)
    runtime.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        found = lifetimes(given, turns)
        lifetimes(given + 9, turns)  # it would take over any memory that was freed too soon
        assert all(map(np.array_equal, found, lifetimes.__wrapped__(given, turns)))
        del found
        after = rtsys.get_allocation_stats()
    finally:
        runtime.memsys_disable_stats()
    assert after.alloc - before.alloc == after.free - before.free > 0


@kernel
def allocated(rows, columns):
    return np.zeros((rows, columns)), np.zeros(rows, np.int32), np.empty((rows, 0))


def test_new_arrays_are_as_numpy_makes_them_and_impossible_ones_are_refused():
    for found, expected in zip(allocated(2, 3), allocated.__wrapped__(2, 3), strict=True):
        assert np.array_equal(found, expected) and found.dtype == expected.dtype
    for shape in ((-1, 3), (2, -1), (2**40, 2**40)):
        with pytest.raises(ValueError, match=r"negative|too big"):
            allocated(*shape)
