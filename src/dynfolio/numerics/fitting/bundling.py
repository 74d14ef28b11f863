"""Equal bundles of paths, by recursive splits on whitened states.

The paths split into counts[0] equal groups along axis 0, each of those into counts[1] along
axis 1, and so on. Equal groups need a partition, not a sort.

Indices are cast to unsigned in the hot loops, or Numba would check each for being negative.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.regression import take
from dynfolio.numerics.jit.compiler import helper, inner, kernel, row_kernel
from dynfolio.numerics.jit.elementary import clip

_BUCKET_REACH = 3  # standard deviations; only 0.3 % of normal values fall past them
_VALUES_PER_BUCKET = 4  # so that a selection within one bucket is nearly free
_MOST_BUCKETS = 2048  # their counts take 16 kB, and so stay in the fastest cache

# `tails` looks only at values past a threshold, which it lowers until enough are.
_FIRST_THRESHOLD = 2.7  # leaves 0.35 % of normal values in each tail, where the default needs 0.2 %
_THRESHOLD_STEP = 1.25  # the fourth threshold is below zero, and so takes every value
_STRIDE = 32  # values screened at once: at the first threshold, most such runs hold no candidate


class Bundles(NamedTuple):
    """Where the bundles lie."""

    counts: Integers  # (k,)
    edges: Floats  # (bundles - 1,): axis by axis, and group by group within an axis


class Members(NamedTuple):
    """Bundle b holds the points order[starts[b] : starts[b + 1]]."""

    order: Integers
    starts: Integers


@row_kernel
def split(points: Floats, relevance: Floats, bundles: int) -> tuple[Bundles, Members]:
    """Bundle points (k, m), cutting most often along the most relevant axes."""
    if len(points) == 0:  # with no states, all paths are alike
        bundles = 1
    counts = _cuts_per_axis(bundles, relevance)
    n_points = points.shape[1]
    order = np.empty(n_points if bundles == 1 else 0, np.int64)  # with more, the first cut sets it
    for p in range(len(order)):
        order[p] = p
    edges = np.empty(bundles - 1)
    n_groups = 1
    for axis, count in enumerate(counts):
        if count == 1:
            continue
        for group in range(n_groups):
            first = group * n_points // n_groups
            end = (group + 1) * n_points // n_groups
            ranks = np.empty(count - 1, np.int64)  # where the group's parts begin, within it
            for cut in range(count - 1):
                ranks[cut] = (group * count + cut + 1) * n_points // (n_groups * count) - first
            own_edges = edges[n_groups - 1 + group * (count - 1) :]
            if n_groups == 1:
                order = _partition(points[axis], ranks, own_edges)
            else:
                members = order[first:end]
                values = take(points[axis : axis + 1], members)[0]
                _reorder(members, _partition(values, ranks, own_edges))
        n_groups *= count
    starts = np.empty(bundles + 1, np.int64)
    for b in range(bundles + 1):
        starts[b] = b * n_points // bundles
    return Bundles(counts, edges), Members(order, starts)


@row_kernel
def locate(bundles: Bundles, points: Floats) -> Members:
    """Sort any points (k, m) into existing bundles."""
    n_points = points.shape[1]
    n_groups = 1
    labels = np.zeros(n_points, np.int32)  # each point's group, after the axes so far
    cursors = np.empty(n_points, np.int64)  # each point's place among the edges
    for axis, count in enumerate(bundles.counts):
        values = points[axis]
        for p in range(n_points):
            cursors[p] = n_groups - 1 + labels[p] * (count - 1)
        # A binary search of each point's own edges, all in step, so that none waits on a branch.
        width = count
        while width > 1:
            half = width // 2
            for p in range(n_points):
                edge = bundles.edges[np.uint64(cursors[p] + half - 1)]
                cursors[p] += half * (values[p] >= edge)
            width -= half
        for p in range(n_points):
            labels[p] += cursors[p] - (n_groups - 1)
        n_groups *= count
    return _counting_sort(labels, n_groups)


@kernel
def by_window(members: Members, bits: int) -> tuple[Integers, Integers]:
    """The order within each window of 2 ** bits points, and where its bundles begin (w, b + 1)."""
    order, starts = members
    n_windows = ((len(order) - 1) >> bits) + 1
    new_order = np.empty_like(order)
    window_starts = np.zeros((n_windows, len(starts)), np.int64)
    filled = np.zeros(n_windows, np.int64)
    for b in range(len(starts) - 1):
        for p in order[starts[b] : starts[b + 1]]:
            window = np.uint64(p >> bits)
            window_begins = p >> bits << bits
            new_order[np.uint64(window_begins + filled[window])] = p
            filled[window] += 1
        for w in range(n_windows):
            window_starts[w, b + 1] = filled[w]
    return new_order, window_starts


@kernel
def tails(points: Floats, share: float) -> Floats:
    """Each axis's quantiles at `share` and 1 - `share`, shape (2, k). The points are whitened."""
    n_states, n_points = points.shape
    rank = int(share * n_points)
    quantiles = np.empty((2, n_states))
    candidates = np.empty(n_points + 1, np.int64)
    for axis in range(n_states):
        values = points[axis]
        threshold = _FIRST_THRESHOLD
        n_found = 0
        n_below = 0
        while min(n_below, n_found - n_below) <= rank and n_found < n_points:
            n_found = _find_beyond(values, threshold, candidates)
            n_below = 0
            for p in candidates[:n_found]:
                n_below += values[p] < 0
            threshold -= _THRESHOLD_STEP
        for side, place in enumerate((rank, n_found - 1 - rank)):
            _select(values, candidates, 0, n_found, place)
            quantiles[side, axis] = values[candidates[place]]
    return quantiles


@inner
def _find_beyond(values: Floats, threshold: float, found: Integers) -> int:
    """List the places of the values that are not within +-threshold, and count them."""
    n_found = 0
    for first in range(0, len(values), _STRIDE):
        run = values[first : first + _STRIDE]
        n_within = 0
        for p in range(len(run)):
            n_within += abs(run[p]) < threshold
        if n_within < len(run):
            for p in range(len(run)):  # each is written, and kept only if the count moves on
                found[np.uint64(n_found)] = first + p
                n_found += not abs(run[p]) < threshold
    return n_found


@helper
def _cuts_per_axis(bundles: int, relevance: Floats) -> Integers:
    """Give each prime factor of `bundles` to the axis whose groups are still widest."""
    counts = np.ones(len(relevance), np.int64)
    factor = 2
    while bundles > 1:
        while bundles % factor:
            factor += 1
        widest = 0
        for axis in range(len(counts)):
            if relevance[axis] * counts[widest] > relevance[widest] * counts[axis]:
                widest = axis
        counts[widest] *= factor
        bundles //= factor
    return counts


@helper
def _counting_sort(labels: np.ndarray, n_labels: int) -> Members:
    """Group the points by their labels, keeping their order within each."""
    # The counts are kept two places on. Summing them and then placing each point moves them back.
    starts = np.zeros(n_labels + 2, np.int64)
    for label in labels:
        starts[np.uint64(label + 2)] += 1
    for label in range(n_labels):
        starts[label + 2] += starts[label + 1]
    order = np.empty(len(labels), np.int64)
    for p in range(len(labels)):
        cursor = np.uint64(labels[p] + 1)
        place = starts[cursor]
        order[np.uint64(place)] = p
        starts[cursor] = place + 1
    return Members(order, starts[:-1])


@helper
def _partition(values: Floats, ranks: Integers, edges: Floats) -> Integers:
    """An order in which each rank holds its order statistic. Those are noted as `edges`.

    Whitened values fall into buckets in one pass. Only a bucket that holds a rank needs more.
    """
    n_buckets = min(len(values) // _VALUES_PER_BUCKET + 1, _MOST_BUCKETS)
    labels = np.empty(len(values), np.int32)
    for p in range(len(values)):
        place = (values[p] + _BUCKET_REACH) * (n_buckets / (2 * _BUCKET_REACH))
        labels[p] = np.int32(clip(place, 0.0, n_buckets - 1.0) if place > 0 else 0.0)  # NaN too
    order, starts = _counting_sort(labels, n_buckets)
    bucket = 0
    last_rank = 0
    for cut, rank in enumerate(ranks):
        while starts[bucket + 1] <= rank:
            bucket += 1
        _select(values, order, max(starts[bucket], last_rank), starts[bucket + 1], rank)
        edges[cut] = values[order[rank]]
        last_rank = rank
    return order


@inner
def _reorder(members: Integers, order: Integers) -> None:
    """members[:] = members[order], with `order` as room."""
    for p in range(len(order)):
        order[p] = members[order[p]]
    for p in range(len(order)):
        members[p] = order[p]


@inner
def _select(values: Floats, order: Integers, first: int, end: int, rank: int) -> None:
    """Hoare's selection: put at order[rank] what a sort of order[first:end] by value would."""
    last = end - 1
    while first < last:
        pivot = values[order[rank]]
        left = first
        right = last
        while left <= right:
            while values[order[left]] < pivot:
                left += 1
            while pivot < values[order[right]]:
                right -= 1
            if left <= right:
                swapped = order[left]
                order[left] = order[right]
                order[right] = swapped
                left += 1
                right -= 1
        if right < rank:
            first = left
        if rank < left:
            last = right
