"""A k-d tree of the nodes, shared by the searches for cells and for routes.

The tree is complete and stored like a heap: node 1 is the root, node k has the children 2k and
2k + 1, and the second half of the nodes are the leaves.
"""

from typing import NamedTuple

import numpy as np

from wasn.checks import Floats, Ints
from wasn.kernels.compiling import helper, inlined, kernel, signed

LEAF_SIZE = 10
MAX_DEPTH = 64


class KDTree(NamedTuple):
    """Points sorted so that leaf l holds the slots `starts[l]` to `starts[l + 1]`."""

    order: Ints  # The index of the point in each slot.
    x: Floats
    y: Floats
    starts: Ints
    boxes: Floats  # Left, bottom, right and top of each node.


def build(points: Floats) -> KDTree:
    """Return the tree of `points`, each node split at the median of its longer side."""
    n = len(points)
    leaves = 1 << ((n - 1) // LEAF_SIZE).bit_length()
    order, starts = np.empty(n, np.int64), np.empty(leaves + 1, np.int64)
    x, y, boxes = np.empty(n), np.empty(n), np.empty((2 * leaves, 4))
    _build(points, order, x, y, starts, boxes)
    return KDTree(order, x, y, starts, boxes)


@inlined
def gap_squared(boxes: Floats, node: int, x: float, y: float) -> float:
    """Return the squared distance from a point to a node's box."""
    dx = max(max(boxes[node, 0] - x, x - boxes[node, 2]), 0.0)
    dy = max(max(boxes[node, 1] - y, y - boxes[node, 3]), 0.0)
    return dx * dx + dy * dy


@inlined
def box_gap_squared(boxes: Floats, a: int, b: int) -> float:
    """Return the squared distance between the boxes of two nodes."""
    dx = max(max(boxes[a, 0] - boxes[b, 2], boxes[b, 0] - boxes[a, 2]), 0.0)
    dy = max(max(boxes[a, 1] - boxes[b, 3], boxes[b, 1] - boxes[a, 3]), 0.0)
    return dx * dx + dy * dy


@inlined
def skip(node: int) -> int:
    """Return the node that follows all of `node`'s descendants, or 1 after the last."""
    while node & 1:
        node >>= 1
    return node + 1


@helper
def fill_least(starts: Ints, values: Floats, least: Floats) -> None:
    """Set `least[node]` to the least of the `values` in the slots below each node."""
    leaves = len(starts) - 1
    for leaf in range(leaves):
        lowest = np.inf
        for slot in range(starts[leaf], starts[leaf + 1]):
            lowest = min(lowest, values[slot])
        least[leaves + leaf] = lowest
    for node in range(leaves - 1, 0, -1):
        least[node] = min(least[2 * node], least[2 * node + 1])


@inlined
def _partition(key: Floats, other: Floats, order: Ints, low: int, high: int, pivot: float) -> int:
    """Move the keys below `pivot` to the front, without branching, and return where they end."""
    end = np.uint64(low)
    for slot in range(np.uint64(low), np.uint64(high)):
        value = key[slot]
        key[slot], key[end] = key[end], value
        other[slot], other[end] = other[end], other[slot]
        order[slot], order[end] = order[end], order[slot]
        end += np.uint64(value < pivot)
    return signed(end)


@helper
def _select(key: Floats, other: Floats, order: Ints, low: int, middle: int, high: int) -> None:
    """Quickselect: leave no key before `middle` that is greater than one from there on."""
    while low < middle < high:
        quarter = (high - low) // 4
        a, b, c = key[low + quarter], key[middle], key[high - 1 - quarter]
        pivot = max(min(a, b), min(max(a, b), c))
        end = _partition(key, other, order, low, high, pivot)
        if end == low:  # The pivot is the least key: set its equals aside.
            low = _partition(key, other, order, low, high, np.nextafter(pivot, np.inf))
            if low == end:  # Only NaN does this.
                return
        elif end <= middle:
            low = end
        else:
            high = end


@kernel
def _build(points: Floats, order: Ints, x: Floats, y: Floats, starts: Ints, boxes: Floats) -> None:
    n, leaves = len(points), len(starts) - 1
    for i in range(n):
        order[i], x[i], y[i] = i, points[i, 0], points[i, 1]
    for leaf in range(leaves + 1):
        starts[leaf] = leaf * n // leaves
    node = np.int64(1)
    while True:  # Depth first, so that each subtree is finished while it is in the cache.
        first, span = node, 1
        while first < leaves:
            first, span = 2 * first, 2 * span
        first -= leaves
        low, high = starts[first], starts[first + span]
        left, bottom, right, top = np.inf, np.inf, -np.inf, -np.inf
        for slot in range(np.uint64(low), np.uint64(high)):
            left, right = min(left, x[slot]), max(right, x[slot])
            bottom, top = min(bottom, y[slot]), max(top, y[slot])
        boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3] = left, bottom, right, top
        if node < leaves:
            key, other = (x, y) if right - left >= top - bottom else (y, x)
            _select(key, other, order, low, starts[first + span // 2], high)
            node *= 2
        else:
            node = skip(node)
            if node == 1:
                return
