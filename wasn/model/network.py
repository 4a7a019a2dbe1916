"""The one cost model: from positions to routes, cells, flows and the cost."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wasn.model import checks, diagram, kdtree
from wasn.model.cheapest import cheapest_routes
from wasn.model.checks import Floats, InputError, Ints
from wasn.model.flows import Radio, Routes, carry, power_coefficients
from wasn.model.jit import kernel
from wasn.model.kdtree import KDTree
from wasn.model.problem import Problem
from wasn.model.site import Site


@dataclass(slots=True)
class State:
    """Positions, routes and cells that belong together, and what they cost."""

    positions: Floats
    routes: Routes
    coefficients: Floats
    offsets: Floats
    volumes: Floats
    centroids: Floats
    spreads: Floats  # Each cell's part of the uncertainty.
    outflow: Floats
    uncertainty: float
    power: float
    cost: float


@dataclass(slots=True)
class Meter:
    """Counts work, as the number of cells computed."""

    cells: int = 0


@dataclass(slots=True)
class Network:
    """A problem in the form that the kernels read, for one run.

    It can also stand for a piece of a larger network: only `window` is sensed, `through` is the
    data that enters each sensor from elsewhere, and `exit_costs` is what a bit still costs after
    it has left by each FC.
    """

    site: Site
    radio: Radio
    lam: float
    kappa: float
    pinned: NDArray[np.bool_]
    window: Floats
    through: Floats
    exit_costs: Floats
    meter: Meter = field(default_factory=Meter)
    _unit_prices: Floats = field(init=False)

    def __post_init__(self) -> None:
        self._unit_prices = np.ones(self.n_sensors)

    @classmethod
    def of(cls, problem: Problem) -> "Network":
        """Return the whole network of a problem."""
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a wasn.Problem, not {type(problem).__name__}")
        pinned = np.zeros(problem.n_nodes, dtype=bool)
        pinned[list(problem.fixed)] = True
        site, zeros = problem._site, (np.zeros(problem.n_sensors), np.zeros(problem.n_fcs))
        return cls(site, radio_of(problem), problem.lam, problem.kappa, pinned, site.window, *zeros)

    @property
    def n_sensors(self) -> int:
        """N."""
        return len(self.through)

    def route(
        self, tree: KDTree, guess: Ints | None = None, relays: bool = True
    ) -> tuple[Routes, Floats]:
        """Return the cheapest routes and their power coefficients, infinite where there is none."""
        return cheapest_routes(self.radio, tree, self._unit_prices, self.exit_costs, guess, relays)

    def settle(
        self,
        positions: Floats,
        previous: State | None = None,
        relays: bool = True,
        offsets: Floats | None = None,
    ) -> State:
        """Return the best routes and cells for these positions: lines 15 to 18 of Algorithm 1."""
        tree = kdtree.build(positions)
        guess = None if previous is None else previous.routes.targets
        routes, coefficients = self.route(tree, guess, relays)
        self.require_connected(coefficients)
        return self.measure(positions, tree, routes, coefficients, offsets)

    def reroute(self, state: State, routes: Routes) -> State:
        """Return `state` with other routes and the same cells."""
        coefficients = power_coefficients(self.radio, state.positions, routes)
        cells = state.offsets, state.volumes, state.centroids, state.spreads
        return self._load(state.positions, routes, coefficients, *cells)

    def require_connected(self, coefficients: Floats) -> None:
        """Raise an error that names the sensors with no route."""
        if self.radio.range_squared < np.inf and coefficients.max() == np.inf:
            stranded = np.flatnonzero(coefficients == np.inf)
            raise Disconnected(
                f"{checks.named('sensor', stranded, 100)} cannot reach "
                f"an FC with max_range = {np.sqrt(self.radio.range_squared):g}"
            )

    def measure(
        self,
        positions: Floats,
        tree: KDTree,
        routes: Routes,
        coefficients: Floats,
        offsets: Floats | None = None,
    ) -> State:
        """Return the state with these routes. The cells are the optimal ones unless given."""
        if offsets is None:
            offsets = self.lam * self.kappa * coefficients
        self.meter.cells += len(offsets)
        cells = diagram.measure(self.site.field, tree, offsets, self.window)
        return self._load(positions, routes, coefficients, offsets, *cells)

    def _load(
        self,
        positions: Floats,
        routes: Routes,
        coefficients: Floats,
        offsets: Floats,
        volumes: Floats,
        centroids: Floats,
        spreads: Floats,
    ) -> State:
        """Return the state in which the data of these cells takes these routes."""
        generated = np.empty(len(volumes))
        uncertainty, power = _totals(
            self.kappa, self.through, volumes, spreads, coefficients, generated
        )
        outflow = carry(routes, generated)
        return State(
            positions, routes, coefficients, offsets, volumes, centroids, spreads, outflow,
            uncertainty, power, uncertainty + self.lam * power,
        )  # fmt: skip


@kernel
def _totals(
    kappa: float, through: Floats, volumes: Floats, spreads: Floats, g: Floats, generated: Floats
) -> tuple[float, float]:
    """Fill `generated`, and return the uncertainty and the power by coefficient."""
    uncertainty = power = 0.0
    for i in range(len(volumes)):
        generated[i] = kappa * volumes[i] + through[i]
        uncertainty += spreads[i]
        power += g[i] * generated[i]
    return uncertainty, power


class Disconnected(InputError):
    """Some sensor cannot reach an FC within the radio's range."""


def radio_of(problem: Problem) -> Radio:
    """Return a problem's radio."""
    reach = np.inf if problem.max_range is None else problem.max_range
    return Radio(problem.beta, problem.alpha, problem.rho, problem.rho_tx, reach * reach)
