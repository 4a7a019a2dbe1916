"""What `routing=` and `partition=` mean, and scoring given positions."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wasn.model import checks, flows, kdtree
from wasn.model.balanced import flow_augmentation, max_lifetime
from wasn.model.cells import as_offsets
from wasn.model.cheapest import NO_HOP
from wasn.model.checks import Floats, InputError
from wasn.model.deployment import Deployment, publish
from wasn.model.flows import Routes
from wasn.model.network import Disconnected, Network, State
from wasn.model.problem import Problem

NAMES = ("cheapest", "direct", "bellman-ford", "flow-augmentation", "max-lifetime")
MAX_BELLMAN_FORD_NODES = 3000

Settle = Callable[[Floats, State | None], State]


class Routing(NamedTuple):
    """A rule that gives positions their routes and cells, perhaps helped by the last state."""

    settle: Settle
    monotone: bool  # Does Theorem 2 hold?


def evaluate(
    problem: Problem,
    positions: Any,
    routing: Any = "cheapest",
    partition: Any = "power",
    *,
    batteries: Any = 1.0,
) -> Deployment:
    """Score nodes where they stand.

    Parameters
    ----------
    positions : (N + M, 2) array. Sensors, then FCs.
    routing : "cheapest", "direct" (one hop to the nearest FC), "bellman-ford" (the slow reference
        for "cheapest"), "max-lifetime", "flow-augmentation", an N x (N + M) share matrix, or a
        function ``routing(problem, positions, volumes)`` that returns one.
    partition : "power" (the paper's optimal cells), "voronoi", or the (N,) offsets of power cells.
    batteries : number or (N,) array. Read by "max-lifetime" and "flow-augmentation".

    >>> import shapely
    >>> problem = Problem(shapely.box(0, 0, 1, 1), n_sensors=1, n_fcs=1, lam=1)
    >>> round(evaluate(problem, [[0.5, 0.5], [1.0, 0.5]]).cost, 4)  # 1/6 + 1/4
    0.4167
    """
    network = Network.of(problem)
    positions = checks.points("positions", positions, problem.n_nodes)
    state = choose(problem, network, routing, partition, batteries).settle(positions, None)
    return publish(problem, state, network.meter.cells)


def choose(
    problem: Problem, network: Network, routing: Any, partition: Any = "power", batteries: Any = 1.0
) -> Routing:
    """Return the rule that these arguments stand for."""
    n = problem.n_sensors
    batteries = checks.per_item("batteries", batteries, n, positive=True)
    offsets = _offsets(partition, n)
    best = partial(network.settle, offsets=offsets)

    def along(routes: Routes, positions: Floats) -> State:
        _require_in_range(network, positions, routes)
        coefficients = flows.power_coefficients(network.radio, positions, routes)
        return network.measure(positions, kdtree.build(positions), routes, coefficients, offsets)

    def custom(positions: Floats, previous: State | None) -> State:
        volumes = (previous or best(positions)).volumes
        shares = routing(problem, positions.copy(), volumes.copy())
        return along(flows.as_routes(shares, n, problem.n_nodes), positions)

    def balanced(positions: Floats, previous: State | None) -> State:
        # These routes depend on the cells, so the cells are settled first and then kept.
        router = max_lifetime if routing == "max-lifetime" else flow_augmentation
        state = best(positions)
        return network.reroute(state, router(network, state, batteries))

    if callable(routing):
        return Routing(custom, monotone=False)
    if not isinstance(routing, str):
        routes = flows.as_routes(routing, n, problem.n_nodes)
        return Routing(lambda positions, _: along(routes, positions), monotone=True)
    if routing in ("cheapest", "direct"):
        return Routing(partial(best, relays=routing == "cheapest"), monotone=True)
    if routing == "bellman-ford":
        return Routing(lambda at, _: along(_bellman_ford(network, at), at), monotone=True)
    if routing in NAMES:
        return Routing(balanced, monotone=False)
    raise InputError(
        f"routing must be one of {', '.join(map(repr, NAMES))}, a share matrix or a function, "
        f"not {routing!r}"
    )


def _offsets(partition: Any, n: int) -> Floats | None:
    if not isinstance(partition, str):
        return as_offsets("partition", partition, n)
    if partition not in ("power", "voronoi"):
        raise InputError(f"partition must be 'power', 'voronoi' or N offsets, not {partition!r}")
    return np.zeros(n) if partition == "voronoi" else None


def _require_in_range(network: Network, positions: Floats, routes: Routes) -> None:
    senders, limit = routes.senders, network.radio.range_squared
    squared = flows.squared_lengths(positions, senders, routes.targets)
    link = squared.argmax()
    if squared[link] > limit:
        raise Disconnected(
            f"the routing links sensor {senders[link]} to node {routes.targets[link]}, "
            f"{np.sqrt(squared[link]):g} away, but max_range is {np.sqrt(limit):g}"
        )


def _bellman_ford(network: Network, positions: Floats) -> Routes:
    """Return the cheapest routes by networkx, on the complete graph with its links reversed."""
    import networkx

    n, nodes, radio = network.n_sensors, np.arange(len(positions)), network.radio
    if len(nodes) > MAX_BELLMAN_FORD_NODES:
        raise InputError(
            f"routing='bellman-ford' builds every link, so it takes at most "
            f"{MAX_BELLMAN_FORD_NODES:,} nodes; 'cheapest' gives the same cost at any size"
        )
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from(("sink", fc, 0.0) for fc in range(n, len(nodes)))
    for i in range(n):
        sender = np.full(len(nodes), i)
        energies = flows.send_energies(radio, positions, sender, nodes) + radio.rho * (nodes < n)
        usable = flows.squared_lengths(positions, sender, nodes) <= radio.range_squared
        targets = nodes[usable & (nodes != i)].tolist()
        graph.add_weighted_edges_from((j, i, energies[j]) for j in targets)
    before, costs = networkx.bellman_ford_predecessor_and_distance(graph, "sink", heuristic=False)
    network.require_connected(np.array([costs.get(i, np.inf) for i in range(n)]))
    hops = np.array([before.get(i, [NO_HOP])[0] for i in range(n)])
    routes = Routes(np.arange(n + 1), hops, np.ones(n), np.empty(n, np.int64))
    flows.sort_or_find_cycle(routes.starts, routes.targets, routes.order)
    return routes
