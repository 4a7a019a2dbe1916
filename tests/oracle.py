"""Slow, plain ways to the same answers, sharing no code with the package; and random set-ups."""

import json
from pathlib import Path

import numpy as np
import shapely
from hypothesis import strategies as st

import wasn

SQUARE = shapely.box(0, 0, 10, 10)
U_SHAPE = shapely.Polygon([(0, 0), (10, 0), (10, 10), (7, 10), (7, 2), (3, 2), (3, 10), (0, 10)])
RING = SQUARE.difference(shapely.box(2, 2, 8, 8))
ISLANDS = shapely.MultiPolygon([shapely.box(0, 0, 4, 4), shapely.box(7, 6, 10, 10)])


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def cells(region, sites, offsets):
    """Cut the region by one half-plane for every pair of sites."""
    far = 10 * np.ptp(np.vstack([np.reshape(region.bounds, (2, 2)), sites]), axis=0).max()
    found = []
    for i, site in enumerate(sites):
        cell = shapely.box(*region.bounds)
        for j, other in enumerate(sites):
            if ((sites[:j] == other).all(axis=1) & (offsets[:j] == offsets[j])).any():
                continue  # GEOS can lose a polygon that is cut twice along one line.
            length = np.hypot(*(other - site))
            if length == 0:
                cell = shapely.Polygon() if (offsets[j], j) < (offsets[i], i) else cell
                continue
            normal = (other - site) / length
            reach = np.clip((length**2 + offsets[j] - offsets[i]) / (2 * length), -far, far)
            on, along = site + reach * normal, far * normal[::-1] * [-1, 1]
            back = 2 * far * normal
            cell &= shapely.Polygon([on + along, on + along - back, on - along - back, on - along])
        found.append(cell & region)
    return found


def integral(shape, function, order=4):
    """Integrate over a triangulation with a Gauss rule collapsed onto each triangle."""
    if shape.area == 0:
        return 0.0
    parts = [part for part in shapely.get_parts(shape) if part.area > 0]
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(parts))
    a, b, c = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].transpose(1, 0, 2)
    nodes, weights = np.polynomial.legendre.leggauss(order)
    s, t = (grid.reshape(-1, 1, 1) for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    x, y = np.moveaxis(a + s * (b - a) + s * t * (c - b), -1, 0)
    weight = np.outer(weights, weights).reshape(-1, 1) * s[..., 0] * shapely.area(triangles) / 2
    return float((weight * function(x, y)).sum())


def moments(region, sites, offsets, density=lambda x, y: 1.0, order=4):
    """Return the volumes and the uncertainty."""
    shapes = cells(region, sites, offsets)
    masses = np.array([integral(shape, density, order) for shape in shapes])
    second = sum(
        integral(
            shape, lambda x, y, p=p: density(x, y) * ((x - p[0]) ** 2 + (y - p[1]) ** 2), order
        )
        for shape, p in zip(shapes, sites, strict=True)
    )
    return masses / masses.sum(), second / masses.sum()


def link_energies(problem, positions, senders=None):
    """Return the dense matrix of the paper's e_ij, infinite beyond the range."""
    n = problem.n_sensors
    offsets = positions[:n][slice(None) if senders is None else senders, None] - positions
    squared = offsets[..., 0] ** 2 + offsets[..., 1] ** 2
    energies = problem.beta * squared ** (problem.alpha / 2) + problem.rho_tx
    energies[:, :n] += problem.rho
    return np.where(squared <= (problem.max_range or np.inf) ** 2, energies, np.inf)


def cheapest_costs(problem, positions):
    """Run Bellman and Ford's relaxation on the dense matrix."""
    energies, n = link_energies(problem, positions), problem.n_sensors
    costs = np.r_[np.full(n, np.inf), np.zeros(problem.n_fcs)]
    while ((relaxed := (energies + costs).min(axis=1)) < costs[:n]).any():
        costs[:n] = np.minimum(relaxed, costs[:n])
    return costs[:n]


def link_lengths(d):
    senders, targets = d.shares.nonzero()
    return np.hypot(*(d.positions[senders] - d.positions[targets]).T)


def theorem_1_residual(d):
    """Return how far the worst node is from the weighted mean of Theorem 1."""
    problem, n, flows = d.problem, d.problem.n_sensors, d.flows.toarray()
    both = np.vstack([flows, np.zeros((problem.n_fcs, problem.n_nodes))])
    both += both.T.copy()
    both[:n] *= problem.lam * problem.beta
    own = np.r_[d.volumes, np.zeros(problem.n_fcs)]
    pull = both @ d.positions + own[:, None] * np.vstack([d.centroids, d.positions[n:]])
    weight = both.sum(axis=1) + own
    return np.abs(pull[weight > 0] / weight[weight > 0, None] - d.positions[weight > 0]).max()


def coast(vertices, radius=5.0):
    """Return a wiggly island with this many vertices."""
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    reach = radius * (1 + sum(np.sin(k * angle + k) / k**0.9 / 2 for k in (3, 7, 19, 53, 211)))
    return shapely.Polygon(np.column_stack([reach * np.cos(angle), reach * np.sin(angle)]))


def random_region(rng):
    """Return a union of star-shaped blobs, perhaps with a hole, perhaps in several parts."""

    def blob(centre, size):
        angle = np.linspace(0, 2 * np.pi, rng.choice([4, 7, 60]), endpoint=False) + rng.random()
        reach = size * rng.uniform(0.4, 1, len(angle))
        return shapely.Polygon(centre + reach[:, None] * np.c_[np.cos(angle), np.sin(angle)])

    centres = rng.uniform(0, 10, (rng.integers(1, 4), 2))
    region = shapely.union_all([blob(centre, 4) for centre in centres])
    return region - blob(centres[0], 1) if rng.random() < 0.5 else region


rngs = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def problems(draw, **changes):
    rng = draw(rngs)
    arguments = {
        "region": random_region(rng),
        "n_sensors": draw(st.integers(1, 30)),
        "n_fcs": draw(st.integers(1, 5)),
        "lam": draw(st.sampled_from([0.25, 0, 0.01, 1, 3, 50])),
        "beta": draw(st.sampled_from([1, 0.3, 4])),
        "rho": draw(st.sampled_from([0.1, 0, 2])),
        "kappa": draw(st.sampled_from([1, 0.5, 7])),
        "rho_tx": draw(st.sampled_from([0, 0.2])),
    }
    drawn = {k: draw(v) if isinstance(v, st.SearchStrategy) else v for k, v in changes.items()}
    return wasn.Problem(**arguments | drawn)
