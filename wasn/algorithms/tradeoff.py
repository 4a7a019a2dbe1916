"""Lambda as a unit-free trade-off, and finding the lambda that meets a limit."""

import math
from collections.abc import Callable
from dataclasses import replace

from wasn.algorithms.rl import rl
from wasn.algorithms.search import search
from wasn.checks import InputError
from wasn.model.deployment import Deployment, uninterrupted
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


def within_budget(
    problem: Problem, watts: float, seed: int, effort: float | None, start: object = None
) -> Deployment:
    """Return the sharpest deployment found whose power is at most `watts`.

    It is found by `search` with this effort, or by `rl` if that is None.
    """
    floor = problem.rho_tx * problem.kappa
    if watts < floor:
        raise InputError(
            f"a power budget of {watts:.4g} W cannot be met: sending every bit just once takes "
            f"{floor:.4g} W in the transmitters' electronics"
        )
    seen: list[Deployment] = []

    def solve(at: Problem, share: float, begin: object) -> Deployment:
        if effort is None or share == 0:
            seen.append(rl(at, seed, start=begin))
        else:
            seen.append(search(at, seed, effort * share, start=begin))
        return uninterrupted(seen[-1])

    def fits(deployment: Deployment) -> bool:
        return deployment.power <= watts

    interrupted = False
    try:
        sharpest = solve(problem.replace(lam=0.0), 0.3, start)
        if fits(sharpest):
            return sharpest
        rough = bracket(lambda at: solve(at, 0.05, sharpest), problem, fits, 3)[1] or seen[-1]
        # A full search moves the power a little, so lambda is then tuned from its result.
        best = solve(rough.problem, 0.5, rough)
        guess = best.problem.lam / (lam_for(problem, 1) or 1)
        bracket(lambda at: solve(at, 0, best), problem, fits, 10, guess)
    except KeyboardInterrupt:
        if not any(map(fits, seen)):
            raise
        interrupted = True
    if not any(map(fits, seen)):
        raise InputError(
            f"a power budget of {watts:.4g} W cannot be met: the least power found is "
            f"{min(d.power for d in seen):.4g} W; allow more, or add FCs"
        )
    best = min(filter(fits, seen), key=lambda deployment: deployment.uncertainty)
    return replace(best, interrupted=interrupted)
