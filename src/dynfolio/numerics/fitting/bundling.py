"""Equal bundles of paths, by recursive splits on whitened states.

The paths split into counts[0] equal groups along axis 0, each of those into counts[1] along
axis 1, and so on. Equal groups need a partition, not a sort.
"""

from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.numerics.fitting.regression import take
from dynfolio.numerics.jit.compiler import helper, inner, kernel, row_kernel
from dynfolio.numerics.jit.elementary import clip

_MOST_BUCKETS = 2048
_STRIDE = 32  # values screened at once for any in the tails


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
    m = points.shape[1]
    order, edges = np.arange(m if bundles == 1 else 0), np.empty(bundles - 1)
    groups = 1
    for axis, count in enumerate(counts):
        for group in range(groups if count > 1 else 0):
            first = group * m // groups
            ranks = np.empty(count - 1, np.int64)
            for cut in range(count - 1):
                ranks[cut] = (group * count + cut + 1) * m // (groups * count) - first
            cuts = edges[groups - 1 + group * (count - 1) :]
            if groups == 1:
                order = _partition(points[axis], ranks, cuts)
            else:
                members = order[first : (group + 1) * m // groups]
                own = take(points[axis : axis + 1], members)[0]
                _reorder(members, _partition(own, ranks, cuts))
        groups *= count
    starts = np.empty(bundles + 1, np.int64)
    for b in range(bundles + 1):
        starts[b] = b * m // bundles
    return Bundles(counts, edges), Members(order, starts)


@row_kernel
def locate(bundles: Bundles, points: Floats) -> Members:
    """Sort any points (k, m) into existing bundles."""
    m, groups = points.shape[1], 1
    labels, cursors = np.zeros(m, np.int32), np.empty(m, np.int64)
    for axis, count in enumerate(bundles.counts):
        # A binary search of each point's own edges, all in step, so that none waits on a branch.
        values, width = points[axis], count
        for p in range(m):
            cursors[p] = groups - 1 + labels[p] * (count - 1)
        while width > 1:
            half = width // 2
            for p in range(m):
                cursors[p] += half * (values[p] >= bundles.edges[np.uint64(cursors[p] + half - 1)])
            width -= half
        for p in range(m):
            labels[p] += cursors[p] - (groups - 1)
        groups *= count
    return _counting_sort(labels, groups)


@kernel
def by_window(members: Members, bits: int) -> tuple[Integers, Integers]:
    """The order within each window of 2 ** bits points, and where its bundles begin (w, b + 1)."""
    order, starts = members
    windows = ((len(order) - 1) >> bits) + 1
    out, within = np.empty_like(order), np.zeros((windows, len(starts)), np.int64)
    filled = np.zeros(windows, np.int64)
    for b in range(len(starts) - 1):
        for p in order[starts[b] : starts[b + 1]]:
            window = np.uint64(p >> bits)
            out[np.uint64((p >> bits << bits) + filled[window])] = p
            filled[window] += 1
        for w in range(windows):
            within[w, b + 1] = filled[w]
    return out, within


@kernel
def tails(points: Floats, share: float) -> Floats:
    """Each axis's quantiles at `share` and 1 - `share`, shape (2, k). The points are whitened."""
    k, m = points.shape
    rank = int(share * m)
    out, candidates = np.empty((2, k)), np.empty(m + 1, np.int64)
    for axis in range(k):
        values, threshold, found, below = points[axis], 2.7, 0, 0
        while min(below, found - below) <= rank and found < m:  # one pass nearly always does
            found = below = 0
            for first in range(0, m, _STRIDE):
                stride, near = values[first : first + _STRIDE], 0
                for p in range(len(stride)):
                    near += abs(stride[p]) < threshold
                for p in range(len(stride) if near < len(stride) else 0):
                    candidates[np.uint64(found)] = first + p
                    found += not abs(stride[p]) < threshold
            for p in candidates[:found]:
                below += values[p] < 0
            threshold -= 1.25
        for side, place in enumerate((rank, found - 1 - rank)):
            _select(values, candidates, 0, found, place)
            out[side, axis] = values[candidates[place]]
    return out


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
    starts = np.zeros(n_labels + 2, np.int64)
    for label in labels:
        starts[np.uint64(label + 2)] += 1  # unsigned, or Numba checks for a negative index
    for label in range(n_labels):
        starts[label + 2] += starts[label + 1]
    order = np.empty(len(labels), np.int64)
    for p in range(len(labels)):
        cursor = np.uint64(labels[p] + 1)
        place = starts[cursor]
        order[np.uint64(place)], starts[cursor] = p, place + 1
    return Members(order, starts[:-1])


@helper
def _partition(values: Floats, ranks: Integers, edges: Floats) -> Integers:
    """An order in which each rank holds its order statistic. Those are noted as `edges`.

    Whitened values fall into buckets in one pass. Only a bucket that holds a rank needs more.
    """
    buckets = min(len(values) // 4 + 1, _MOST_BUCKETS)
    labels = np.empty(len(values), np.int32)
    for p in range(len(values)):
        place = (values[p] + 3) * (buckets / 6)
        labels[p] = np.int32(clip(place, 0.0, buckets - 1.0) if place > 0 else 0.0)  # NaN too
    order, starts = _counting_sort(labels, buckets)
    bucket = settled = 0
    for cut, rank in enumerate(ranks):
        while starts[bucket + 1] <= rank:
            bucket += 1
        _select(values, order, max(starts[bucket], settled), starts[bucket + 1], rank)
        edges[cut] = values[order[rank]]
        settled = rank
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
        i, j = first, last
        while i <= j:
            while values[order[i]] < pivot:
                i += 1
            while pivot < values[order[j]]:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
        first = i if j < rank else first
        last = j if rank < i else last
