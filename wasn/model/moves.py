"""Moving the nodes while cells and flows stay as they are: Theorem 1."""

import numpy as np

from wasn.checks import Floats
from wasn.kernels import joint_move, moves, terrain_moves
from wasn.kernels.compiling import Plain
from wasn.model.network import Network, State


def move_in_turn(network: Network, state: State) -> Floats:
    """Return the positions after lines 9 to 14 of Algorithm 1.

    One after another, each node goes to its best place given all the others. With F_ij counting
    the flow between i and j in either direction, that is

        p_i = (v_i c_i + lam beta sum_j F_ij p_j) / (v_i + lam beta sum_j F_ij)    Eq. (14)

    for a sensor, and for an FC, which has no cell,

        p_i = sum_j F_ij p_j / sum_j F_ij.                                         Eq. (15)
    """
    positions, links = state.positions.copy(), len(state.routes.targets)
    setting, budget = _setting(network, state), network.radio.budget
    scratch = np.empty((3, max(links, len(positions))), np.int64), np.empty((2 * links + 2, 4))
    if budget is None:
        moves.in_turn(setting, positions, *scratch)
    else:
        terrain_moves.in_turn(setting, budget, positions, *scratch)
    return positions


def move_together(network: Network, state: State, drift: Floats, stride: float) -> Floats:
    """Return all positions solved at once on a routing tree, lengthened by `stride`, plus `drift`.

    For alpha = 2 and a stride of 1 this is the exact minimum for the present cells and flows. It
    ignores the range and is confined afterwards, so the caller must check that the cost fell.
    """
    positions, table = state.positions.copy(), np.zeros((len(state.positions), 4))
    joint_move.together(_setting(network, state), positions, drift, stride, table)
    return positions


def _setting(network: Network, state: State) -> Plain:
    """Return all that a move holds fixed."""
    return (
        tuple(network.site.outline), (*network.radio[:-1], None), tuple(state.routes),
        network.lam, network.pinned, state.outflow, state.volumes, state.centroids,
    )  # fmt: skip
