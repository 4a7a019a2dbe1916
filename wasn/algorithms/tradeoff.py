"""Lambda as a unit-free trade-off, and finding the lambda that meets a limit."""

import math
from collections.abc import Callable

from wasn.model.deployment import Deployment
from wasn.model.network import Network
from wasn.model.problem import Problem

LEAST, USUAL, GREATEST = 1e-5, 0.25, 1e5  # The trade-offs that a bracket may try.


def lam_for(problem: Problem, tradeoff: float) -> float:
    """Return the lambda at which b = lambda beta kappa s^(alpha - 2) equals `tradeoff`.

    s is the side of a sensor's share of the region. It keeps b free of units for every alpha.
    A real radio has no beta. There, b = 1 prices the power of a network that uses the dearest mode
    throughout as highly as the uncertainty of a square grid, s^2 / 6.
    """
    if (real := problem.radio) is not None:
        packets = Network.of(problem).data_rate / (8 * real.payload)
        power = packets * real.ladder[-1].energy + problem.n_sensors * real.idle_power
        return tradeoff * problem.shape.area / problem.n_sensors / 6 / power if power else 0.0
    side = math.sqrt(problem.shape.area / problem.n_sensors)
    scale = problem.beta * problem.kappa * side ** (problem.alpha - 2)
    return tradeoff / scale if scale else 0.0


def bracket(
    solve: Callable[[Problem], Deployment],
    problem: Problem,
    beyond: Callable[[Deployment], bool],
    halvings: int,
    guess: float = USUAL,
) -> tuple[Deployment | None, Deployment | None]:
    """Return the solutions on each side of the trade-off at which `beyond` turns true.

    One of them is None if it never turns.
    """
    found: dict[bool, tuple[float, Deployment]] = {}
    b = guess
    while LEAST <= b <= GREATEST and halvings >= 0:
        deployment = solve(problem.replace(lam=lam_for(problem, b)))
        found[beyond(deployment)] = b, deployment
        if len(found) == 2:
            b, halvings = math.sqrt(found[False][0] * found[True][0]), halvings - 1
        else:
            b = b / 4 if True in found else b * 4
    below, above = (found[side][1] if side in found else None for side in (False, True))
    return below, above
