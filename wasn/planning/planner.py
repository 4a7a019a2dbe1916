"""From a site's files and a planner's wishes to a plan."""

import warnings
from typing import Any

import numpy as np

from wasn import checks
from wasn.algorithms.lifetime import maximize_lifetime
from wasn.algorithms.lloyd import spread
from wasn.algorithms.rl import rl
from wasn.algorithms.search import default_work, search
from wasn.algorithms.tradeoff import USUAL, lam_for, within_budget
from wasn.checks import Floats, InputError
from wasn.model.deployment import Deployment, uninterrupted
from wasn.model.network import Disconnected, Network
from wasn.model.problem import Problem
from wasn.model.routing import evaluate
from wasn.planning import inputs
from wasn.planning.existing import Roster, roster
from wasn.planning.result import Plan

# The first-order radio model of Heinzelman, Chandrakasan and Balakrishnan (2000).
ELECTRONICS = 50e-9  # J/bit, at each end.
AMPLIFIER = 100e-12  # J/bit/m^2.
DATA_RATE = 1000.0  # bit/s, from the whole network.
BATTERY = 10_000.0  # J, about one alkaline AA cell.

MAX_NODES = 100_000  # Of each kind. A plan draws and exports every cell.
MAX_LIFETIME_SENSORS = 2000
QUICK_WORK = 600_000  # The cells that a plan's search computes, unless told otherwise.


def plan(
    region: Any,
    n_sensors: int | None = None,
    n_fcs: int | None = None,
    *,
    density: Any = None,
    keep_out: Any = None,
    existing: Any = None,
    gateways: Any = None,
    fix: Any = (),
    feature: int | str | None = None,
    hull: bool = False,
    weight: str | int | None = None,
    bandwidth: float | None = None,
    name_column: str | None = None,
    crs: Any = None,
    density_crs: Any = None,
    keep_out_crs: Any = None,
    existing_crs: Any = None,
    gateways_crs: Any = None,
    tradeoff: float | None = None,
    power_budget: float | None = None,
    beta: float = AMPLIFIER,
    rho: float = ELECTRONICS,
    rho_tx: float = ELECTRONICS,
    data_rate: float = DATA_RATE,
    alpha: float = 2.0,
    max_range: float | None = None,
    battery: float = BATTERY,
    aim: str = "cost",
    max_rms: float | None = None,
    algorithm: str = "search",
    effort: float | None = None,
    seed: int = 0,
) -> Plan:
    """Plan a network on a real site, in metres, joules and seconds. `wasn plan` calls this.

    Parameters
    ----------
    region, density, keep_out : a file, or whatever `Problem` takes. For any file there may
        be a GeoDataFrame, a GeoSeries, a DataFrame or anything with `__geo_interface__`.
    n_sensors, n_fcs : the totals, existing nodes included. By default, as many as exist.
    existing : a file of nodes, or (n, 2) positions, to score and then improve. With no roles
        given they are sensors, unless there are exactly N + M: then the last M are FCs.
    gateways : a file of FCs, or their positions, which stay where they are.
    fix : names of existing nodes that stay too, or "sensors", "fcs" or "all".
    feature, hull : the feature of `region` to use, or whether to use the hull of its points.
    weight, bandwidth : as for `read_density`.
    name_column : the column of `existing` and `gateways` that names the nodes.
    crs, density_crs, keep_out_crs, existing_crs, gateways_crs : the coordinate system of `region`
        and of each other input. Without one, bare shapes and arrays are in the site's metres.
    tradeoff : b = lambda beta kappa, 0.25 by default. At 0 only sensing counts.
    power_budget : watts for the whole network, in place of `tradeoff`.
    beta, rho, rho_tx, alpha, max_range : as for `Problem`, with the first-order radio as default.
    data_rate : bits per second from the whole network; `Problem`'s kappa.
    battery : joules in each sensor.
    aim : "cost", or "lifetime" for the longest life with an RMS distance of at most `max_rms`.
        By default that is the RMS distance of the plan for "cost".
    algorithm : "search" or "rl".
    effort : as for `search`. The default is a small amount of work that suits the site's size.

    >>> import shapely
    >>> made = plan(shapely.box(0, 0, 300, 200), 12, 1, algorithm="rl")
    >>> made.deployment.positions.shape
    (13, 2)
    """
    _check_wishes(tradeoff, power_budget, aim, max_rms, algorithm)
    battery = checks.number("battery", battery, positive=True)
    region = inputs.region(region, crs, feature, hull)
    layouts = inputs.layouts(region, existing, gateways, existing_crs, gateways_crs, name_column)
    nodes = roster(*layouts, n_sensors, n_fcs, fix, MAX_NODES)
    if aim == "lifetime":
        checks.count("for aim='lifetime', n_sensors", nodes.n_sensors, most=MAX_LIFETIME_SENSORS)
    problem = Problem(
        region,
        nodes.n_sensors,
        nodes.n_fcs,
        beta=checks.number("beta", beta, positive=True),
        rho=rho,
        kappa=checks.number("data_rate", data_rate, positive=True),
        density=inputs.density(density, region, density_crs, weight, bandwidth),
        alpha=alpha,
        rho_tx=rho_tx,
        max_range=max_range,
        keep_out=inputs.keep_out(keep_out, region, keep_out_crs),
        fixed=nodes.fixed,
    )
    problem = problem.replace(lam=lam_for(problem, USUAL if tradeoff is None else tradeoff))
    if effort is None:
        work = QUICK_WORK if density is None else QUICK_WORK / 3  # Such cells take longer.
        effort = min(0.25, work / default_work(problem.n_sensors))
    effort = checks.number("effort", effort)

    layout = _present_layout(problem, nodes, seed, effort)
    start = _start(problem, nodes, layout, seed)
    if power_budget is not None:
        best = within_budget(
            problem, power_budget, seed, None if algorithm == "rl" else effort, start
        )
    elif algorithm == "rl":
        best = rl(problem, seed, start=start)
    else:
        best = search(problem, seed, effort, start=start)
    if aim == "lifetime" and not best.interrupted:
        limit = best.uncertainty if max_rms is None else max_rms**2
        best = maximize_lifetime(best.problem, limit, seed, start=best, effort=4 * effort)
    return Plan(best, _score(best.problem, nodes, layout), nodes, battery)


def _check_wishes(tradeoff: Any, power_budget: Any, aim: Any, max_rms: Any, algorithm: Any) -> None:
    for name, value in {
        "tradeoff": tradeoff,
        "power_budget": power_budget,
        "max_rms": max_rms,
    }.items():
        if value is not None:
            checks.number(name, value, positive=name != "tradeoff")
    if algorithm not in ("search", "rl"):
        raise InputError(f"algorithm must be 'search' or 'rl', not {algorithm!r}")
    if aim not in ("cost", "lifetime"):
        raise InputError(f"aim must be 'cost' or 'lifetime', not {aim!r}")
    if tradeoff is not None and power_budget is not None:
        raise InputError(
            "give a trade-off or a power budget, not both: a budget sets the trade-off"
        )
    if aim == "lifetime" and power_budget is not None:
        raise InputError("a plan for lifetime cannot keep to a power budget; give max_rms instead")
    if aim == "cost" and max_rms is not None:
        raise InputError("max_rms limits a plan for lifetime; add aim='lifetime' (--aim lifetime)")


def _present_layout(problem: Problem, nodes: Roster, seed: int, effort: float) -> Floats | None:
    """Return the existing sensors and FCs. If no FC exists, the best found for them stand in."""
    n, exists = nodes.n_sensors, nodes.exists
    sensors = nodes.positions[:n][exists[:n]]
    if len(sensors) == 0:
        return None
    if exists[n:].any():
        return nodes.positions[exists]
    pinned = dict(enumerate(problem._site.confine(sensors)))
    served = problem.replace(n_sensors=len(sensors), fixed=pinned, max_range=None)
    found = uninterrupted(search(served, seed, effort / 10))
    return np.vstack([sensors, found.positions[len(sensors) :]])


def _start(problem: Problem, nodes: Roster, layout: Floats | None, seed: int) -> Floats | None:
    """Return the existing nodes where they are, with the new ones spread between them."""
    n, known = nodes.n_sensors, nodes.exists
    if layout is None:
        return None
    known[n:] |= not known[n:].any()
    positions = problem._site.sample(problem.n_nodes, checks.generator(seed), by_density=True)
    positions[known] = layout
    network = Network.of(problem)
    network.pinned = known
    return spread(network, positions)


def _score(problem: Problem, nodes: Roster, layout: Floats | None) -> Deployment | None:
    """Return the existing layout with its best cells and routes, at the plan's lambda."""
    if layout is None:
        return None
    n = int(nodes.exists[: nodes.n_sensors].sum())
    try:
        return evaluate(problem.replace(n_sensors=n, n_fcs=len(layout) - n, fixed={}), layout)
    except Disconnected as error:
        warnings.warn(f"the existing layout has no score: {error}", stacklevel=3)
        return None
