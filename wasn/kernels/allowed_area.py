"""Where nodes may stand: is a point allowed, and if not, which allowed point is nearest?"""

from typing import NamedTuple

import numpy as np

from wasn.checks import Floats, Ints
from wasn.kernels.compiling import helper, inlined, kernel
from wasn.kernels.kdtree import gap_squared, skip

EDGES_PER_LEAF = 8


class Outline(NamedTuple):
    """The edges of an outline in order, under a tree of boxes that is stored like a k-d tree's."""

    edges: Floats  # x and y of the start, x and y of the end.
    boxes: Floats


def build(vertices: Floats, starts: Ints) -> Outline:
    """Return the outline of these rings, a hair inside so that rounding puts no node outside."""
    following = np.arange(1, len(vertices) + 1)
    following[starts[1:] - 1] = starts[:-1]
    along = vertices[following] - vertices
    after = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]  # Inward normals.
    before = np.empty_like(after)
    before[following] = after
    mitre = (before + after) / np.maximum(1 + (before * after).sum(axis=1), 1e-10)[:, None]
    hair = max(1e-12 * np.ptp(vertices, axis=0).max(), 8 * np.spacing(np.abs(vertices).max()))
    vertices = vertices + hair * mitre
    edges = np.hstack([vertices, vertices[following]])

    leaves = 1 << ((len(edges) - 1) // EDGES_PER_LEAF).bit_length()
    boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * leaves, 1))
    firsts = np.arange(0, len(edges), EDGES_PER_LEAF)
    used = slice(leaves, leaves + len(firsts))
    boxes[used, :2] = np.minimum.reduceat(np.minimum(edges[:, :2], edges[:, 2:]), firsts)
    boxes[used, 2:] = np.maximum.reduceat(np.maximum(edges[:, :2], edges[:, 2:]), firsts)
    while leaves > 1:
        first, second = boxes[leaves : 2 * leaves : 2], boxes[leaves + 1 : 2 * leaves : 2]
        boxes[leaves // 2 : leaves, :2] = np.minimum(first[:, :2], second[:, :2])
        boxes[leaves // 2 : leaves, 2:] = np.maximum(first[:, 2:], second[:, 2:])
        leaves //= 2
    return Outline(edges, boxes)


def confine(outline: Outline, points: Floats) -> Floats:
    """Return the allowed point nearest to each of `points`."""
    confined = np.array(points, dtype=np.float64, order="C")
    _confine(outline, confined)
    return confined


@kernel
def _confine(outline: Outline, points: Floats) -> None:
    for i in range(len(points)):
        points[i, 0], points[i, 1] = nearest_allowed(outline, points[i, 0], points[i, 1])


@inlined
def _edges_of(outline: Outline, leaf: int) -> tuple[int, int]:
    first = (leaf - len(outline.boxes) // 2) * EDGES_PER_LEAF
    return first, min(first + EDGES_PER_LEAF, len(outline.edges))


@inlined
def _allows(outline: Outline, x: float, y: float) -> bool:
    """Count the edges that a ray to the right crosses."""
    edges, boxes = outline
    inside, node = False, np.int64(1)
    while True:
        if boxes[node, 1] <= y <= boxes[node, 3] and x <= boxes[node, 2]:
            if 2 * node < len(boxes):
                node *= 2
                continue
            first, end = _edges_of(outline, node)
            for k in range(first, end):
                x0, y0, x1, y1 = edges[k, 0] - x, edges[k, 1] - y, edges[k, 2] - x, edges[k, 3] - y
                inside ^= ((y0 > 0) != (y1 > 0)) & ((x0 * y1 > x1 * y0) == (y1 > y0))
        node = skip(node)
        if node == 1:
            return inside


@helper
def nearest_allowed(outline: Outline, x: float, y: float) -> tuple[float, float]:
    """Return (x, y) if a node may stand there, and otherwise the nearest point where one may."""
    if _allows(outline, x, y):
        return x, y
    edges, boxes = outline
    node = np.int64(1)
    while 2 * node < len(boxes):  # Start at a leaf that is close, then look at the rest.
        node = 2 * node + (
            gap_squared(boxes, 2 * node + 1, x, y) < gap_squared(boxes, 2 * node, x, y)
        )
    best, best_x, best_y, started = np.inf, x, y, False
    while True:
        if gap_squared(boxes, node, x, y) < best:
            if 2 * node < len(boxes):
                node *= 2
                continue
            first, end = _edges_of(outline, node)
            for k in range(first, end):
                dx, dy = edges[k, 2] - edges[k, 0], edges[k, 3] - edges[k, 1]
                t = (x - edges[k, 0]) * dx + (y - edges[k, 1]) * dy
                t = min(t / (dx * dx + dy * dy), 1.0) if t > 0 else 0.0
                at_x, at_y = edges[k, 0] + t * dx, edges[k, 1] + t * dy
                distance = (at_x - x) * (at_x - x) + (at_y - y) * (at_y - y)
                if distance < best:
                    best, best_x, best_y = distance, at_x, at_y
        node = skip(node) if started else np.int64(1)
        if node == 1 and started:
            return best_x, best_y
        started = True
