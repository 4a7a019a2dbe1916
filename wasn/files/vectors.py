"""Features, that is geometries with attributes, from every vector format and from tables.

GeoJSON and KML can point at other files and at servers, so they are parsed here, where nothing
follows a link. GDAL sees only Shapefiles and GeoPackages, known by their first bytes.
"""

import json
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely
import shapely.geometry

from wasn.files import projection, sources, tables
from wasn.files.columns import Table
from wasn.model.checks import LARGEST_COORDINATE, InputError, listing
from wasn.model.region import MAX_VERTICES

_BAD_GEOMETRY = (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, RuntimeError)


@dataclass
class Features:
    """What a file holds: one geometry, or None, for each row of `table`."""

    table: Table
    geometries: np.ndarray
    crs: str | None = None  # As the file states it.
    lonlat: bool = False  # It states none, but the format or the header implies degrees.
    listed: bool = False  # The geometries are points made from two columns of numbers.
    named_axes: bool = True  # False if nothing says which of those columns comes first.


def read_features(path: Any, *, planar: bool = False) -> Features:
    """Read every layer of a file. `planar` prefers a table's x and y to its lon and lat."""
    with sources.opened(path) as files:
        return features_in(files, Path(path).name, planar=planar)


def features_in(files: list[Path], name: str, *, planar: bool = False) -> Features:
    """Read the files that `sources.opened` found, as one set of features called `name`."""
    layers = [layer for file in files for layer in _layers(file, planar)]
    if not any(len(layer.geometries) for _, layer in layers):
        raise InputError(f"{name} holds no features")
    for _, layer in layers:
        xy, owners = shapely.get_coordinates(layer.geometries, return_index=True)
        sources.limit(name, len(xy), MAX_VERTICES, "vertices")
        if (bad := ~(np.abs(xy) < LARGEST_COORDINATE).all(axis=1)).any():
            raise InputError(f"{layer.table.where(owners[bad][0])}: a coordinate is not finite")
    features = layers[0][1] if len(layers) == 1 else _joined(name, layers)
    features.table.name = name
    return features


def _layers(file: Path, planar: bool) -> list[tuple[str, Features]]:
    kind = sources.kind(file)
    if kind in ("shapefile", "geopackage"):
        return list(_gdal_layers(file, kind))
    if kind != "text":
        raise InputError(f"{file.name} is a raster or an archive; outlines or points are needed")
    text = sources.read_text(file)
    if file.suffix.lower().endswith("json") or re.match(r"[\s\x1e]*(\{|\[\s*[\[{])", text):
        features = _geojson(file.name, text)
    elif re.match(r"\s*<[?!a-zA-Z]", text):
        features = _kml(file.name, text)
    else:
        features = _bare_wkt(file.name, text) or _table(file.name, text, planar)
        if features.crs is None and not features.lonlat and (prj := sources.sidecar(file, ".prj")):
            features.crs = projection.stated_crs(sources.read_text(prj))
    return [(file.stem, features)]


def _joined(name: str, layers: list[tuple[str, Features]]) -> Features:
    """Join layers into one, with a column that says where each feature came from."""
    systems = {projection.WGS84 if layer.lonlat else layer.crs for _, layer in layers}
    if len(systems) > 1 and None in systems:
        raise InputError(f"only some layers of {name} state a CRS; save the one you need by itself")
    geometries: list[Any] = []
    records = []
    for title, layer in layers:
        shapes, columns = layer.geometries, layer.table.columns
        if len(systems) > 1:
            shapes = projection.to_lonlat(shapes, layer.crs or projection.WGS84)
        geometries.extend(shapes)
        for row in range(len(shapes)):
            records.append({key: cells[row] for key, cells in columns.items()} | {"layer": title})
    return _features(
        name, geometries, records, projection.WGS84 if len(systems) > 1 else systems.pop()
    )


def _features(
    name: str, geometries: Sequence[Any], records: list[dict[str, Any]], crs: str | None
) -> Features:
    sources.limit(name, len(records), sources.MAX_ROWS, "features")
    keys = dict.fromkeys(key for record in records for key in record)
    sources.limit(name, len(keys) * len(records), 100 * sources.MAX_ROWS, "attribute values")
    table = Table(name, {key: [record.get(key) for record in records] for key in keys})
    return Features(table, np.array(geometries, dtype=object), crs)


def _gdal_layers(file: Path, kind: str) -> Iterator[tuple[str, Features]]:
    """Read a private copy: GDAL gives a meaning to odd names, and opens files that lie beside."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if kind == "shapefile":
        parts = {end: sources.sidecar(file, end) for end in (".shx", ".dbf", ".prj", ".cpg")}
        if parts[".shx"] is None:
            raise InputError(
                f"{file.name} needs its .shx file beside it; copy or zip all the parts"
            )
        parts[".shp"], source = file, "{}.shp"
    else:
        parts = {".gpkg": file, ".gpkg-wal": sources.sidecar(file, file.suffix + "-wal")}
        source = "GPKG:{}.gpkg"
    found = {ending: part for ending, part in parts.items() if part}
    sources.limit(
        file.name, sum(p.stat().st_size for p in found.values()), sources.MAX_BYTES, "bytes"
    )
    with tempfile.TemporaryDirectory() as folder:
        for ending, part in found.items():
            shutil.copyfile(part, Path(folder, "copy" + ending))
        source = source.format(Path(folder, "copy"))
        try:
            for layer, geometry_type in pyogrio.list_layers(source):
                if geometry_type is None:  # A table of styles or of attributes only.
                    continue
                rows = pyogrio.read_info(source, layer=layer)["features"]
                sources.limit(file.name, rows, sources.MAX_ROWS, "features")
                meta, _, wkb, fields = pyogrio.raw.read(
                    source, layer=layer, force_2d=True, datetime_as_string=True
                )
                geometries = shapely.from_wkb(wkb, on_invalid="fix")
                table = Table(file.name, dict(zip(meta["fields"], fields, strict=True)))
                features = Features(table, geometries, projection.stated_crs(meta["crs"]))
                yield file.stem if kind == "shapefile" else layer, features
        except InputError:
            raise
        except (DataSourceError, DataLayerError, *_BAD_GEOMETRY) as error:
            cause = sources.one_line(str(error).replace(str(Path(folder, "copy")), file.stem))
            raise InputError(f"{file.name} is not a readable {kind}: {cause}") from None


def _geojson(name: str, text: str) -> Features:
    sources.limit(name, text.count("["), MAX_VERTICES + 2 * sources.MAX_ROWS, "JSON arrays")
    try:
        if re.match(r"[\s\x1e]*\{.*\}[ \t]*\n[\s\x1e]*\{", text):  # One feature to a line.
            text = "[" + ",".join(filter(str.strip, text.replace("\x1e", "").split("\n"))) + "]"
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {sources.one_line(error)}") from None
    if isinstance(document, list) and all(isinstance(item, list) for item in document):
        return vertex_list(name, document)
    top = document if isinstance(document, dict) else {"features": document}
    items = top.get("features", [top])
    if top.get("type") == "Topology" or "spatialReference" in top or not isinstance(items, list):
        raise InputError(f"{name} is JSON, but not GeoJSON; export it as GeoJSON")
    geometries, records = [], []
    for index, item in enumerate(items):
        try:
            geometries.append(_json_geometry(item.get("geometry", item)))
            identity = {"id": item["id"]} if "id" in item else {}
            records.append(identity | (item.get("properties") or {}))
        except (*_BAD_GEOMETRY, AttributeError, OverflowError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else sources.one_line(error)
            raise InputError(f"{name}, feature {index} is not valid GeoJSON: {cause}") from None
    features = _features(name, geometries, records, None)
    if member := top.get("crs"):  # From before RFC 7946.
        said = member.get("properties") if isinstance(member, dict) else {"name": member}
        code = said.get("name") or said.get("code") if isinstance(said, dict) else None
        features.crs = projection.stated_crs(code)
    features.lonlat = not member
    return features


def _json_geometry(geometry: dict[str, Any] | None) -> Any:
    def flat(nested: Any) -> Any:
        if nested and not isinstance(nested[0], list):
            return float(nested[0]), float(nested[1])
        return [flat(part) for part in nested]

    if not geometry:
        return None
    if geometry["type"] == "GeometryCollection":
        return shapely.GeometryCollection([_json_geometry(g) for g in geometry["geometries"]])
    return shapely.geometry.shape(geometry | {"coordinates": flat(geometry["coordinates"])})


def _kml(name: str, text: str) -> Features:
    if "<!ENTITY" in text:
        raise InputError(f"{name} defines XML entities, which KML does not use; remove them")
    sources.limit(name, text.count(",") // 2, MAX_VERTICES, "vertices")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    folders = {
        mark: f.findtext("name") for f in root.iter("Folder") for mark in f.iter("Placemark")
    }
    geometries, records = [], []
    for index, mark in enumerate(root.iter("Placemark")):
        record = {"name": mark.findtext("name"), "id": mark.get("id"), "layer": folders.get(mark)}
        record |= {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
        record |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
        records.append({key: value for key, value in record.items() if value is not None})
        try:
            parts = list(_kml_geometries(mark))
        except _BAD_GEOMETRY as error:
            raise InputError(
                f"{name}, feature {index} has bad coordinates: {sources.one_line(error)}"
            ) from None
        geometries.append(shapely.GeometryCollection(parts))
    if not records:
        raise InputError(
            f"{name} holds no KML placemarks, and links to other files are not followed; "
            f"save the data itself as {sources.FORMATS}"
        )
    return _features(name, geometries, records, projection.WGS84)


def _kml_geometries(parent: ElementTree.Element) -> Iterator[Any]:
    def lists(element: ElementTree.Element, path: str) -> Iterator[list[tuple[float, float]]]:
        for found in element.iterfind(path):
            tuples = [t.split(",") for t in re.sub(r"\s*,\s*", ",", found.text or "").split()]
            if wrong := [t for t in tuples if len(t) not in (2, 3)]:
                raise ValueError(f"{','.join(wrong[0])!r} is not lon,lat or lon,lat,height")
            yield [(float(lon), float(lat)) for lon, lat, *_ in tuples]

    for child in parent:
        if child.tag == "MultiGeometry":
            yield from _kml_geometries(child)
        elif child.tag == "Polygon":
            holes = list(lists(child, "innerBoundaryIs//coordinates"))
            yield from (
                shapely.Polygon(r, holes) for r in lists(child, "outerBoundaryIs//coordinates")
            )
        elif child.tag in ("Point", "LineString", "LinearRing"):
            make = shapely.MultiPoint if child.tag == "Point" else shapely.LineString
            yield from map(make, lists(child, "coordinates"))


def _bare_wkt(name: str, text: str) -> Features | None:
    """Read geometries that follow one another, each on one line or several; None for a table."""
    cells: list[list[str]] = []
    starts, depth = [], 0
    first = re.search(r"^[ \t]*(?![#%/])\S.*(\n.*)?", text, re.MULTILINE)
    if not first or not tables.WKT.match(first[0].strip()):
        return None
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not tables.COMMENT.match(line):
            if depth == 0 and not line.lstrip().startswith("("):
                cells.append([])
                starts.append(number)
            cells[-1].append(line)
            depth += line.count("(") - line.count(")")
    shapes = [" ".join(cell).strip(" \t;") for cell in cells]
    if re.search(r"\)\s*[;|\t,][^()]+$", shapes[0]) and depth == 0:  # Other columns follow.
        return None
    return _wkt_column(Table(name, {"wkt": shapes}, starts), "wkt")


def _wkt_column(table: Table, column: str) -> Features:
    cells = table.text(column)
    sources.limit(table.name, sum(cell.count(",") for cell in cells), MAX_VERTICES, "vertices")
    del table.columns[column]
    codes = {match[1] for cell in cells if (match := tables.WKT.match(cell))} - {None, "0"}
    if len(codes) > 1:
        raise InputError(f"{table.name} mixes the SRIDs {listing(sorted(codes))}; use only one")
    texts = np.array([re.sub(r"(?i)^SRID=\d+;", "", cell) or None for cell in cells], dtype=object)
    geometries = shapely.from_wkt(texts, on_invalid="fix")
    for row in np.flatnonzero(shapely.is_missing(geometries)):
        if cells[row]:
            raise InputError(f"{table.where(row)}: {cells[row][:40]!r} is not complete, valid WKT")
    crs = (
        projection.parse_crs(f"EPSG:{codes.pop()}", f"the SRID of {table.name}") if codes else None
    )
    return Features(table, geometries, crs)


def _table(name: str, text: str, planar: bool) -> Features:
    table, has_header = tables.read_table(name, text)
    axes = tables.axes(table.columns)
    lonlat = "lon" in axes and not (planar and "x" in axes)
    for column, cells in table.columns.items():
        wkt = tables.WKT.match(next(filter(None, cells), ""))
        if wkt and not (axes and wkt[2].upper() == "POINT"):
            return _wkt_column(table, column)
    if not axes:
        raise InputError(f"{name} has no column of WKT, and none named x and y, or lon and lat")
    pair = [axes[axis] for axis in (("lon", "lat") if lonlat else ("x", "y"))]
    for columns in pair:
        if len(columns) > 1:
            raise InputError(f"{name}: {listing(columns)} name the same coordinate; keep only one")
    xy = np.column_stack([table.numbers(columns[0], degrees=lonlat) for columns in pair])
    points = shapely.points(np.nan_to_num(xy))
    points[np.isnan(xy).any(axis=1)] = None
    return Features(table, points, None, lonlat, listed=True, named_axes=has_header)


def vertex_list(name: str, vertices: Any) -> Features:
    """Return a list of (x, y) or (x, y, z) as if it were a table."""
    try:
        xy = np.asarray_chkfinite(vertices, dtype=np.float64)
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] not in (2, 3) or not len(xy):
        raise InputError(f"{name} must be a file, or a list of finite (x, y) vertices")
    sources.limit(name, len(xy), MAX_VERTICES, "vertices")
    return Features(Table(name, {}), shapely.points(xy[:, :2]), listed=True)


def parts(geometries: np.ndarray, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the single points (0), lines (1) or polygons (2), and the row that each is from."""
    rows = np.arange(len(geometries))
    while (shapely.get_type_id(geometries) >= shapely.GeometryType.MULTIPOINT).any():
        geometries, index = shapely.get_parts(geometries, return_index=True)
        rows = rows[index]
    keep = (shapely.get_dimensions(geometries) == dimension) & ~shapely.is_empty(geometries)
    return shapely.force_2d(geometries[keep]), rows[keep]


def warn_of_surprises(features: Features, rows: np.ndarray, advice: str) -> None:
    """Warn of rows with no geometry, and if the `rows` in use come from several layers."""
    if (absent := shapely.get_num_coordinates(features.geometries) == 0).any():
        where = features.table.where(absent.argmax())
        sources.warn(f"{where}: no position, so it was left out ({absent.sum():,} in all)")
    if "layer" in features.table.columns:
        layers = np.unique(np.array(features.table.text("layer"))[rows])
        if len(layers) > 1:
            sources.warn(f"{features.table.name}: merged the layers {listing(layers)}; {advice}")
