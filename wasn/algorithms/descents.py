"""Reaching a local minimum in fewer iterations than RL: longer steps, with momentum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wasn.algorithms.loop import descend
from wasn.checks import Floats
from wasn.model.moves import move_in_turn, move_together
from wasn.model.network import Disconnected, Network, State

STRIDE, MOMENTUM = 1.5, 0.7
MOST_STEPS = 2000
SWEEPS = 3  # Moving in turn is cheap beside routing and cells, and gains from being repeated.

Hopeless = Callable[[list[float]], bool]


def rl_step(network: Network, state: State) -> State:
    """Return the state after one iteration of RL."""
    return network.settle(move_in_turn(network, state), state)


def sweep_towards(network: Network, state: State, aims: Floats) -> Floats:
    """Return the positions after moving in turn a few times, as if `aims` were the centroids."""
    state = replace(state, centroids=aims)
    for _ in range(SWEEPS):
        state.positions = move_in_turn(network, state)
    return state.positions


def slide(
    network: Network, state: State, tol: float, hopeless: Hopeless, persist: bool = True
) -> State:
    """Move all nodes at once. Where that fails, take one of RL's steps, or stop."""
    drift = still = np.zeros_like(state.positions)

    def step(state: State) -> State:
        nonlocal drift
        for push, stride in ((drift, STRIDE), (still, 1.0)):
            with suppress(Disconnected):
                after = network.settle(move_together(network, state, push, stride), state)
                if after.cost < state.cost:
                    drift = MOMENTUM * (after.positions - state.positions) if stride > 1 else still
                    return after
        drift = still
        return rl_step(network, state) if persist else state

    return descend(state, step, tol, MOST_STEPS, hopeless=hopeless)[0]


def glide(network: Network, state: State, tol: float, hopeless: Hopeless) -> State:
    """Slide until that first fails, and then move in turn, aiming beyond the centroids.

    A joint move ignores the range and the outline. Where they matter, some node of a large
    network meets them at every step, and sliding on would waste most of the work.
    """
    state = slide(network, state, tol, hopeless, persist=False)
    aims, drift = state.centroids, np.zeros_like(state.centroids)

    def step(state: State) -> State:
        nonlocal aims, drift
        shift = STRIDE * (state.centroids - aims) + drift
        after = network.settle(sweep_towards(network, state, aims + shift), state)
        if after.cost < state.cost:
            aims, drift = aims + shift, MOMENTUM * shift
            return after
        aims, drift = state.centroids, 0 * drift
        return rl_step(network, state)

    return descend(state, step, tol, MOST_STEPS, hopeless=hopeless)[0]
