"""The one cost model: from positions to routes, cells, flows and the cost."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wasn import checks
from wasn.checks import Floats, InputError, Ints
from wasn.kernels import kdtree, power_diagram
from wasn.kernels.cheapest_routes import cheapest_routes
from wasn.kernels.flows import Routes, totals
from wasn.kernels.kdtree import KDTree
from wasn.kernels.links import Radio
from wasn.model.energy import power_coefficients
from wasn.model.flows import carry
from wasn.model.problem import Problem
from wasn.model.site import Site

# Each cell's offset, volume v, centroid c, and spread: its part of the uncertainty.
Partition = tuple[Floats, Floats, Floats, Floats]


@dataclass(slots=True)
class State:
    """Positions, routes and cells that belong together, and what they cost."""

    positions: Floats  # P
    routes: Routes  # S
    coefficients: Floats  # g
    offsets: Floats  # With the positions, these give the cells W.
    volumes: Floats  # v
    centroids: Floats  # c
    spreads: Floats
    outflow: Floats  # F_i
    uncertainty: float  # H
    power: float
    cost: float  # D


@dataclass(slots=True)
class Meter:
    """Counts work, as the number of cells computed."""

    cells: int = 0


@dataclass(slots=True)
class Network:
    """A problem in the form that the kernels read, for one run."""

    site: Site
    radio: Radio
    lam: float
    kappa: float
    pinned: NDArray[np.bool_]
    through: Floats  # The data that each sensor sends on a timer, whatever its cell.
    relays: bool = True  # May sensors pass on each other's data?
    idle_power: float = 0.0  # What a sensor draws whether it sends or not.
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
        radio, timed = _radio_of(problem), np.zeros(problem.n_sensors)
        network = cls(problem._site, radio, problem.lam, problem.kappa, pinned, timed)
        if (real := problem.radio) is not None:
            network.relays, network.idle_power = real.relays, real.idle_power
            if real.interval is not None:  # Sensors report on a timer, whatever their cells.
                network.kappa, network.through[:] = 0.0, 8 * real.payload / real.interval
        return network

    @property
    def n_sensors(self) -> int:
        """N."""
        return len(self.through)

    @property
    def data_rate(self) -> float:
        """The data that all the sensors generate."""
        return self.kappa + float(self.through.sum())

    def generated(self, volumes: Floats) -> Floats:
        """Return Gamma, the data that each sensor generates."""
        return self.kappa * volumes + self.through

    def route(
        self, tree: KDTree, previous: State | None = None, relays: bool = True
    ) -> tuple[Routes, Floats]:
        """Return the cheapest routes S, Eq. (13), and their power coefficients g, Eq. (9).

        A sensor with no route has an infinite g.
        """
        guess = None if previous is None else previous.routes.targets
        relays = relays and self.relays
        return cheapest_routes(self.radio, tree, self._unit_prices, guess, relays)

    def route_at(
        self, prices: Floats, tree: KDTree, guess: Ints | None = None
    ) -> tuple[Routes, Floats]:
        """Return the same with a price on each sensor's energy, for the sake of lifetime."""
        return cheapest_routes(self.radio, tree, prices, guess, self.relays)

    def partition(self, tree: KDTree, offsets: Floats) -> Partition:
        """Return the power cells with these offsets. With lam kappa g they are Eq. (12)."""
        self.meter.cells += len(offsets)
        return offsets, *power_diagram.measure(self.site.tiled, tree, offsets, self.site.window)

    def score(self, positions: Floats, routes: Routes, g: Floats, cells: Partition) -> State:
        """Return the state in which the data of these cells takes these routes."""
        _, volumes, _, spreads = cells
        generated = np.empty(len(volumes))  # Gamma_i = kappa v_i
        # H = sum_i spread_i, Eq. (4), and the power = sum_i g_i Gamma_i, Eq. (10).
        uncertainty, power = totals(self.kappa, self.through, volumes, spreads, g, generated)
        power += self.idle_power * len(volumes)
        outflow = carry(routes, generated)  # F_i
        cost = uncertainty + self.lam * power  # D, Eq. (5)
        return State(positions, routes, g, *cells, outflow, uncertainty, power, cost)

    def settle(
        self, positions: Floats, previous: State | None = None, offsets: Floats | None = None
    ) -> State:
        """Return these positions with cheapest routes and, unless given offsets, optimal cells."""
        tree = kdtree.build(positions)
        routes, g = self.route(tree, previous)
        self.require_connected(g)
        cells = self.partition(tree, self.lam * self.kappa * g if offsets is None else offsets)
        return self.score(positions, routes, g, cells)

    def reroute(self, state: State, routes: Routes) -> State:
        """Return `state` with other routes and the same cells."""
        g = power_coefficients(self.radio, state.positions, routes)
        cells = state.offsets, state.volumes, state.centroids, state.spreads
        return self.score(state.positions, routes, g, cells)

    def require_connected(self, coefficients: Floats) -> None:
        """Raise an error that names the sensors with no route."""
        if self.radio.range_squared < np.inf and coefficients.max() == np.inf:
            stranded = np.flatnonzero(coefficients == np.inf)
            raise Disconnected(
                f"{checks.named('sensor', stranded, 100)} cannot reach an FC {self.limit}"
            )

    @property
    def limit(self) -> str:
        """What keeps a link from holding, for a message."""
        if self.radio.budget is None:
            return f"with max_range = {np.sqrt(self.radio.range_squared):g}"
        return "by links that have a margin"


class Disconnected(InputError):
    """Some sensor cannot reach an FC within the radio's range."""


def _radio_of(problem: Problem) -> Radio:
    reach, real = problem.max_range or np.inf, problem.radio
    if real is None:
        return Radio(problem.beta, problem.alpha, problem.rho, problem.rho_tx, reach * reach)
    heights = np.repeat(
        [real.sensor_height, real.gateway_height], [problem.n_sensors, problem.n_fcs]
    )
    heights[list(problem.heights)] = list(problem.heights.values())
    rho, budget = real.receive_energy / (8 * real.payload), real.budget(problem.terrain, heights)
    return Radio(0.0, 2.0, rho, 0.0, min(reach, real.reach) ** 2, budget)
