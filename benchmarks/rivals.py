"""The search's rivals, restarted RL and CMA-ES, and the lifetime methods side by side."""

import itertools
import time

import numpy as np

import wasn
from wasn.model.network import Network

STEP = 0.3  # CMA-ES's first step, in metres.
STAGES = (400, 1500, 6000, 25_000)  # Evaluations at which its trace is recorded.


def cma_es(problem, seed):
    """Yield the evaluations and the best cost after each generation. It restarts if stuck."""
    import cma

    network, best, evaluations = Network.of(problem), np.inf, 0
    for attempt in itertools.count(1000 * seed):
        start = wasn.lbf(problem, attempt).positions
        strategy = cma.CMAEvolutionStrategy(
            start.ravel(), STEP, {"seed": attempt + 1, "verbose": -9}
        )
        while not strategy.stop():
            points = strategy.ask()
            # It gets the same compiled cost as the search, with no checks of the input.
            costs = [network.settle(point.reshape(-1, 2).clip(0, 10)).cost for point in points]
            strategy.tell(points, costs)
            best, evaluations = min(best, *costs), evaluations + len(costs)
            yield evaluations, best


def cma_trace(problem, seed):
    run, rows = cma_es(problem, seed), []
    for stage in STAGES:
        evaluations, cost = next(point for point in run if point[0] >= stage)
        point = {"stage": stage, "work": evaluations * problem.n_sensors, "cost": cost}
        rows.append({"method": "CMA-ES", "lam": problem.lam, "seed": seed, **point})
    return rows


def _timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def _best_within(seconds, costs):
    end, best = time.perf_counter() + seconds, np.inf
    while time.perf_counter() < end:
        best = min(best, next(costs))
    return best


def race(problem, seed, with_rivals, effort=1):
    """Return the costs that RL, the search and, in the search's time, its rivals reach."""
    wasn.search(wasn.paper_problem(), effort=0)  # Loads the kernels.
    found, seconds = _timed(wasn.search, problem, seed, effort)
    plain = [_timed(wasn.rl, problem, 1000 * seed + k) for k in range(10)]
    result = {"RL": np.median([d.cost for d, _ in plain]), "search": found.cost}
    if with_rivals:
        restarts = (wasn.rl(problem, k).cost for k in itertools.count(1000 * seed))
        result["restarted RL"] = _best_within(seconds, restarts)
        next(cma_es(problem, seed))  # Imports the package.
        result["CMA-ES"] = _best_within(seconds, (cost for _, cost in cma_es(problem, seed)))
    return result | {"seconds": seconds, "RL runs": round(seconds / np.mean([t for _, t in plain]))}


def lifetimes(problem, seed):
    cheap = wasn.rl(problem, seed)
    lasting, seconds = _timed(wasn.maximize_lifetime, problem, cheap.uncertainty, seed)
    steps, exact = (
        wasn.lifetime(wasn.evaluate(problem, cheap.positions, how))
        for how in ("flow-augmentation", "max-lifetime")
    )
    return {
        "sensors": problem.n_sensors,
        "fcs": problem.n_fcs,
        "seed": seed,
        "max-lifetime routing": exact / wasn.lifetime(cheap),
        "flow augmentation / max-lifetime": steps / exact,
        "maximize_lifetime": wasn.lifetime(lasting) / wasn.lifetime(cheap),
        "seconds": seconds,
    }
