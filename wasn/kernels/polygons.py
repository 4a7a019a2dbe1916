"""Clipping a polygon, and its moments in closed form.

A polygon is the first `m` rows of an array of vertices, with its inside on the left. Its moments
are the integrals of 1, x, y and x^2 + y^2 over it.
"""

import numpy as np

from wasn.checks import Floats
from wasn.kernels.compiling import helper, inlined, signed

Moments = tuple[float, float, float, float]

UNCUT = -1
_BIT = np.array([bits.bit_length() - 1 for bits in range(256)])  # Which bit is the only one set.


@inlined
def rectangle(left: float, bottom: float, right: float, top: float, out: Floats) -> int:
    """Write a rectangle to `out`, and return its number of vertices."""
    out[0, 0], out[0, 1], out[1, 0], out[1, 1] = left, bottom, right, bottom
    out[2, 0], out[2, 1], out[3, 0], out[3, 1] = right, top, left, top
    return 4


@inlined
def bounds(polygon: Floats, m: int) -> tuple[float, float, float, float]:
    """Return the left, bottom, right and top of a polygon."""
    left, bottom, right, top = np.inf, np.inf, -np.inf, -np.inf
    for k in range(m):
        left, right = min(left, polygon[k, 0]), max(right, polygon[k, 0])
        bottom, top = min(bottom, polygon[k, 1]), max(top, polygon[k, 1])
    return left, bottom, right, top


@helper
def clip(polygon: Floats, m: int, a: float, b: float, c: float, out: Floats) -> int:
    """Write the part of a polygon where a x + b y <= c to `out`, and return its size.

    This is Sutherland and Hodgman's algorithm. Where a polygon that is not convex falls into
    pieces, they stay joined by edges of no width, which add nothing to any integral.
    """
    size = np.uint64(0)
    x0, y0 = polygon[m - 1, 0], polygon[m - 1, 1]
    over0 = a * x0 + b * y0 - c
    for k in range(m):
        if size + np.uint64(2) > np.uint64(len(out)):
            raise IndexError("a clipped polygon outgrew its buffer")
        x1, y1 = polygon[k, 0], polygon[k, 1]
        over1 = a * x1 + b * y1 - c
        # Both vertices are written and only those that count are kept: no branch to mispredict.
        t = over0 / (over0 - over1)
        out[size, 0], out[size, 1] = x0 + t * (x1 - x0), y0 + t * (y1 - y0)
        size += np.uint64(((over0 < 0) & (over1 > 0)) | ((over0 > 0) & (over1 < 0)))
        out[size, 0], out[size, 1] = x1, y1
        size += np.uint64(over1 <= 0)
        x0, y0, over0 = x1, y1, over1
    return signed(size)


@inlined
def clip_convex(polygon: Floats, m: int, a: float, b: float, c: float, out: Floats) -> int:
    """Clip a convex polygon as `clip` does, or return UNCUT and write nothing.

    This is where the time goes. Most cells have at most 8 vertices and lose one run of them, which
    takes loops of a fixed length and a few operations on bits. Both arrays must have 16 rows.
    """
    outside = 0
    if m <= 8:
        for k in range(8):
            outside |= (a * polygon[k, 0] + b * polygon[k, 1] > c) << k
        every = (1 << m) - 1
        outside &= every
        after_outside = (outside << 1 | outside >> (m - 1)) & every
        leaves, returns = outside & ~after_outside, after_outside & ~outside
        if outside == 0:
            return UNCUT
        if leaves and not leaves & (leaves - 1):
            gone, back = _BIT[np.uint64(leaves)], _BIT[np.uint64(returns)]
            kept = gone - back + m * (gone < back)
            for k in range(7):
                source = np.uint64(back + k - m * (back + k >= m))
                out[k, 0], out[k, 1] = polygon[source, 0], polygon[source, 1]
            _crossing(polygon, gone - 1 + m * (gone == 0), gone, a, b, c, out, kept)
            _crossing(polygon, back, back - 1 + m * (back == 0), a, b, c, out, kept + 1)
            return kept + 2
    for k in range(m):
        outside |= a * polygon[k, 0] + b * polygon[k, 1] > c
    return clip(polygon, m, a, b, c, out) if outside else UNCUT


@inlined
def _crossing(
    polygon: Floats, inner: int, outer: int, a: float, b: float, c: float, out: Floats, row: int
) -> None:
    """Write to `out[row]` where the edge between two vertices meets the line a x + b y = c."""
    i, j, k = np.uint64(inner), np.uint64(outer), np.uint64(row)
    x0, y0, x1, y1 = polygon[i, 0], polygon[i, 1], polygon[j, 0], polygon[j, 1]
    over0, over1 = a * x0 + b * y0 - c, a * x1 + b * y1 - c
    t = over0 / (over0 - over1)
    out[k, 0], out[k, 1] = x0 + t * (x1 - x0), y0 + t * (y1 - y0)


@helper
def uniform_moments(polygon: Floats, m: int) -> Moments:
    """Return a polygon's moments under the density 1, by Green's theorem."""
    area = sum_x = sum_y = second = 0.0
    x0, y0 = polygon[m - 1, 0], polygon[m - 1, 1]
    for k in range(m):
        x1, y1 = polygon[k, 0], polygon[k, 1]
        cross = x0 * y1 - x1 * y0
        area += cross
        sum_x += cross * (x0 + x1)
        sum_y += cross * (y0 + y1)
        second += cross * (x0 * x0 + x0 * x1 + x1 * x1 + y0 * y0 + y0 * y1 + y1 * y1)
        x0, y0 = x1, y1
    return area / 2, sum_x / 6, sum_y / 6, second / 12


def row_integrals(x: Floats, values: Floats) -> Floats:
    """Return, per pixel, f and the integrals of f, f x and f x^2 along its row up to it."""
    a, b = x[:-1], x[1:]
    table = np.zeros((*values.shape, 4))
    table[..., 0] = values
    for power, mean in enumerate(
        [np.ones_like(a), (a + b) / 2, (a * a + a * b + b * b) / 3], start=1
    ):
        np.cumsum((values * ((b - a) * mean))[:, :-1], axis=1, out=table[:, 1:, power])
    return table


@inlined
def _pixel(edges: Floats, at: float) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= at else (low, middle)
    return low


@helper
def pixel_moments(
    polygon: Floats, m: int, px: float, py: float, x: Floats, y: Floats, table: Floats
) -> Moments:
    """Return a polygon's moments under a density of pixels, walking its edges only.

    The polygon and its moments are relative to the point (px, py) of the grid. By Green's theorem,
    the integral of a function over the polygon is that of its row integral along the edges. Within
    a pixel that is a cubic, which two Gauss points integrate exactly.
    """
    mass = sum_x = sum_y = second = 0.0
    u, v = polygon[m - 1, 0], polygon[m - 1, 1]
    i, j = _pixel(x, u + px), _pixel(y, v + py)
    # Row integrals count from the polygon's first column, so that empty pixels give exactly 0.
    base = _pixel(x, bounds(polygon, m)[0] + px)
    for k in range(m):
        du, dv = polygon[k, 0] - u, polygon[k, 1] - v
        per_u, per_v = 1 / du, 1 / dv
        step_i, step_j = (1 if du > 0 else -1), (1 if dv > 0 else -1)
        t = 0.0
        if dv == 0:  # A level edge adds nothing.
            t, i = 1.0, _pixel(x, u + du + px)
        while t < 1:
            leave_i = leave_j = np.inf
            if du != 0 and 0 <= i + step_i < len(x) - 1:
                leave_i = (x[i + (du > 0)] - px - u) * per_u
            if dv != 0 and 0 <= j + step_j < len(y) - 1:
                leave_j = (y[j + (dv > 0)] - py - v) * per_v
            end = max(t, min(1.0, min(leave_i, leave_j)))

            f, edge = table[j, i, 0], x[i] - px
            r0, r1 = table[j, i, 1] - table[j, base, 1], table[j, i, 2] - table[j, base, 2]
            r2 = table[j, i, 3] - table[j, base, 3]
            r1, r2 = r1 - px * r0, r2 - px * (2 * r1 - px * r0)
            weight = (end - t) * dv / 2
            for gauss in (0.21132486540518713, 0.7886751345948129):
                at = t + gauss * (end - t)
                a, b = u + at * du, v + at * dv
                strip = f * (a - edge)
                row = r0 + strip
                mass += weight * row
                sum_x += weight * (r1 + strip * (a + edge) / 2)
                sum_y += weight * row * b
                mean_square = (a * a + a * edge + edge * edge) * (1 / 3)
                second += weight * (r2 + strip * mean_square + row * b * b)

            t = end
            if t < 1 and leave_i <= leave_j:
                i += step_i
            elif t < 1:
                j += step_j
        u, v = polygon[k, 0], polygon[k, 1]
    return mass, sum_x, sum_y, second
