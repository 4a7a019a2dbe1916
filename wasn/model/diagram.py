"""The power diagram's kernel: clip a box by the bisectors of the sites that can reach it.

All work on a cell is relative to its own site, so a region far from the origin loses no digits.
No cell depends on another, so the results do not depend on the number of threads.
"""

import math

import numpy as np

from wasn.model.checks import Floats, Ints
from wasn.model.field import MASS, Field, integrate
from wasn.model.jit import helper, in_parallel, inlined, kernel
from wasn.model.kdtree import MAX_DEPTH, KDTree, box_gap_squared, fill_least, gap_squared, skip
from wasn.model.polygons import clip, rectangle

SITES_PER_THREAD = 300  # With fewer, starting a thread costs more than it saves.
LEAVES_PER_TURN = 8
NEARBY_CAPACITY = 256

_NO_OUTLINES, _NO_STARTS = np.empty((0, 2)), np.empty(0, np.int64)


def measure(
    field: Field, tree: KDTree, offsets: Floats, window: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the volume, centroid and uncertainty of each cell within the box `window`.

    The sites are the first `len(offsets)` points of the tree. An empty cell's centroid is its site.
    """
    found = _scan(field, tree, offsets, window, _NO_OUTLINES, _NO_STARTS)
    n = len(offsets)
    volumes, centroids, uncertainties = np.empty(n), np.empty((n, 2)), np.empty(n)
    total = field.tiles[0, MASS]
    _unsort(found, tree.order, tree.x, tree.y, total, volumes, centroids, uncertainties)
    return volumes, centroids, uncertainties


def outlines(field: Field, tree: KDTree, offsets: Floats, window: Floats) -> tuple[Floats, Ints]:
    """Return the vertices of the convex cells in `window`, and the site that each belongs to."""
    sizes = _scan(field, tree, offsets, window, _NO_OUTLINES, _NO_STARTS)[:, 4].astype(np.int64)
    vertices = np.empty((sizes.sum(), 2))
    _scan(field, tree, offsets, window, vertices, np.cumsum(sizes) - sizes)
    return vertices, np.repeat(tree.order, sizes)


def _scan(
    field: Field, tree: KDTree, offsets: Floats, window: Floats, vertices: Floats, firsts: Ints
) -> Floats:
    """Return each slot's four moments and its number of vertices."""
    n = len(tree.order)
    found, weights, least = np.empty((n, 5)), np.empty(n), np.empty(len(tree.boxes))
    _sort_offsets(offsets, tree.order, tree.starts, weights, least)

    def work(part: int, parts: int) -> None:
        # One cell can border on every other. Pages that are never touched take no memory.
        spare = np.empty((4, 2 * (n + field.longest_ring) + 64, 2))
        cuts, nearby = np.empty((n + 4, 3)), np.empty((NEARBY_CAPACITY + MAX_DEPTH, 3))
        _cells(
            field, tree, weights, least, window, part, parts, spare, cuts, nearby,
            found, vertices, firsts,
        )  # fmt: skip

    in_parallel(work, n // SITES_PER_THREAD)
    return found


@kernel
def _sort_offsets(
    offsets: Floats, order: Ints, starts: Ints, weights: Floats, least: Floats
) -> None:
    for slot in range(len(order)):
        weights[slot] = offsets[order[slot]] if order[slot] < len(offsets) else np.inf
    fill_least(starts, weights, least)


@kernel
def _unsort(
    found: Floats,
    order: Ints,
    x: Floats,
    y: Floats,
    total: float,
    volumes: Floats,
    centroids: Floats,
    uncertainties: Floats,
) -> None:
    for slot in range(len(order)):
        site, mass = order[slot], found[slot, 0]
        if site < len(volumes):
            volumes[site], uncertainties[site] = mass / total, found[slot, 3] / total
            centroids[site, 0] = x[slot] + (found[slot, 1] / mass if mass > 0 else 0.0)
            centroids[site, 1] = y[slot] + (found[slot, 2] / mass if mass > 0 else 0.0)


@helper
def _list_nearby(boxes: Floats, least: Floats, leaf: int, nearby: Floats) -> int:
    """List nodes that together hold every site: leaves near `leaf`, and whole subtrees beyond.

    A row is a node, its distance from `leaf`, and the least offset from that row on. The nearest
    come first, so a cell can stop at the first row that is too far to cut it.
    """
    near = max(boxes[leaf, 2] - boxes[leaf, 0], boxes[leaf, 3] - boxes[leaf, 1])
    nearby[0, 0], nearby[0, 1] = leaf, 0.0
    rows, ancestor = 1, leaf
    while ancestor > 1:
        top = node = ancestor ^ 1
        while True:
            gap = box_gap_squared(boxes, node, leaf)
            if gap < near * near and 2 * node < len(boxes) and rows < NEARBY_CAPACITY - MAX_DEPTH:
                node *= 2
                continue
            gap, row = math.sqrt(gap), rows
            while nearby[row - 1, 1] > gap:
                nearby[row, 0], nearby[row, 1] = nearby[row - 1, 0], nearby[row - 1, 1]
                row -= 1
            nearby[row, 0], nearby[row, 1] = node, gap
            rows += 1
            node = _next_below(node, top)
            if node == 0:
                break
        ancestor >>= 1
    lowest = np.inf
    for row in range(rows - 1, -1, -1):
        lowest = nearby[row, 2] = min(lowest, least[int(nearby[row, 0])])
    return rows


@inlined
def _next_below(node: int, top: int) -> int:
    """Return the node that follows `node`'s descendants within the subtree `top`, or 0."""
    while node != top and node & 1:
        node >>= 1
    return 0 if node == top else node + 1


@inlined
def _radius(cell: Floats, m: int) -> float:
    farthest = 0.0
    for k in range(m):
        farthest = max(farthest, cell[k, 0] * cell[k, 0] + cell[k, 1] * cell[k, 1])
    return math.sqrt(farthest)


@inlined
def _may_cut(
    cell: Floats, m: int, x: float, y: float, boxes: Floats, node: int, excess: float
) -> bool:
    """Could a site in this box, with an offset `excess` above the cell's, win any vertex?"""
    left, right = boxes[node, 0] - x, boxes[node, 2] - x
    bottom, top = boxes[node, 1] - y, boxes[node, 3] - y
    wins = False
    for k in range(m):
        u, v = cell[k, 0], cell[k, 1]
        dx, dy = min(max(u, left), right), min(max(v, bottom), top)
        wins |= dx * (dx - 2 * u) + dy * (dy - 2 * v) + excess <= 0
    return wins


@helper
def _cell(
    tree: KDTree,
    weights: Floats,
    least: Floats,
    window: Floats,
    slot: int,
    nearby: Floats,
    spare: Floats,
    cuts: Floats,
) -> tuple[Floats, int, int]:
    """Return one convex cell, its number of vertices, and how many `cuts` bound it."""
    boxes, leaves = tree.boxes, len(tree.starts) - 1
    x, y, weight = tree.x[slot], tree.y[slot], weights[slot]
    cell, other = spare[0], spare[1]
    m = rectangle(window[0] - x, window[1] - y, window[2] - x, window[3] - y, cell)
    for k in range(4):
        a, b = (k & 1 ^ 1) * (k - 1.0), (k & 1) * (k - 2.0)  # Left, down, right, up.
        cuts[k, 0], cuts[k, 1], cuts[k, 2] = a, b, a * cell[k & 2, 0] + b * cell[k & 2, 1]
    n_cuts, radius = 4, _radius(cell, m)
    for row in range(len(nearby)):
        gap = nearby[row, 1]
        if gap > radius and gap * (gap - 2 * radius) > weight - nearby[row, 2]:
            break
        top = node = int(nearby[row, 0])
        while node:
            if not _may_cut(cell, m, x, y, boxes, node, least[node] - weight):
                node = _next_below(node, top)
                continue
            if node < leaves:
                node *= 2
                continue
            first, end = tree.starts[node - leaves], tree.starts[node - leaves + 1]
            for rival in range(np.uint64(first), np.uint64(end)):
                a, b = tree.x[rival] - x, tree.y[rival] - y
                c = (a * a + b * b + (weights[rival] - weight)) / 2
                reach = -np.inf
                for k in range(m):
                    reach = max(reach, a * cell[k, 0] + b * cell[k, 1])
                if reach > c:
                    m = clip(cell, m, a, b, c, other)
                    cell, other = other, cell
                    if m < 3:
                        return cell, 0, 0
                    cuts[n_cuts, 0], cuts[n_cuts, 1], cuts[n_cuts, 2] = a, b, c
                    n_cuts += 1
                elif (a == 0) & (b == 0) & (c == 0) and tree.order[rival] < tree.order[slot]:
                    return cell, 0, 0
            radius = _radius(cell, m)
            node = _next_below(node, top)
    return cell, m, n_cuts


@kernel
def _cells(
    field: Field,
    tree: KDTree,
    weights: Floats,
    least: Floats,
    window: Floats,
    part: int,
    parts: int,
    spare: Floats,
    cuts: Floats,
    nearby: Floats,
    found: Floats,
    vertices: Floats,
    firsts: Ints,
) -> None:
    leaves = len(tree.starts) - 1
    for leaf in range(leaves):
        if leaf // LEAVES_PER_TURN % parts != part:
            continue
        rows = _list_nearby(tree.boxes, least, leaves + leaf, nearby)
        for slot in range(tree.starts[leaf], tree.starts[leaf + 1]):
            for column in range(5):
                found[slot, column] = 0.0
            if weights[slot] == np.inf:
                continue
            cell, m, n_cuts = _cell(tree, weights, least, window, slot, nearby[:rows], spare, cuts)
            if m == 0:
                continue
            x, y = tree.x[slot], tree.y[slot]
            found[slot, 4] = m
            if len(firsts):
                for k in range(m):
                    vertices[firsts[slot] + k, 0] = x + cell[k, 0]
                    vertices[firsts[slot] + k, 1] = y + cell[k, 1]
                continue
            mass, sum_x, sum_y, second = integrate(field, cell, m, x, y, cuts[:n_cuts], spare[2:])
            if mass > 0:
                found[slot, 0], found[slot, 1], found[slot, 2] = mass, sum_x, sum_y
                found[slot, 3] = max(second, 0.0)
