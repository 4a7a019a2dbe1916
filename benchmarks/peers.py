"""Other ways to compute cells and RL iterations, each checked against wasn before it is timed."""

import geogram
import networkx as nx
import numpy as np
import pyvoro2.planar
import shapely
import timing
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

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


def plain_cells(box, sites, offsets):
    """Return power cells as shapely polygons, from the lower convex hull of the lifted sites."""
    centre, far = np.array(box.centroid.coords[0]), 3 * box.length
    guards = far * np.array([[-1, -1], [1, -1.1], [1.1, 1], [-1, 1.2]])
    points = np.vstack([sites - centre, guards])
    hull = ConvexHull(np.c_[points, (points**2).sum(axis=1) + np.r_[offsets, [0] * 4]])
    lower = hull.equations[:, 2] < 0
    corners = centre - hull.equations[lower, :2] / (2 * hull.equations[lower, 2:3])
    owners = hull.simplices[lower].ravel()
    order = owners.argsort()
    groups = np.full(len(points), shapely.MultiPoint(), dtype=object)
    shapely.multipoints(corners.repeat(3, axis=0)[order], indices=owners[order], out=groups)
    return shapely.intersection(shapely.convex_hull(groups[: len(sites)]), box)


def plain_iteration(d):
    """Return a function that does one RL iteration from `d`, and returns its cost."""
    problem, n = d.problem, d.problem.n_sensors
    springs = np.vstack([d.flows.toarray(), np.zeros((problem.n_fcs, problem.n_nodes))])
    springs = problem.lam * problem.beta * (springs + springs.T)

    def step():
        p = d.positions.copy()
        for i in range(problem.n_nodes):
            volume, centroid = (d.volumes[i], d.centroids[i]) if i < n else (0, 0)
            if volume + springs[i].sum() > 0:
                p[i] = (volume * centroid + springs[i] @ p) / (volume + springs[i].sum())
        energy = problem.beta * cdist(p, p[:n], "sqeuclidean")
        energy[:n] += problem.rho
        graph = nx.DiGraph()
        graph.add_weighted_edges_from((j, i, e) for (j, i), e in np.ndenumerate(energy) if i != j)
        costs = nx.multi_source_dijkstra_path_length(graph, set(range(n, problem.n_nodes)))
        offsets = problem.lam * problem.kappa * np.array([costs[i] for i in range(n)])
        total = 0
        for cell, site, offset in zip(
            plain_cells(problem.shape, p[:n], offsets), p, offsets, strict=False
        ):
            ring = shapely.get_coordinates(cell) - site
            a, b = ring[:-1], ring[1:]
            cross = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
            total += abs(cross @ (a * a + a * b + b * b).sum(axis=1)) / 12 + offset * cell.area
        return total / problem.shape.area

    return step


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
        areas = shapely.area(plain_cells(box, d.positions[:n], d.offsets))
        np.testing.assert_allclose(areas, d.volumes * box.area, atol=1e-6)
        contenders["plain RL"] = plain_iteration(d)
        np.testing.assert_allclose(contenders["plain RL"](), contenders["wasn"](), rtol=1e-8)
    return timing.take_turns(contenders, rounds=3 if n > 100_000 else 7)
