"""Large problems, and races on them between RL and the search."""

import json
import time

import numpy as np
import shapely
import timing

import wasn


def uniform(n, lam, sensors_per_fc=10):
    """Return a 3 by 2 rectangle with the paper's area per sensor."""
    side = (2.5 * n / 6) ** 0.5
    region = shapely.box(0, 0, 3 * side, 2 * side)
    return wasn.Problem(region, n, max(n // sensors_per_fc, 1), lam)


def ragged(n, lam):
    """Return an island with a lake and three hot spots, and about the paper's area per sensor."""
    scale, angle = (n / 10_000) ** 0.5, np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    reach = 90 * scale * (1 + sum(np.sin(k * angle + k) / k / 2 for k in (3, 7, 19, 53, 211)))
    island = shapely.Polygon(reach[:, None] * np.c_[np.cos(angle), np.sin(angle)])
    lake = shapely.Point(20 * scale, -10 * scale).buffer(12 * scale)
    means, sigmas = np.array([[-40, 30], [45, 35], [0, -50], [0, 0]]), np.array([8, 15, 20, 70])
    spots = wasn.GaussianMixture(scale * means, scale * sigmas, [1, 2, 2, 2])
    return wasn.Problem(island - lake, n, n // 10, lam, density=spots)


def variations(n):
    """Return the rectangle at lambda = 1, changed in one way at a time."""
    plain, rng = uniform(n, 1.0), np.random.default_rng(0)
    _, _, width, height = plain.shape.bounds
    places = rng.uniform(0, [width, height], (n // 5, 2))
    ponds = shapely.buffer(shapely.points(places[:12]), height * np.linspace(0.02, 0.1, 12))
    return {
        "4 sensors to an FC": uniform(n, 1.0, 4),
        "30 sensors to an FC": uniform(n, 1.0, 30),
        "750 sensors to an FC": uniform(n, 1.0, 750),
        "a fifth of the sensors fixed": plain.replace(fixed=dict(enumerate(places))),
        "every FC fixed": plain.replace(fixed=dict(enumerate(places[: plain.n_fcs], n))),
        "12 keep-out areas": plain.replace(keep_out=list(ponds)),
        "max_range = 1": plain.replace(max_range=1),
        "alpha = 4": plain.replace(alpha=4),
    }


def _warm_up():
    wasn.search(uniform(200, 1.0), effort=0)


def _timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def _compared(rl, rl_seconds, found, seconds):
    return {
        "RL": rl.cost,
        "search": found.cost,
        "below RL (%)": 100 * (1 - found.cost / rl.cost),
        "RL (s)": rl_seconds,
        "search (s)": seconds,
        "search / RL": seconds / rl_seconds,
    }


def race(problem, efforts=(1,)):
    """Return a row for each effort, which compares the search with one run of RL."""
    _warm_up()
    rl = _timed(wasn.rl, problem)
    return [_compared(*rl, *_timed(wasn.search, problem, 0, effort)) for effort in efforts]


def race_plans(n):
    """Compare a default plan with one by RL, on 10 by 7 km for every 10,000 sensors."""
    _warm_up()
    site = shapely.box(0, 0, 100 * n**0.5, 70 * n**0.5)
    (rl, rl_seconds), (found, seconds) = (
        _timed(wasn.plan, site, n, n // 10, algorithm=name) for name in ("rl", "search")
    )
    return [_compared(rl.deployment, rl_seconds, found.deployment, seconds)]


def alone(n, lam):
    """Return the cost, time and peak resident memory of a search in a process of its own."""
    return [json.loads(timing.python(f"import large; large._report({n}, {lam})"))]


def _report(n, lam):
    _warm_up()
    found, seconds = _timed(wasn.search, uniform(n, lam))
    row = {"search": found.cost, "search (s)": seconds, "converged": found.converged}
    print(json.dumps(row | {"memory (GB)": timing.peak_resident()}))


def call(function, *arguments):
    return function(*arguments)
