"""The energy of one link, as the kernels for routes and moves ask for it."""

from typing import NamedTuple

from wasn.kernels.compiling import inlined


class Radio(NamedTuple):
    """What a link costs per bit, and how long it may be."""

    beta: float
    alpha: float
    rho: float
    rho_tx: float
    range_squared: float


@inlined
def path_loss(squared: float, alpha: float) -> float:
    """Return distance^alpha from the squared distance."""
    return squared if alpha == 2 else squared ** (alpha / 2)


@inlined
def send_energy(radio: Radio, squared: float) -> float:
    """Return the sender's energy per bit over a squared distance."""
    return radio.beta * path_loss(squared, radio.alpha) + radio.rho_tx


@inlined
def secant(squared: float, alpha: float) -> float:
    """Return the stiffness of the spring that pulls as hard as distance^alpha does."""
    return 1.0 if alpha == 2 else alpha / 2 * squared ** (alpha / 2 - 1)
