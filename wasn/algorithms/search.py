"""A global search: disturb a local minimum, descend again, and accept as in annealing."""

import math
import signal
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from wasn import checks
from wasn.algorithms import neighbourhoods
from wasn.algorithms.disturbances import disturb, pick
from wasn.algorithms.loop import Scored, descend
from wasn.algorithms.rl import rl
from wasn.algorithms.starts import connect
from wasn.checks import Floats
from wasn.model.deployment import Deployment, publish
from wasn.model.moves import move_in_turn, move_together
from wasn.model.network import Disconnected, Network, State
from wasn.model.problem import Problem
from wasn.progress import Progress, handling

STRIDE, MOMENTUM = 1.5, 0.7
HOT, COLD = 0.035, 0.004  # Temperatures, as fractions of the cost per sensor.
LOOSE = 1e-3  # A trial stops descending at this gain, in the same unit.
HOPE = 10  # It is given up when more iterations than this, at the present gain, would be needed.
WHOLE_UP_TO = 100  # Larger networks are searched in pieces
PIECE_SIZE, PIECE_TRIALS = 55, 25
WHOLE_SHARE = 0.15  # except for this share of the work, which lets nodes travel far.


def search(
    problem: Problem,
    seed: int = 0,
    effort: float = 1.0,
    *,
    start: Any = None,
    progress: bool | None = None,
) -> Deployment:
    """Search for the cheapest deployment, starting from the result of `rl`.

    The result satisfies Theorem 1 and never costs more than ``rl(problem, seed, start=start)``.
    Its `history` is RL's, followed by each new best cost. Once RL has finished, Ctrl-C ends
    the search early and returns the best so far, marked `interrupted`.

    Parameters
    ----------
    effort : how much work to do, as a multiple of the default. Work is counted in cells computed,
        so a seed gives the same result however fast the machine is. The default is 2,000 N^2
        cells for N sensors, and at most 25 million.
    start : as for `rl`.
    progress : whether to show a bar on a long run. The default is yes, unless WASN_PROGRESS=0.

    >>> from wasn import paper_problem
    >>> problem = paper_problem(lam=3)
    >>> search(problem, effort=0.02).cost < 0.9 * rl(problem).cost
    True
    """
    effort = checks.number("effort", effort)
    first = rl(problem, seed, start=start)
    budget = effort * default_work(problem.n_sensors)
    network = Network.of(problem)
    with Progress("search", budget, progress) as bar:
        run = _Search(network, first, np.random.default_rng([seed, 1]), budget, bar)
        # Raised inside a call to a kernel, Ctrl-C can become a SystemError, so it sets a flag.
        try:
            with handling(signal.SIGINT, lambda *_: setattr(run, "interrupted", True)):
                run.anneal()
        except KeyboardInterrupt:
            run.interrupted = True
    converged = run.converged and not run.interrupted
    work = first.work + network.meter.cells
    if run.best.cost > first.cost:  # By rounding alone.
        return replace(first, work=work, interrupted=run.interrupted, converged=converged)
    return publish(problem, run.best, work, run.history, converged, run.interrupted)


def default_work(n_sensors: int) -> float:
    """Return how many cells a search computes at an effort of 1."""
    return min(2000 * n_sensors**2, 25_000_000)


class _Search:
    """One run: its clock, its temperature and the best state so far."""

    def __init__(
        self,
        network: Network,
        first: Deployment,
        rng: np.random.Generator,
        budget: float,
        bar: Progress,
    ) -> None:
        self.network, self.rng, self.budget, self.bar = network, rng, budget, bar
        self.best = network.settle(first.positions.copy())
        self.history = first.history.tolist()
        self.converged = self.interrupted = False
        self._shown = 0

    @property
    def spent(self) -> int:
        return self.network.meter.cells

    @property
    def unit(self) -> float:
        return self.best.cost / self.network.n_sensors

    def anneal(self) -> None:
        """Spend the budget, then descend all the way from the best state."""
        network = self.network
        state = self.keep(self.slide(network, self.best, 1e-6))
        on_whole = 0
        while self.spent < self.budget and not self.interrupted and not network.pinned.all():
            if network.n_sensors > WHOLE_UP_TO and on_whole > WHOLE_SHARE * self.spent:
                state = self.try_piece(network, state)
            else:
                on_whole -= self.spent
                state = self.try_whole(network, state)
                on_whole += self.spent
            if state.cost < self.best.cost and network.n_sensors <= WHOLE_UP_TO:
                state = self.slide(network, state, 1e-6)
            self.keep(state)
            self.bar.advance(self.spent - self._shown, self.best.cost)
            self._shown = self.spent
        self.polish()

    def keep(self, state: State) -> State:
        if state.cost <= self.best.cost:
            self.best = state
            if state.cost < self.history[-1]:
                self.history.append(state.cost)
        return state

    def try_whole(self, network: Network, state: State) -> State:
        """Run one trial, and return the state to go on from."""
        temperature = self.unit * HOT * (COLD / HOT) ** min(self.spent / self.budget, 1)
        to_beat = state.cost + temperature * self.rng.exponential()
        trial = _settle_connected(network, disturb(network, state, self.rng), state)
        if trial is None:
            return state
        trial = self.slide(network, trial, LOOSE * self.unit / trial.cost, to_beat)
        return trial if trial.cost < to_beat else state

    def try_piece(self, network: Network, state: State) -> State:
        """Run several trials in one neighbourhood, and keep the outcome if the whole gains."""
        n = network.n_sensors
        centre = state.centroids[pick(1.0 * ~network.pinned[:n] + 0.01, self.rng)]
        piece, nodes = neighbourhoods.cut(network, state, centre, max(PIECE_SIZE, n // 30))
        if piece.pinned.all() or piece.n_sensors == 0:
            return state
        best = local = _settle_connected(piece, state.positions[nodes], None)
        if best is None or local is None or best.cost == 0:
            return state
        # A piece of a very large network is itself searched in pieces.
        attempt = self.try_piece if 3 * WHOLE_UP_TO < piece.n_sensors < n / 2 else self.try_whole
        for _ in range(PIECE_TRIALS):
            local = attempt(piece, local)
            best = local if local.cost < best.cost else best
        positions = state.positions.copy()
        positions[nodes] = best.positions
        trial = _settle_connected(network, positions, state)
        return trial if trial is not None and trial.cost < state.cost else state

    def slide(self, network: Network, state: State, tol: float, to_beat: float = math.inf) -> State:
        """Descend in fewer iterations than RL: move all nodes at once, with momentum."""
        drift = still = np.zeros_like(state.positions)

        def step(state: State) -> State:
            nonlocal drift
            for push, stride in ((drift, STRIDE), (still, 1.0)):
                with suppress(Disconnected):
                    after = network.settle(move_together(network, state, push, stride), state)
                    if after.cost < state.cost:
                        drift = (
                            MOMENTUM * (after.positions - state.positions) if stride > 1 else still
                        )
                        return after
            drift = still
            return network.settle(move_in_turn(network, state), state)

        def hopeless(costs: list[float]) -> bool:
            slow = len(costs) > 3 and costs[-1] - to_beat > HOPE * (costs[-3] - costs[-1]) / 2
            return slow or self.interrupted

        return descend(state, step, tol, 2000, hopeless=hopeless)[0]

    def polish(self) -> None:
        """End with RL's own steps, whose fixed points are Theorem 1's conditions."""
        network = self.network
        self.keep(self.slide(network, self.best, 1e-12))
        state, run = descend(
            self.best,
            lambda state: network.settle(move_in_turn(network, state), state),
            tol=1e-11 * max(network.n_sensors, 100),
            hopeless=lambda _: self.interrupted,
        )
        self.keep(state)
        self.converged = run.converged
        if network.lam == 0:
            self.best = _settle_fcs(network, self.best)


def _settle_fcs(network: Network, state: State) -> State:
    """With lambda = 0 the cost ignores the FCs, so move them, under the same cells, for power."""
    fcs_only = replace(network, pinned=network.pinned.copy())
    fcs_only.pinned[: network.n_sensors] = True

    def step(scored: Scored) -> Scored:
        moved = replace(scored.state, positions=move_in_turn(fcs_only, scored.state))
        after = network.reroute(moved, network.settle(moved.positions, moved).routes)
        return Scored(after.power, after)

    return descend(Scored(state.power, state), step, tol=0, max_iter=200)[0].state


def _settle_connected(network: Network, positions: Floats, previous: State | None) -> State | None:
    """Return the state at these positions, reconnected if need be, or None if that fails."""
    with suppress(Disconnected):
        return network.settle(positions, previous)
    network.meter.cells += 10 * network.n_sensors  # Reconnecting is work too.
    with suppress(Disconnected):
        return network.settle(connect(network, positions), previous)
    return None
