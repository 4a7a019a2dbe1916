"""Reading a site's outline, and other areas on it."""

import difflib
import math
import numbers
import os
import re
from functools import reduce
from typing import Any

import numpy as np
import shapely

from wasn import checks
from wasn.checks import Floats, InputError, listing
from wasn.files import georeferencing, projection, vectors
from wasn.files.columns import fold
from wasn.files.features import Features, parts, vertex_list, warn_of_surprises
from wasn.files.local_files import warn
from wasn.files.projection import LOCAL, WGS84
from wasn.model.region import Region, Shape, as_shape, polygonal

_AREA_REACH = 1e6  # Metres around a region within which `read_area` keeps everything.
_NAMING = re.compile(r"nam|nom|title|label|layer")
_IDENTIFYING = re.compile(r"id\d*$|^id|code|fips|^nr$|number")


def read_region(path: Any, feature: int | str | None = None, crs: Any = None) -> Region:
    """Read a site's outline, and put it into true ground metres.

    Parameters
    ----------
    path : path, or a list of (x, y) vertices
        A local GeoJSON, KML, KMZ, GeoPackage, Shapefile (loose or zipped) or WKT file, or a table
        with a WKT column or a vertex in each row.
    feature : int or str, optional
        The feature to use: its index from 0, its name or id, a layer's name, or "column=value".
        By default all polygons are merged.
    crs : str, optional
        The coordinate system of the numbers, such as "EPSG:25832", or "local" for plain metres.
        Needed if the file states none and the numbers could be degrees.

    Returns
    -------
    Region
        `.shape` is in metres, in the projection `.crs`. An invalid outline is repaired, with a
        warning.

    Examples
    --------
    >>> read_region([(0, 0), (40, 0), (40, 30)], crs="local").shape.area
    600.0
    """
    features = _features(path, georeferencing.is_planar(crs))
    polygons = _polygons(features, feature)
    frame = georeferencing.frame_of(features, polygons, crs, None)
    valid = _valid(features, polygons, frame)
    if frame.crs == LOCAL:
        return _region(features, polygonal(shapely.union_all(valid)), None, None)
    local = _local_crs(features, shapely.get_coordinates(valid), frame.crs)
    return _region(features, projection.project(valid, frame.crs, local), local, frame.crs)


def read_area(path: Any, region: Any, crs: Any = None) -> Shape:
    """Read polygons, such as keep-out areas, into the coordinates of an existing region.

    Parameters
    ----------
    path : a file or a vertex list, as for `read_region`; all its polygons are merged
    region : what `read_region` returns, or a polygon in local metres
    crs : the file's coordinate system, if it states none; "local" is the region's own metres
    """
    site = georeferencing.as_region(region)
    features = _features(path, georeferencing.is_planar(crs, site))
    polygons = _polygons(features, None)
    frame = georeferencing.frame_of(features, polygons, crs, site)
    valid = _valid(features, polygons, frame)
    if frame.crs == LOCAL or site.crs is None:
        shape = polygonal(shapely.union_all(valid))
    else:
        near = georeferencing.surroundings(site, _AREA_REACH)
        shape = projection.project(valid, frame.crs, site.crs, near)
    if shapely.is_empty(shape):
        raise InputError(f"{features.table.name} has no area near the region; check its crs")
    if not shapely.intersects(shape, site.shape):
        warn(f"{features.table.name} does not overlap the region")
    return shape


def read_hull(path: Any, crs: Any = None, margin: float | None = None) -> Region:
    """Make a region around the points of a file, for nodes that come without an outline.

    Parameters
    ----------
    path : a file or a table of points
    crs : as for `read_region`
    margin : metres by which the convex hull is grown; by default 2% of its box's diagonal
    """
    features = _features(path, georeferencing.is_planar(crs))
    points, _ = georeferencing.points_of(features, complete=True)
    frame = georeferencing.frame_of(features, points, crs, None)
    xy = frame.ordered(shapely.get_coordinates(points))
    local = source = None
    if frame.crs != LOCAL:
        local, source = _local_crs(features, xy, frame.crs), frame.crs
        xy = projection.transform(xy, source, local)
    hull = shapely.convex_hull(shapely.multipoints(xy))
    if margin is None:
        margin = 0.02 * math.hypot(*np.ptp(xy, axis=0))
    shape = hull.buffer(checks.number("margin", margin), quad_segs=4)
    if shape.is_empty:
        raise InputError(f"the points of {features.table.name} span no area; give a margin above 0")
    return _region(features, shape, local, source)


def _features(path: Any, planar: bool) -> Features:
    if isinstance(path, str | os.PathLike):
        return vectors.read_features(path, planar=planar)
    return vertex_list("the outline", path)


def _local_crs(features: Features, xy: Floats, source: str) -> str:
    lonlat = projection.transform(xy, source, WGS84)
    if not np.isfinite(lonlat).all():
        raise InputError(
            f"{features.table.name} has coordinates that are not on the Earth in "
            f"{projection.system(source).name!r}; give the right crs"
        )
    return projection.local_crs(lonlat)


def _region(features: Features, shape: Shape, crs: str | None, source: str | None) -> Region:
    shape = as_shape(shape, features.table.name)
    if crs and (error := projection.distance_error(shape)) > 0.01:
        warn(
            f"{features.table.name} is so large that distances on a flat map are off by up to "
            f"{error:.1%}; plan it in parts, or pick one with feature"
        )
    return Region(shape, crs, source)


def _polygons(features: Features, feature: int | str | None) -> np.ndarray:
    """Return the chosen features' polygons, or failing those, their closed lines as polygons."""
    name = features.table.name
    if features.listed and feature is None:
        return _outline(features)
    if features.listed:
        raise InputError(f"{name} is a list of vertices, with no features to pick; omit feature")
    chosen = (
        features.geometries if feature is None else features.geometries[_pick(features, feature)]
    )
    polygons, rows = parts(chosen, 2)
    if not len(polygons):
        lines, rows = parts(chosen, 1)
        closed = shapely.is_closed(lines) & (shapely.get_num_points(lines) > 3)
        polygons, rows = np.array([shapely.Polygon(line) for line in lines[closed]]), rows[closed]
    if not len(polygons):
        what = name if feature is None else f"feature {feature!r} of {name}"
        if len(parts(chosen, 0)[0]):
            raise InputError(
                f"{what} holds points but no polygon; give an outline, or use the points' hull"
            )
        raise InputError(f"{what} holds no polygon or closed line; give an outline")
    if feature is None:
        warn_of_surprises(features, rows, "pick one with feature")
    return polygons


def _outline(features: Features) -> np.ndarray:
    """Join listed vertices. If they form several closed rings, those are parts and holes."""
    xy = shapely.get_coordinates(georeferencing.points_of(features, complete=True)[0])
    if len(xy) < 3:
        raise InputError(f"{features.table.name} has {len(xy)} vertices; an outline needs 3")
    vertices, start, rings = xy.tolist(), 0, []
    for end, vertex in enumerate(vertices):
        if end >= start + 3 and vertex == vertices[start]:
            rings.append(shapely.Polygon(xy[start:end]))
            start = end + 1
    if len(rings) > 1 and start == len(xy) and shapely.is_valid(rings).all():
        return shapely.get_parts(reduce(shapely.symmetric_difference, rings))
    return np.array([shapely.Polygon(xy)])


def _valid(features: Features, polygons: np.ndarray, frame: georeferencing.Frame) -> list[Shape]:
    """Return the polygons with x first, in one piece across the antimeridian, and repaired."""
    name = features.table.name
    turn = 0 if frame.crs == LOCAL else projection.period(frame.crs)
    whole = [projection.unwrapped(p, turn) for p in shapely.transform(polygons, frame.ordered)]
    valid = [shape for shape in map(projection.repaired, whole) if not shape.is_empty]
    if not valid:
        raise InputError(f"{name} encloses no area; its vertices must not lie on one line")
    if broken := [polygon for polygon in whole if not polygon.is_valid]:
        hint = "; if it is a list of nodes, use their hull instead" if features.listed else ""
        warn(f"{name}: repaired an invalid outline ({shapely.is_valid_reason(broken[0])}){hint}")
    return valid


def _pick(features: Features, feature: int | str) -> list[int]:
    """Return the rows that `feature` stands for."""
    table, total = features.table, len(features.geometries)
    if isinstance(feature, bool) or not isinstance(feature, str | numbers.Integral):
        raise InputError(f"feature must be an index or a name, not {feature!r}")
    wanted = str(feature).strip()
    names = [column for column in table.columns if _NAMING.search(fold(column))]
    ids = [column for column in table.columns if _IDENTIFYING.search(fold(column))]
    texts = [c for c, cells in table.columns.items() if any(isinstance(v, str) for v in cells)]
    is_number = re.fullmatch(r"-?[0-9]{1,18}", wanted) is not None
    columns = sorted(names, key=lambda column: fold(column) != "name") + ids
    columns += [] if is_number else texts
    key, equals, value = wanted.partition("=")
    if equals and (column := table.find(key)):
        columns, wanted = [column], value.strip()
    cells = {column: table.text(column) for column in columns}
    matches = (
        (column, [row for row, cell in enumerate(values) if cell and plain(cell) == plain(wanted)])
        for plain in (str, fold)
        for column, values in cells.items()
    )
    column, rows = next(((c, rows) for c, rows in matches if rows), ("", []))
    if not isinstance(feature, str):
        rows = []

    if is_number and wanted == str(int(wanted)) and 0 <= int(wanted) < total:
        if rows and rows != [int(wanted)]:
            warn(f"feature {wanted} was taken as an index; for the other, give '{column}={wanted}'")
        return [int(wanted)]
    if len(rows) > 1 and column != "layer" and not equals:
        warn(f"{table.name}: merged features {listing(rows)}, which all have {column} {wanted!r}")
    if rows:
        return rows
    known = {fold(cell): cell for values in cells.values() for cell in values if cell}
    near = [name for name in known if fold(wanted) in name][:5]
    near = list(dict.fromkeys(near + difflib.get_close_matches(fold(wanted), known, 5)))
    hint = "near matches" if near else "names"
    choices = listing([repr(known[name]) for name in near or known], 8) or "none"
    raise InputError(
        f"{table.name} has no feature {feature!r}; its indices are 0 to {total - 1}, "
        f"and {hint} are: {choices}"
    )
