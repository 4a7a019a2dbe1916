"""Cutting a neighbourhood out of a large network, so a trial pays only for what it disturbs."""

from dataclasses import replace

import numpy as np

from wasn.checks import Floats, Ints
from wasn.kernels import kdtree, power_diagram
from wasn.model.network import Network, State


def cut(network: Network, state: State, centre: Floats, size: int) -> tuple[Network, Ints]:
    """Return a square piece that holds about `size` sensors, and the nodes that it is made of.

    Nodes whose cells lie wholly in the square are free. Around them is a pinned rim: sensors whose
    cells cross the square's edge or who send to a free node, and their next hops, which act as FCs
    that charge what the rest of the route costs. While that rim holds, the cost of the piece
    changes as that of the whole does.
    """
    n, positions, hops = network.n_sensors, state.positions, state.routes.targets
    distances = np.abs(state.centroids - centre).max(axis=1)
    half = np.partition(distances, size)[size]
    low, high = network.window[:2], network.window[2:]
    window = np.concatenate([np.maximum(centre - half, low), np.minimum(centre + half, high)])
    within = power_diagram.measure(
        network.site.tiled, kdtree.build(positions), state.offsets, window
    )[0]
    network.meter.cells += n

    free = np.abs(positions - centre).max(axis=1) < half
    free[:n] = np.where(state.volumes > 0, within > state.volumes * (1 - 1e-9), free[:n])
    free &= ~network.pinned
    member = free[:n] | (within > 0) | free[hops]
    sensors = np.flatnonzero(member)
    exits = np.setdiff1d(np.concatenate([hops[sensors], np.flatnonzero(free)]), sensors)
    nodes = np.concatenate([sensors, exits])

    from_outside = np.bincount(hops[~member], state.outflow[~member], len(positions))[:n]
    through = network.through + network.kappa * (state.volumes - within).clip(0) + from_outside
    onward = np.concatenate([state.coefficients + network.radio.rho, network.exit_costs])
    piece = replace(
        network,
        window=window,
        pinned=~free[nodes],
        through=through[sensors],
        exit_costs=onward[exits],
    )
    return piece, nodes
