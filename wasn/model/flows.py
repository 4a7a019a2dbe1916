"""Routes as the paper's share matrix S, and the flows and energies that follow from them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wasn.model import checks
from wasn.model.checks import Floats, InputError, Ints
from wasn.model.jit import inlined, kernel

ROW_SUM_TOLERANCE = 1e-9


class Radio(NamedTuple):
    """What a link costs per bit, and how long it may be."""

    beta: float
    alpha: float
    rho: float
    rho_tx: float
    range_squared: float


class Routes(NamedTuple):
    """S in compressed rows: sensor i has the links `starts[i]` to `starts[i + 1]`."""

    starts: Ints
    targets: Ints
    shares: Floats
    order: Ints  # The sensors, each after all that it sends to.

    @property
    def senders(self) -> Ints:
        """The sensor that each link starts from."""
        return np.repeat(np.arange(len(self.order)), np.diff(self.starts))

    def matrix(self, n_nodes: int, values: Floats | None = None) -> sparse.csr_array:
        """Return the shares, or other `values` on the links, as an N x (N + M) array."""
        parts = (self.shares if values is None else values, self.targets, self.starts)
        return sparse.csr_array(parts, shape=(len(self.order), n_nodes), copy=True)


@inlined
def path_loss(squared: float, alpha: float) -> float:
    """Return distance^alpha from the squared distance."""
    return squared if alpha == 2 else squared ** (alpha / 2)


@inlined
def send_energy(radio: Radio, squared: float) -> float:
    """Return the sender's energy per bit over a squared distance."""
    return radio.beta * path_loss(squared, radio.alpha) + radio.rho_tx


def squared_lengths(positions: Floats, senders: Ints, targets: Ints) -> Floats:
    """Return the squared length of each link."""
    dx, dy = (positions[senders] - positions[targets]).T
    return dx * dx + dy * dy


def send_energies(radio: Radio, positions: Floats, senders: Ints, targets: Ints) -> Floats:
    """Return the sender's energy per bit on each link."""
    squared = squared_lengths(positions, senders, targets)
    return radio.beta * squared ** (radio.alpha / 2) + radio.rho_tx


def sensor_power(
    radio: Radio, positions: Floats, senders: Ints, targets: Ints, flows: Floats, n: int
) -> Floats:
    """Return what each of `n` sensors spends on sending and receiving: the power by link."""
    sending = np.bincount(senders, flows * send_energies(radio, positions, senders, targets), n)
    return sending + radio.rho * np.bincount(targets, flows, n)[:n]


def power_coefficients(radio: Radio, positions: Floats, routes: Routes) -> Floats:
    """Return g: the energy that brings one bit from each sensor to an FC."""
    coefficients = np.empty(len(routes.order))
    _coefficients(radio, positions, routes, coefficients)
    return coefficients


@kernel
def _coefficients(radio: Radio, positions: Floats, routes: Routes, g: Floats) -> None:
    # The paper sums over paths. Grouped by first hop, that is g_i = sum_j s_ij (e_ij + g_j).
    for i in routes.order:
        g[i] = 0.0
        for link in range(routes.starts[i], routes.starts[i + 1]):
            j = routes.targets[link]
            dx, dy = positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1]
            onward = g[j] + radio.rho if j < len(g) else 0.0
            g[i] += routes.shares[link] * (send_energy(radio, dx * dx + dy * dy) + onward)


def carry(routes: Routes, generated: Floats) -> Floats:
    """Return F_i: the data that each sensor generates plus all that it relays."""
    outflow = generated.copy()
    _relay(*routes, outflow)
    return outflow


@kernel
def _relay(starts: Ints, targets: Ints, shares: Floats, order: Ints, outflow: Floats) -> None:
    for k in range(len(order) - 1, -1, -1):
        i = order[k]
        for link in range(starts[i], starts[i + 1]):
            if targets[link] < len(order):
                outflow[targets[link]] += shares[link] * outflow[i]


def as_routes(shares: Any, n_sensors: int, n_nodes: int) -> Routes:
    """Check a share matrix, dense or sparse, against the paper's properties (a) to (c)."""
    if not sparse.issparse(shares):
        shares = checks.array("the share matrix", shares, (n_sensors, n_nodes))
    if shares.shape != (n_sensors, n_nodes):
        raise InputError(
            f"the share matrix must have the shape {(n_sensors, n_nodes)}, not {shares.shape}"
        )
    matrix = sparse.csr_array(shares, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    starts, targets = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    routes = Routes(starts, targets, matrix.data, np.empty(n_sensors, np.int64))
    if len(bad := np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data > 0)))):
        link = bad[0]
        raise InputError(
            f"the share from sensor {routes.senders[link]} to node {targets[link]} is "
            f"{matrix.data[link]:g}; shares must be from 0 to 1"
        )
    sums = matrix.sum(axis=1)
    if len(bad := np.flatnonzero(np.abs(sums - 1) > ROW_SUM_TOLERANCE)):
        raise InputError(
            f"row {bad[0]} of the share matrix sums to {sums[bad[0]]:.12g}; "
            "every sensor's shares must sum to 1"
        )
    if cycle := sort_or_find_cycle(starts, targets, routes.order):
        path = " -> ".join(map(str, [*cycle[:12], *["..."][: len(cycle) > 12], cycle[0]]))
        raise InputError(f"the share matrix has the cycle {path}; data must flow on to an FC")
    return routes


def sort_or_find_cycle(starts: Ints, targets: Ints, order: Ints) -> list[int]:
    """Fill `order` as `Routes` needs it and return [], or else return the sensors of a cycle."""
    n = len(order)
    path, next_link = np.empty(n + 1, np.int64), starts[:-1].copy()
    length = _depth_first(starts, targets, order, path, next_link, np.zeros(n, np.int64))
    walk = path[:length].tolist()
    return walk[walk.index(walk[-1]) : -1] if walk else []


@kernel
def _depth_first(
    starts: Ints, targets: Ints, order: Ints, path: Ints, next_link: Ints, mark: Ints
) -> int:
    """Return 0, or the length of a `path` that ends by meeting itself."""
    on_path, finished, done = 1, 2, 0
    for root in range(len(order)):
        path[0], length = root, 0 if mark[root] else 1
        while length:
            i = path[length - 1]
            if next_link[i] == starts[i + 1]:
                mark[i], order[done] = finished, i
                done, length = done + 1, length - 1
                continue
            mark[i], j = on_path, targets[next_link[i]]
            next_link[i] += 1
            if j < len(order) and mark[j] != finished:
                path[length] = j
                length += 1
                if mark[j] == on_path:
                    return length
    return 0
