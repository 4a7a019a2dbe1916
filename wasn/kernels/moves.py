"""Theorem 1's move: each node in turn goes to a weighted mean of its centroid and neighbours."""

from wasn.checks import Floats, Ints
from wasn.kernels.allowed_area import Outline
from wasn.kernels.compiling import Plain, inlined, kernel
from wasn.kernels.flows import Routes
from wasn.kernels.legal_steps import Point, legal_step
from wasn.kernels.links import Radio, secant

CONVEX_STEPS = 12


@inlined
def to_weighted_mean(pulls: Floats, at: Point, volume: float, c: Point, alpha: float) -> Point:
    """Return the step from `at` to the place that Eq. (14) gives, or Eq. (15) with no volume.

    The centroid is `c` away, and each row of `pulls` is a neighbour p_j and its weight, lambda
    beta F. For an alpha above 2 there is no closed form, and this is one step of gradient descent.
    """
    sum_x, sum_y, total = volume * c[0], volume * c[1], volume
    for k in range(len(pulls)):
        dx, dy = pulls[k, 0] - at[0], pulls[k, 1] - at[1]
        weight = pulls[k, 2] * secant(dx * dx + dy * dy, alpha)
        sum_x, sum_y = sum_x + weight * dx, sum_y + weight * dy
        total += weight * (alpha - 1)
    return (sum_x / total, sum_y / total) if total > 0 else (0.0, 0.0)


@inlined
def named(setting: Plain) -> Plain:
    """Return all that a move holds fixed, with the names of its parts put back."""
    outline, radio, routes, lam, pinned, outflow, volumes, centroids = setting
    tuples = Outline(*outline), Radio(*radio), Routes(*routes)
    return (*tuples, lam, pinned, outflow, volumes, centroids)


@inlined
def list_links(routes: Routes, n_nodes: int, ints: Ints) -> None:
    """Thread the links into each node on a list, for `gather`."""
    last_in, previous_in, sender = ints[0], ints[1], ints[2]
    for i in range(n_nodes):
        last_in[i] = -1
    for i in range(len(routes.order)):
        for link in range(routes.starts[i], routes.starts[i + 1]):
            j = routes.targets[link]
            sender[link], previous_in[link], last_in[j] = i, last_in[j], link


@inlined
def gather(
    routes: Routes, outflow: Floats, at: Floats, ints: Ints, i: int, scale: float, pulls: Floats
) -> int:
    """Write the x, y, scaled flow and index of each neighbour of node i, and return how many."""
    last_in, previous_in, sender = ints[0], ints[1], ints[2]
    out, end = (routes.starts[i], routes.starts[i + 1]) if i < len(outflow) else (0, 0)
    count, into = 0, last_in[i]
    while out < end or into >= 0:
        if out < end:
            j, flow = routes.targets[out], routes.shares[out] * outflow[i]
            out += 1
        else:
            j, flow = sender[into], routes.shares[into] * outflow[sender[into]]
            into = previous_in[into]
        pulls[count, 0], pulls[count, 1] = at[j, 0], at[j, 1]
        pulls[count, 2], pulls[count, 3] = scale * flow, j
        count += 1
    return count


@kernel
def in_turn(setting: Plain, positions: Floats, ints: Ints, pulls: Floats) -> None:
    """Move each free node, which sees the moves before its own: lines 9 to 14 of Algorithm 1."""
    outline, radio, routes, lam, pinned, outflow, volumes, centroids = named(setting)
    list_links(routes, len(positions), ints)
    for i in range(len(positions)):
        if pinned[i]:
            continue
        x, y = positions[i, 0], positions[i, 1]
        # An FC has no cell, so lambda beta cancels from its move, even when that is 0.
        scale, volume, cx, cy = 1.0, 0.0, 0.0, 0.0
        if i < len(volumes):
            scale, volume = lam * radio.beta, volumes[i]
            cx, cy = centroids[i, 0] - x, centroids[i, 1] - y
        count = gather(routes, outflow, positions, ints, i, scale, pulls)
        for _ in range(1 if radio.alpha == 2 else CONVEX_STEPS):
            step = to_weighted_mean(pulls[:count], (x, y), volume, (cx, cy), radio.alpha)
            if step == (0.0, 0.0):  # It is there already, or has no cell and no flow.
                break
            to_x, to_y, gained = legal_step(
                outline, radio, pulls[:count], (x, y), step, volume, (cx, cy)
            )
            x, y, cx, cy = to_x, to_y, cx - (to_x - x), cy - (to_y - y)
            if not gained:
                break
        positions[i, 0], positions[i, 1] = x, y
