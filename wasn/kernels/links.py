"""The energy of one link, as the kernels for routes and moves ask for it."""

from typing import NamedTuple

import numpy as np

from wasn.kernels import link_budget
from wasn.kernels.compiling import inlined
from wasn.kernels.kdtree import KDTree
from wasn.kernels.link_budget import Budget


class Radio(NamedTuple):
    """What a link costs per bit, and how long it may be."""

    beta: float
    alpha: float
    rho: float
    rho_tx: float
    range_squared: float
    budget: Budget | None = None  # A real radio's, which takes the place of beta, alpha and rho_tx.


@inlined
def path_loss(squared: float, alpha: float) -> float:
    """Return distance^alpha from the squared distance."""
    return squared if alpha == 2 else squared ** (alpha / 2)


@inlined
def secant(squared: float, alpha: float) -> float:
    """Return the stiffness of the spring that pulls as hard as distance^alpha does."""
    return 1.0 if alpha == 2 else alpha / 2 * squared ** (alpha / 2 - 1)


# `budget` is an argument of its own below, so that numba compiles just one of the two branches.


@inlined
def least_cost(radio: Radio, budget: Budget | None, price: float, squared: float) -> float:
    """Return `price` times the sender's energy per bit, with nothing in the way."""
    if squared > radio.range_squared:
        return np.inf
    if budget is None:
        return price * (radio.beta * path_loss(squared, radio.alpha) + radio.rho_tx)
    loss = min(link_budget.open_loss(budget, squared), budget.most_loss)
    return price * link_budget.energy_at(budget, loss)


@inlined
def true_cost(
    budget: Budget | None, price: float, tree: KDTree, a: int, b: int, least: float
) -> float:
    """Return the same for the link between two slots of the tree, whose `least_cost` is given."""
    if budget is None:
        return least
    energy = link_budget.link_energy(
        budget,
        (tree.x[a], tree.y[a], budget.heights[tree.order[a]]),
        (tree.x[b], tree.y[b], budget.heights[tree.order[b]]),
    )
    return price * energy if max(energy, least) < np.inf else np.inf
