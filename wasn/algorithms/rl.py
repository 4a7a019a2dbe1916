"""The Routing-aware Lloyd algorithm: the paper's Algorithm 1."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wasn.algorithms.lloyd import lloyd_start
from wasn.algorithms.loop import MAX_ITERATIONS, TOLERANCE, Run, descend
from wasn.algorithms.moves import move_in_turn
from wasn.algorithms.starts import connect, given_start
from wasn.model import checks, flows
from wasn.model.checks import Floats, InputError
from wasn.model.deployment import Deployment, publish
from wasn.model.network import Network, State
from wasn.model.problem import Problem
from wasn.model.routing import Routing, choose
from wasn.progress import Progress

PATIENCE = 5  # Iterations without gain before stopping, where the cost can rise.

Trace = Callable[[str, Floats, float], Any]


def rl(
    problem: Problem,
    seed: int = 0,
    *,
    start: Any = None,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
    routing: Any = "cheapest",
    batteries: Any = 1.0,
    trace: Trace | None = None,
) -> Deployment:
    """Find a local minimum of the cost: move the nodes, route, redraw the cells, and repeat.

    This is Algorithm 1 of Guo, Karimi-Bidhendi and Jafarkhani, "Energy Efficient Node Deployment
    in Wireless Ad-hoc Sensor Networks" (arXiv:1904.06380). With cheapest, direct or fixed routes
    the cost never rises (Theorem 2). With any other it can, and the best deployment is returned.

    Parameters
    ----------
    seed : for the random positions that two runs of Lloyd's algorithm turn into the start.
    start : (N + M, 2) array or Deployment, to begin from instead. A node that stands where it may
        not, or that cannot reach an FC within `max_range`, is moved first.
    tol : stop when an iteration lowers the cost by less than this fraction.
    max_iter : stop after this many iterations. Those of Lloyd's algorithm do not count.
    routing, batteries : as for `evaluate`.
    trace : called as ``trace(step, positions, cost)`` at the "start" and after each of the steps
        "sensors", "fcs", "routes" and "cells".

    >>> from wasn import paper_problem
    >>> d = rl(paper_problem(lam=0.25), seed=0)
    >>> d.converged, bool(d.history[-1] < d.history[0])
    (True, True)
    """
    network, rng = Network.of(problem), checks.generator(seed)
    tol, max_iter = checks.number("tol", tol), checks.count("max_iter", max_iter, least=0)
    if trace is not None and not callable(trace):
        raise InputError(f"trace must be a function of (step, positions, cost), not {trace!r}")
    rule = choose(problem, network, routing, batteries=batteries)
    positions = lloyd_start(problem, network, rng) if start is None else given_start(problem, start)
    positions = connect(network, positions, not (isinstance(routing, str) and routing == "direct"))
    state, run = iterate(network, rule, positions, tol, max_iter, trace)
    return publish(problem, state, network.meter.cells, *run)


def iterate(
    network: Network,
    routing: Routing,
    positions: Floats,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
    trace: Trace | None = None,
) -> tuple[State, Run]:
    """Run Algorithm 1 from line 3."""

    def step(state: State) -> State:
        after = routing.settle(move_in_turn(network, state), state)
        if trace:
            _report_steps(network, state, after, trace)
        return after

    state = routing.settle(positions, None)
    if trace:
        trace("start", state.positions.copy(), state.cost)
    with Progress("RL") as progress:
        patience = 1 if routing.monotone else PATIENCE
        return descend(state, step, tol, max_iter, patience, progress=progress)


def _report_steps(network: Network, before: State, after: State, trace: Trace) -> None:
    """Give `trace` the cost after each step of an iteration, while the cells are the old ones."""
    n, volumes, centroids = network.n_sensors, before.volumes, before.centroids

    def off_centre(positions: Floats) -> float:  # By the parallel axis theorem, all that changes.
        return float((volumes * ((positions[:n] - centroids) ** 2).sum(axis=1)).sum())

    uncertainty = before.uncertainty - off_centre(before.positions) + off_centre(after.positions)
    for step, positions, routes in [
        ("sensors", np.vstack([after.positions[:n], before.positions[n:]]), before.routes),
        ("fcs", after.positions.copy(), before.routes),
        ("routes", after.positions.copy(), after.routes),
    ]:
        coefficients = flows.power_coefficients(network.radio, positions, routes)
        power = network.kappa * float((coefficients * volumes).sum())
        trace(step, positions, uncertainty + network.lam * power)
    trace("cells", after.positions.copy(), after.cost)
