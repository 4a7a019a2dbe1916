"""Reading the positions of sensors and fusion centres that are already there."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wasn.checks import Floats, InputError
from wasn.files import georeferencing, vectors
from wasn.files.columns import Table, fold
from wasn.files.local_files import warn

_FC = re.compile(r"(fc|fusion.?cent(re|er)|gateway|gw|sink|base(.?station)?)s?")
_SENSOR = re.compile(r"(sensor(.?node)?|mote|node|relay)s?")
_YES = re.compile(r"1(\.0*)?|true|t|yes|y|x|fixed|wahr|ja|vrai|oui|verdadero|si")
_NO = re.compile(r"|0(\.0*)?|false|f|no|n|free|falsch|nein|faux|non|falso")


@dataclass(frozen=True, eq=False)
class Layout:
    """Nodes in the order of their file.

    Attributes
    ----------
    positions : (n, 2) array, in the region's metres
    is_fc : (n,) bool array; all False if the file gives no roles
    fixed : (n,) bool array; all False if the file has no `fixed` column
    names : each node's name or id, or else its index
    """

    positions: Floats
    is_fc: NDArray[np.bool_]
    fixed: NDArray[np.bool_]
    names: tuple[str, ...]


def read_nodes(path: Any, region: Any, *, crs: Any = None) -> Floats:
    """Read the positions of nodes.

    Parameters
    ----------
    path : path
        A table with a node in each row, or any vector file; its lines and polygons are ignored.
    region : what `read_region` returns, or a polygon in local metres
    crs : str, optional
        The file's coordinate system, if it states none; "local" is the region's own metres.

    Returns
    -------
    (n, 2) array, in the region's metres and the file's order
    """
    return _read(path, region, crs)[0]


def read_layout(path: Any, region: Any, *, crs: Any = None) -> Layout:
    """Read nodes as `read_nodes` does, with their roles and names and whether they are fixed.

    Roles (sensor, or fc, gateway or sink) come from a column `role`, `kind` or `type`. A column
    `fixed` holds yes or no, true or false, or 1 or 0.
    """
    positions, table, rows = _read(path, region, crs)
    column = table.find("name", "label", "id", "node", "mote", "moteid", "node_id", "sensor_id")
    cells = table.text(column) if column else None
    names = tuple((cells and cells[row]) or str(index) for index, row in enumerate(rows))
    return Layout(positions, _roles(table, rows), _fixed(table, rows), names)


def _read(path: Any, region: Any, crs: Any) -> tuple[Floats, Table, np.ndarray]:
    site = georeferencing.as_region(region)
    features = vectors.read_features(path, planar=georeferencing.is_planar(crs, site))
    points, rows = georeferencing.points_of(features, complete=True)
    positions = georeferencing.place_points(features, points, crs, site)
    near = georeferencing.surroundings(site, georeferencing.NEARBY)
    far = ((positions < near[:2]) | (positions > near[2:])).any(axis=1)
    if far.any():
        warn(
            f"{features.table.where(rows[far][0])}: far from the region, as are {far.sum():,} of "
            f"the {len(rows):,} nodes in all; check the order of the coordinates, and the crs"
        )
    return positions, features.table, rows


def _words(table: Table, column: str, rows: np.ndarray) -> list[str]:
    cells = table.text(column)
    return [fold(cells[row]) for row in rows]


def _roles(table: Table, rows: np.ndarray) -> NDArray[np.bool_]:
    def is_role(word: str) -> bool:
        return bool(_FC.fullmatch(word) or _SENSOR.fullmatch(word))

    # A column under any other name counts if it holds nothing but roles.
    pure = (c for c in table.columns if all(map(is_role, _words(table, c, rows))))
    column = table.find("role") or next(pure, None) or table.find("kind", "type")
    if column is None:
        return np.zeros(len(rows), dtype=bool)
    words = _words(table, column, rows)
    for row, word in zip(rows, words, strict=True):
        if word and not is_role(word):
            problem = f"{table.where(row)}: {column} is {word!r}, not sensor, fc, gateway or sink"
            if fold(column) == "role":
                raise InputError(problem)
            warn(f"{problem}; such nodes were taken as sensors")
            break
    return np.array([_FC.fullmatch(word) is not None for word in words])


def _fixed(table: Table, rows: np.ndarray) -> NDArray[np.bool_]:
    column = table.find("fixed", "is_fixed")
    words = _words(table, column, rows) if column else [""] * len(rows)
    for row, word in zip(rows, words, strict=True):
        if not (_YES.fullmatch(word) or _NO.fullmatch(word)):
            raise InputError(f"{table.where(row)}: {column} is {word!r}; it must be yes or no")
    return np.array([_YES.fullmatch(word) is not None for word in words])
