"""Saving a deployment as JSON, and loading it again. docs/api.md describes the format."""

import base64
import json
import math
import os
import warnings
import zlib
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import shapely
import shapely.geometry
from scipy import sparse

from wasn import checks
from wasn.checks import InputError
from wasn.model.density import Grid
from wasn.model.deployment import Deployment, as_deployment
from wasn.model.problem import Problem
from wasn.model.real_radio import Mode, RealRadio
from wasn.model.region import Region
from wasn.model.routing import evaluate
from wasn.model.terrain import Terrain
from wasn.saving.atomic import expanded, write_atomic

FORMAT = "wasn-deployment"
VERSIONS = 1, 2  # Version 2 adds a real radio. Files without one stay readable by older releases.
MAX_PIXELS = 100_000_000

_NUMBERS = ("n_sensors", "n_fcs", "lam", "beta", "rho", "kappa", "alpha", "rho_tx", "max_range")
_EVENT_FACTS = ("n_events", "n_outside", "bandwidth")


def save(deployment: Deployment, path: str | os.PathLike[str]) -> None:
    """Write a deployment and its whole problem to a JSON file, wholly or not at all.

    A density is saved as the grid that it was integrated on, so a function needs no code to load.
    The radio and the terrain are saved too.
    """
    d = as_deployment(deployment)
    links = d.shares.tocoo()
    document = {
        "format": FORMAT,
        "version": 1 if d.problem.radio is None else 2,
        "cost": d.cost,
        "uncertainty": d.uncertainty,
        "power": d.power,
        "converged": d.converged,
        "interrupted": d.interrupted,
        "work": d.work,
        "problem": _problem_to_json(d.problem),
        "positions": d.positions,
        "offsets": d.offsets,
        "shares": {"from": links.coords[0], "to": links.coords[1], "share": links.data},
        "history": d.history,
    }
    write_atomic(path, json.dumps(document, allow_nan=False, default=np.ndarray.tolist) + "\n")


def load(path: str | os.PathLike[str]) -> Deployment:
    """Read a deployment that `save` wrote. Nothing in the file is run as code."""
    try:
        document = json.loads(expanded(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved deployment: it is not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{path} is not a saved deployment: it lacks "format": "{FORMAT}"')
    if document.get("version") not in VERSIONS:
        raise InputError(
            f"{path} has format version {document.get('version')!r}, but this wasn reads "
            f"up to version {VERSIONS[-1]}; a newer wasn may read it"
        )
    try:
        deployment = _deployment_from_json(document)
        saved_cost = checks.number("cost", document["cost"])
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        zlib.error,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not math.isclose(deployment.cost, saved_cost, rel_tol=1e-6):
        warnings.warn(
            f"{path} gives the cost as {saved_cost:.8g}, but its nodes, cells and routes cost "
            f"{deployment.cost:.8g}",
            stacklevel=2,
        )
    return deployment


def _deployment_from_json(document: dict[str, Any]) -> Deployment:
    problem, links = _problem_from_json(document["problem"]), document["shares"]
    positions = checks.points("positions", document["positions"], problem.n_nodes)
    shares = sparse.coo_array(
        (links["share"], (links["from"], links["to"])), shape=(problem.n_sensors, problem.n_nodes)
    )
    scored = evaluate(problem, positions, shares, document["offsets"])
    run: dict[str, Any] = {
        "history": checks.array("history", document["history"], (None,)),
        "converged": bool(document["converged"]),
        "interrupted": bool(document["interrupted"]),
        "work": checks.count("work", document["work"], least=0),
    }
    return replace(scored, **run)


def _problem_to_json(problem: Problem) -> dict[str, Any]:
    site, region = problem._site, problem.region
    grid = site.grid
    return (
        {name: getattr(problem, name) for name in _NUMBERS}
        | _radio_to_json(problem)
        | {
            "fixed": [[node, *place] for node, place in problem.fixed.items()],
            "region": shapely.geometry.mapping(site.shape),
            "ground": {"crs": region.crs, "source_crs": region.source_crs}
            if isinstance(region, Region)
            else None,
            "keep_out": site.keep_out and shapely.geometry.mapping(site.keep_out),
            "density": grid
            and {name: getattr(grid, name) for name in ("x", "y", *_EVENT_FACTS)}
            | {"values": _packed(grid.values, "<f8")},
        }
    )


def _problem_from_json(saved: dict[str, Any]) -> Problem:
    shape = shapely.geometry.shape(saved["region"])
    return Problem(
        region=Region(shape, **saved["ground"]) if saved["ground"] else shape,
        density=saved["density"] and _grid_from_json(saved["density"]),
        keep_out=saved["keep_out"] and shapely.geometry.shape(saved["keep_out"]),
        fixed={node: (x, y) for node, x, y in saved["fixed"]},
        **{name: saved[name] for name in _NUMBERS},
        **(_radio_from_json(saved) if "radio" in saved else {}),
    )


def _grid_from_json(saved: dict[str, Any]) -> Grid:
    values = _unpacked(saved["values"], "<f8", len(saved["y"]) - 1, len(saved["x"]) - 1)
    return Grid(saved["x"], saved["y"], values, *(saved[name] for name in _EVENT_FACTS))


def _radio_to_json(problem: Problem) -> dict[str, Any]:
    radio, terrain = problem.radio, problem.terrain
    if radio is None:
        return {}
    return {
        "radio": asdict(radio) | {"modes": [mode._asdict() for mode in radio.modes]},
        "heights": list(problem.heights.items()),
        "terrain": terrain
        and {
            "shape": terrain.elevations.shape,
            "elevations": _packed(terrain.elevations, "<f4"),
            "filled": None if terrain.filled is None else _packed(terrain.filled, "u1"),
            "x": terrain.x,
            "y": terrain.y,
            "pixels": terrain.pixels,
        },
    }


def _radio_from_json(saved: dict[str, Any]) -> dict[str, Any]:
    radio, ground = saved["radio"], saved["terrain"]
    return {
        "radio": RealRadio(**radio | {"modes": [Mode(**mode) for mode in radio["modes"]]}),
        "heights": dict(saved["heights"]),
        "terrain": ground
        and Terrain(
            _unpacked(ground["elevations"], "<f4", *ground["shape"]),
            ground["x"],
            ground["y"],
            ground["pixels"],
            ground["filled"] and _unpacked(ground["filled"], "u1", *ground["shape"]),
        ),
    }


def _packed(pixels: Any, kind: str) -> str:
    return base64.b64encode(zlib.compress(pixels.astype(kind).tobytes())).decode()


def _unpacked(text: str, kind: str, rows: int, columns: int) -> Any:
    pixels = checks.count("rows", rows) * checks.count("columns", columns)
    size = checks.count("a number of pixels", pixels, most=MAX_PIXELS) * np.dtype(kind).itemsize
    packed = zlib.decompressobj().decompress(base64.b64decode(text), size + 8)
    return np.frombuffer(packed, kind).reshape(rows, columns)
