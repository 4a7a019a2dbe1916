"""Choosing among listed places: the fewest that serve everyone, or the k that serve best."""

from typing import Any

import numpy as np

from wasn.checks import Floats, Ints

MOST_NODES, MOST_SECONDS = 20_000, 60  # After this much branching, the best found is not proved.


def fewest(serves: Any, needs: Any = 1) -> tuple[Ints, bool]:
    """Return the fewest places that give each client its `needs`, and whether that is proved.

    `serves[place, client]` is true or false, and all the places together must be enough. This is
    set cover, which HiGHS solves exactly.
    """
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import csr_array

    if serves.shape[1] == 0:
        return np.empty(0, np.int64), True
    result = milp(
        np.ones(len(serves)),
        constraints=LinearConstraint(csr_array(serves.T, dtype=float), lb=needs),
        integrality=1,
        bounds=(0, 1),
        options={"node_limit": MOST_NODES, "time_limit": MOST_SECONDS, "mip_rel_gap": 0},
    )
    if result.x is None:
        return np.flatnonzero(serves.any(axis=1)), False
    return np.flatnonzero(result.x > 0.5), result.status == 0


def interchange(costs: Floats, chosen: Ints, given: Floats, k: int = 1) -> tuple[Ints, float]:
    """Swap chosen places for others while that pays (Teitz and Bart), and return the total too.

    Each client pays its `k` least `costs[place, client]` among the chosen places and the rows of
    `given`, of which there must be at least `k`. No place is chosen twice.
    """
    rows = np.vstack([costs[chosen], given])
    chosen, scratch, slot, settled = np.array(chosen), np.empty_like(costs), 0, 0
    while settled < len(chosen):
        rows[slot] = np.inf
        without = rows.min(axis=0) if k == 1 else np.partition(rows, k - 1, axis=0)[k - 1]
        totals = np.minimum(costs, without, out=scratch).sum(axis=1, dtype=np.float64)
        present, totals[chosen] = totals[chosen[slot]], np.inf
        if totals.min() < present * (1 - 1e-12):
            chosen[slot], settled = totals.argmin(), 0
        rows[slot] = costs[chosen[slot]]
        slot, settled = (slot + 1) % len(chosen), settled + 1
    return chosen, float(np.partition(rows, k - 1, axis=0)[:k].sum(dtype=np.float64))


def best_few(
    costs: Floats,
    count: int,
    given: Floats,
    rng: np.random.Generator,
    tries: int,
    k: int = 1,
    start: Ints | None = None,
) -> Ints:
    """Return `count` places with a low total, as in `interchange`: the p-median problem.

    Each try shakes up the best choice so far.
    """
    start = rng.choice(len(costs), count, replace=False) if start is None else start
    best, least = interchange(costs, start, given, k)
    for _ in range(tries - 1 if 0 < count < len(costs) else 0):
        others, shaken = np.setdiff1d(np.arange(len(costs)), best), rng.permutation(best)
        changes = min(int(rng.integers(2, 4 + count // 5)), count, len(others))
        shaken[count - changes :] = rng.choice(others, changes, replace=False)
        found, total = interchange(costs, shaken, given, k)
        if total < least:
            best, least = found, total
    return best
