"""Other ways to compute cells and RL iterations, each checked against wasn before it is timed."""

import geogram
import numpy as np
import plain_rl
import pyvoro2.planar
import shapely
import timing

import wasn

PYVORO2_UP_TO, PLAIN_UP_TO = 100_000, 1000  # Beyond these, they take too long or too much memory.


def geogram_diagram(box, sites, offsets):
    corners, triangles = shapely.get_coordinates(box)[:4].copy(), np.uint32([[0, 1, 2], [0, 2, 3]])
    sites, weights = sites.copy(), -offsets
    return lambda: geogram.Voronoi(sites, weights, corners, triangles)


def geogram_areas(diagram, n):
    a, b, c = np.asarray(diagram.q)[np.asarray(diagram.t), :2].transpose(1, 2, 0)
    areas = np.abs((b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0]) / 2
    return np.bincount(np.asarray(diagram.tseed), areas, n)


def pyvoro2_diagram(box, sites, offsets):
    left, bottom, right, top = box.bounds
    domain = pyvoro2.planar.Box(((left, right), (bottom, top)))
    only_polygons = {"return_adjacency": False, "return_edges": False, "output": "cells"}
    return lambda: pyvoro2.planar.compute(
        sites, domain=domain, mode="power", weights=-offsets, **only_polygons
    )


def pyvoro2_areas(cells, n):
    return np.bincount([cell["id"] for cell in cells], [cell["area"] for cell in cells], n)


def plain_iteration(d):
    """Return a function that does one iteration of notebook 3's RL from `d`, and gives its cost."""
    plain, problem = plain_rl.load(), d.problem
    _, volumes, centroids, flows = plain.settle(problem, d.positions)
    np.testing.assert_allclose(volumes, d.volumes, atol=1e-9)
    return lambda: plain.settle(
        problem, plain.move(problem, d.positions, volumes, centroids, flows)
    )[0]


def time_cells(box, sites, offsets):
    n = len(sites)
    contenders = {"wasn": lambda: wasn.power_cells(box, sites, offsets)}
    ours = contenders["wasn"]().volumes * box.area
    others = {"geogram": (geogram_diagram, geogram_areas)}
    if n <= PYVORO2_UP_TO:
        others["pyvoro2"] = pyvoro2_diagram, pyvoro2_areas
    for name, (diagram, areas) in others.items():
        contenders[name] = diagram(box, sites, offsets)
        np.testing.assert_allclose(areas(contenders[name](), n), ours, atol=1e-6, err_msg=name)
    return timing.take_turns(contenders, rounds=3 if n > 100_000 else 7)


def time_iterations(d):
    n, box = d.problem.n_sensors, d.problem.shape
    contenders = {
        "wasn": timing.iteration(d),
        "wasn, shuffled": timing.iteration(timing.shuffled(d)),
        "geogram": geogram_diagram(box, d.positions[:n], d.offsets),
    }
    if n <= PLAIN_UP_TO:
        contenders["plain RL"] = plain_iteration(d)
        np.testing.assert_allclose(contenders["plain RL"](), contenders["wasn"](), rtol=1e-8)
    return timing.take_turns(contenders, rounds=3 if n > 100_000 else 7)
