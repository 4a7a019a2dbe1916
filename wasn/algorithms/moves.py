"""Moving the nodes while cells and flows stay as they are."""

import math

import numpy as np

from wasn.model.checks import Floats, Ints
from wasn.model.fence import Fence, nearest_allowed
from wasn.model.flows import Radio, Routes, path_loss
from wasn.model.jit import Plain, helper, inlined, kernel
from wasn.model.network import Network, State

CONVEX_STEPS = 12
HALVINGS = 8
PROJECTIONS = 6


def _setting(network: Network, state: State) -> Plain:
    """Return all that a move holds fixed."""
    return (
        tuple(network.site.fence), tuple(network.radio), tuple(state.routes),
        network.lam, network.pinned, state.outflow, state.volumes, state.centroids,
    )  # fmt: skip


@inlined
def _named(setting: Plain) -> Plain:
    fence, radio, routes, lam, pinned, outflow, volumes, centroids = setting
    return Fence(*fence), Radio(*radio), Routes(*routes), lam, pinned, outflow, volumes, centroids


def move_in_turn(network: Network, state: State) -> Floats:
    """Return the positions after lines 9 to 14 of Algorithm 1.

    Each node moves to its best place given all the others, and sees the moves before its own.
    """
    positions, links = state.positions.copy(), len(state.routes.targets)
    ints = np.empty((3, max(links, len(positions))), np.int64)
    _in_turn(_setting(network, state), positions, ints, np.empty((links + 1, 3)))
    return positions


@kernel
def _in_turn(
    setting: Plain,
    positions: Floats,
    ints: Ints,
    pulls: Floats,
) -> None:
    fence, radio, routes, lam, pinned, outflow, volumes, centroids = _named(setting)
    n = len(volumes)
    last_in, previous_in, sender = ints[0], ints[1], ints[2]  # Lists of the links into each node.
    for i in range(len(positions)):
        last_in[i] = -1
    for i in range(n):
        for link in range(routes.starts[i], routes.starts[i + 1]):
            j = routes.targets[link]
            sender[link], previous_in[link], last_in[j] = i, last_in[j], link

    for i in range(len(positions)):
        if pinned[i]:
            continue
        x, y = positions[i, 0], positions[i, 1]
        # An FC has no cell, so lambda beta cancels from its move, even when that is 0.
        scale, volume, cx, cy, out, end = 1.0, 0.0, 0.0, 0.0, 0, 0
        if i < n:
            scale, volume = lam * radio.beta, volumes[i]
            cx, cy = centroids[i, 0] - x, centroids[i, 1] - y
            out, end = routes.starts[i], routes.starts[i + 1]
        count, into = 0, last_in[i]
        while out < end or into >= 0:
            if out < end:
                j, flow = routes.targets[out], routes.shares[out] * outflow[i]
                out += 1
            else:
                j, flow = sender[into], routes.shares[into] * outflow[sender[into]]
                into = previous_in[into]
            pulls[count, 0], pulls[count, 1] = positions[j, 0], positions[j, 1]
            pulls[count, 2] = scale * flow
            count += 1
        positions[i, 0], positions[i, 1] = _best_place(
            fence, radio, pulls[:count], x, y, volume, cx, cy
        )


@helper
def _best_place(
    fence: Fence,
    radio: Radio,
    pulls: Floats,
    x: float,
    y: float,
    volume: float,
    cx: float,
    cy: float,
) -> tuple[float, float]:
    """Minimise volume |p - c|^2 + sum of weight |p - neighbour|^alpha from p = (x, y).

    c is (cx, cy) away, and each row of `pulls` is a neighbour and its weight. For alpha = 2 the
    first step lands on Theorem 1's weighted mean. The cost is then an isotropic quadratic, so the
    allowed point nearest to that mean is the best one. Otherwise this is projected gradient
    descent. No step is taken that raises the cost or stretches a link beyond the range.
    """
    alpha = radio.alpha
    for _ in range(1 if alpha == 2 else CONVEX_STEPS):
        force_x, force_y, stiffness = volume * cx, volume * cy, volume
        for k in range(len(pulls)):
            dx, dy = pulls[k, 0] - x, pulls[k, 1] - y
            weight = pulls[k, 2] * _secant(dx * dx + dy * dy, alpha)
            force_x, force_y = force_x + weight * dx, force_y + weight * dy
            stiffness += weight * (alpha - 1)
        if not stiffness > 0:  # No cell and no flow: the node stays.
            break
        step_x, step_y, moved = force_x / stiffness, force_y / stiffness, False
        for _ in range(HALVINGS):
            to_x, to_y = _within_range(radio, pulls, x + step_x, y + step_y)
            to_x, to_y = nearest_allowed(fence, to_x, to_y)
            u, v = to_x - x, to_y - y
            change, in_range = volume * (u * (u - 2 * cx) + v * (v - 2 * cy)), True
            for k in range(len(pulls)):
                dx, dy = pulls[k, 0] - x, pulls[k, 1] - y
                ex, ey = pulls[k, 0] - to_x, pulls[k, 1] - to_y
                in_range &= ex * ex + ey * ey <= radio.range_squared
                growth = u * (u - 2 * dx) + v * (v - 2 * dy)  # Of the squared length.
                if alpha != 2:
                    growth = path_loss(ex * ex + ey * ey, alpha) - path_loss(
                        dx * dx + dy * dy, alpha
                    )
                change += pulls[k, 2] * growth
            if in_range and change <= 0:
                x, y, cx, cy, moved = to_x, to_y, cx - u, cy - v, change < 0
                break
            step_x, step_y = step_x / 2, step_y / 2
        if not moved:
            break
    return x, y


@inlined
def _secant(squared: float, alpha: float) -> float:
    """Return the stiffness of the spring that pulls as hard as distance^alpha does."""
    return 1.0 if alpha == 2 else alpha / 2 * squared ** (alpha / 2 - 1)


@inlined
def _within_range(radio: Radio, pulls: Floats, x: float, y: float) -> tuple[float, float]:
    """Pull a point in towards its farthest neighbour, a few times, until all are in range."""
    for _ in range(PROJECTIONS if radio.range_squared < np.inf else 0):
        farthest, worst = radio.range_squared, -1
        for k in range(len(pulls)):
            dx, dy = x - pulls[k, 0], y - pulls[k, 1]
            if dx * dx + dy * dy > farthest:
                farthest, worst = dx * dx + dy * dy, k
        if worst < 0:
            break
        shrink = math.sqrt(radio.range_squared / farthest) * (1 - 1e-7)
        x = pulls[worst, 0] + shrink * (x - pulls[worst, 0])
        y = pulls[worst, 1] + shrink * (y - pulls[worst, 1])
    return x, y


def move_together(network: Network, state: State, drift: Floats, stride: float) -> Floats:
    """Return all positions solved at once on a routing tree, lengthened by `stride`, plus `drift`.

    For alpha = 2 and a stride of 1 this is the exact minimum for the present cells and flows. It
    ignores the range and is confined afterwards, so the caller must check that the cost fell.
    """
    positions = state.positions.copy()
    _together(_setting(network, state), positions, drift, stride, np.zeros((len(positions), 4)))
    return positions


@kernel
def _together(
    setting: Plain,
    positions: Floats,
    drift: Floats,
    stride: float,
    table: Floats,
) -> None:
    fence, radio, routes, lam, pinned, outflow, volumes, centroids = _named(setting)
    # The network is a tree of springs. A row of `table` holds the force on a node, its stiffness
    # with all its subtree folded in, and the stiffness of its own link. Fold from the leaves,
    n, nodes = len(volumes), len(positions)
    for k in range(n - 1, -1, -1):
        i = routes.order[k]
        j = routes.targets[i]
        dx, dy = positions[j, 0] - positions[i, 0], positions[j, 1] - positions[i, 1]
        weight = lam * radio.beta * outflow[i] * _secant(dx * dx + dy * dy, radio.alpha)
        table[i, 2] += volumes[i]
        table[i, 3] = spring = weight * (radio.alpha - 1)
        passed = 0.0 if pinned[i] or spring == 0 else spring / (table[i, 2] + spring)
        table[j, 2] += spring if pinned[i] else passed * table[i, 2]
        for axis in range(2):
            tension = weight * (dy if axis else dx)
            table[i, axis] += volumes[i] * (centroids[i, axis] - positions[i, axis]) + tension
            table[j, axis] += passed * table[i, axis] - tension
    # then turn each force into a step, from the FCs outwards.
    for k in range(nodes):
        i = n + k if k < nodes - n else routes.order[k - (nodes - n)]
        stiffness = table[i, 2] + table[i, 3]
        stays = pinned[i] or not stiffness > 0
        for axis in range(2):
            pull = table[i, 3] * table[routes.targets[i], axis] if i < n else 0.0
            table[i, axis] = 0.0 if stays else (table[i, axis] + pull) / stiffness
        if not stays:
            x = positions[i, 0] + stride * table[i, 0] + drift[i, 0]
            y = positions[i, 1] + stride * table[i, 1] + drift[i, 1]
            positions[i, 0], positions[i, 1] = nearest_allowed(fence, x, y)
