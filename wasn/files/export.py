"""A deployment as a table of nodes and as GeoJSON, for spreadsheets and GIS programs."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from wasn.files import projection
from wasn.model.deployment import Deployment


def node_rows(d: Deployment, names: Sequence[str]) -> list[dict[str, Any]]:
    """Return a row for each node. `sends_to` is where most of a sensor's data goes."""
    problem, n = d.problem, d.problem.n_sensors
    columns = {"x": d.positions[:, 0], "y": d.positions[:, 1]}
    if problem.crs:
        columns["lon"], columns["lat"] = projection.points_to_lonlat(d.positions, problem.crs).T
    columns |= {
        "sends_to": np.ravel(d.shares.argmax(axis=1)),
        "share_of_events": d.volumes,
        "sent_bit_s": d.flows.sum(axis=1),
        "received_bit_s": d.flows.sum(axis=0),
        "power_w": d.sensor_power,
    }
    return [
        {
            "node": node,
            "name": names[node],
            "role": "sensor" if node < n else "fc",
            "fixed": "yes" if node in problem.fixed else "no",
        }
        | {name: v[node].item() if node < len(v) else None for name, v in columns.items()}
        for node in range(problem.n_nodes)
    ]


def features(d: Deployment, names: Sequence[str]) -> list[dict[str, Any]]:
    """Return the cells, the links that carry data and the nodes, told apart by `kind`.

    They are in longitude and latitude, or in plain metres for a site that is not tied to the Earth.
    """
    rows, links = node_rows(d, names), d.flows.tocoo()
    ends = d.positions[np.column_stack(links.coords)]
    found: list[tuple[Any, dict[str, Any]]] = [
        (
            cell,
            {"kind": "cell", "area_m2": cell.area} | _some(row, "node", "name", "share_of_events"),
        )
        for cell, row in zip(d.cells, rows, strict=False)
        if not cell.is_empty
    ]
    found += [
        (line, {"kind": "link", "from": i, "to": j, "flow_bit_s": flow, "length_m": line.length})
        for line, i, j, flow in zip(
            shapely.linestrings(ends),
            *(v.tolist() for v in (*links.coords, links.data)),
            strict=True,
        )
    ]
    found += [
        (point, {"kind": row["role"]} | _some(row, *(k for k in row if k not in _COORDINATES)))
        for point, row in zip(shapely.points(d.positions), rows, strict=True)
    ]
    geometries = np.array([geometry for geometry, _ in found], dtype=object)
    if d.problem.crs:
        geometries = projection.to_lonlat(geometries, d.problem.crs)
    return [
        {"type": "Feature", "properties": facts, "geometry": shapely.geometry.mapping(geometry)}
        for geometry, (_, facts) in zip(geometries, found, strict=True)
    ]


def geojson(d: Deployment, names: Sequence[str]) -> str:
    """Return `features` as GeoJSON, one to a line."""
    lines = (json.dumps(each, ensure_ascii=False, allow_nan=False) for each in features(d, names))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"


_COORDINATES = ("x", "y", "lon", "lat")


def _some(row: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: row[key] for key in keys}
