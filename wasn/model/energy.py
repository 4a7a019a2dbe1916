"""What the radios spend: on a link, in a sensor, and along a route."""

import numpy as np

from wasn.checks import Floats, Ints
from wasn.kernels.flows import Routes, sum_along
from wasn.kernels.links import Radio


def squared_lengths(positions: Floats, senders: Ints, targets: Ints) -> Floats:
    """Return the squared length of each link."""
    dx, dy = (positions[senders] - positions[targets]).T
    return dx * dx + dy * dy


def send_energies(radio: Radio, positions: Floats, senders: Ints, targets: Ints) -> Floats:
    """Return the sender's energy per bit on each link: Eq. (6), without the receiver's rho."""
    squared = squared_lengths(positions, senders, targets)
    return radio.beta * squared ** (radio.alpha / 2) + radio.rho_tx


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
