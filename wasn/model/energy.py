"""What the radios spend: on a link, in a sensor, and along a route."""

import numpy as np

from wasn.checks import Floats, Ints
from wasn.kernels import link_budget
from wasn.kernels.flows import Routes, sum_along
from wasn.kernels.links import Radio


def squared_lengths(positions: Floats, senders: Ints, targets: Ints) -> Floats:
    """Return the squared length of each link."""
    dx, dy = (positions[senders] - positions[targets]).T
    return dx * dx + dy * dy


def send_energies(radio: Radio, positions: Floats, senders: Ints, targets: Ints) -> Floats:
    """Return the sender's energy per bit on each link: Eq. (6), without the receiver's rho."""
    at = antennas(radio, positions)
    return between(radio, at[senders], at[targets])


def between(radio: Radio, starts: Floats, ends: Floats) -> Floats:
    """Return the same for two arrays of antennas that broadcast, or infinity where no link holds.

    This is where a real radio and the terrain enter the model.
    """
    dx, dy = starts[..., 0] - ends[..., 0], starts[..., 1] - ends[..., 1]
    squared = dx * dx + dy * dy
    if radio.budget is None:
        energies = radio.beta * squared ** (radio.alpha / 2) + radio.rho_tx
    else:
        energies = link_budget.links(radio.budget, starts, ends, radio.budget.most_loss)[0]
    return np.where(squared <= radio.range_squared, energies, np.inf)


def antennas(radio: Radio, positions: Floats) -> Floats:
    """Return each node's x, y and height above the ground. The paper's radio has no height."""
    heights = np.zeros(len(positions)) if radio.budget is None else radio.budget.heights
    return np.column_stack([positions, heights])


def sensor_power(
    radio: Radio, positions: Floats, senders: Ints, targets: Ints, flows: Floats, n: int
) -> Floats:
    """Return what each of `n` sensors spends on sending and receiving: Eq. (2), by sensor."""
    sending = np.bincount(senders, flows * send_energies(radio, positions, senders, targets), n)
    return sending + radio.rho * np.bincount(targets, flows, n)[:n]


def power_coefficients(radio: Radio, positions: Floats, routes: Routes) -> Floats:
    """Return g, the energy that brings one bit from each sensor to an FC: Eq. (9).

    The paper sums over paths. Grouped by first hop, that is g_i = sum_j s_ij (e_ij + g_j).
    """
    sending = send_energies(radio, positions, routes.senders, routes.targets)
    coefficients = np.empty(len(routes.order))
    sum_along(routes, sending, radio.rho, coefficients)
    return coefficients
