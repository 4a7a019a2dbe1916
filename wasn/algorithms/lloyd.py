"""Lloyd's algorithm, and the random start that Algorithm 1 refines with it."""

from dataclasses import replace

import numpy as np

from wasn.algorithms.loop import descend
from wasn.checks import Floats
from wasn.kernels import kdtree
from wasn.kernels.flows import Routes
from wasn.model.moves import move_in_turn
from wasn.model.network import Network, State
from wasn.model.problem import Problem
from wasn.progress import Progress

SORT_FROM = 2000


def random_positions(
    problem: Problem, rng: np.random.Generator, *, by_density: bool = False
) -> Floats:
    """Return random allowed positions, with the fixed nodes in their places."""
    positions = problem._site.sample(problem.n_nodes, rng, by_density=by_density)
    if problem.n_sensors >= SORT_FROM:  # Neighbours on the ground become neighbours in memory.
        for group in np.split(positions, [problem.n_sensors]):
            group[:] = group[kdtree.build(group).order]
    for node, place in problem.fixed.items():
        positions[node] = place
    return positions


def lloyd(network: Network, positions: Floats, nodes: slice) -> Floats:
    """Return where Lloyd's algorithm takes these nodes: RL's steps for a network with no radio."""
    n = len(positions[nodes])
    zeros, no_links = np.zeros(n), np.empty(0, np.int64)
    silent = replace(network, lam=0.0, pinned=network.pinned[nodes], through=zeros)
    silent.radio = network.radio._replace(budget=None)
    routes = Routes(np.zeros(n + 1, np.int64), no_links, np.empty(0), np.arange(n))

    def settle(points: Floats) -> State:
        return silent.score(points, routes, zeros, silent.partition(kdtree.build(points), zeros))

    with Progress("Lloyd") as progress:
        start = settle(positions[nodes].copy())
        end, _ = descend(
            start, lambda state: settle(move_in_turn(silent, state)), progress=progress
        )
    return end.positions


def spread(network: Network, positions: Floats) -> Floats:
    """Return the positions after lines 1 and 2 of Algorithm 1: Lloyd for sensors, then for FCs."""
    n = network.n_sensors
    return np.vstack([lloyd(network, positions, nodes) for nodes in (slice(n), slice(n, None))])


def lloyd_start(problem: Problem, network: Network, rng: np.random.Generator) -> Floats:
    """Return Algorithm 1's start: random positions, spread by Lloyd's algorithm."""
    return spread(network, random_positions(problem, rng, by_density=True))
