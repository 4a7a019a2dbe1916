"""Vector files and tables as features. GDAL sees Shapefiles and GeoPackages only."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from wasn.checks import LARGEST_COORDINATE, InputError, listing
from wasn.files import geojson_and_kml, local_files, projection, tables
from wasn.files.columns import Table
from wasn.files.features import BAD_GEOMETRY, Features, from_records
from wasn.model.region import MAX_VERTICES


def read_features(path: Any, *, planar: bool = False) -> Features:
    """Read every layer of a file. `planar` prefers a table's x and y to its lon and lat."""
    with local_files.opened(path) as files:
        return features_in(files, Path(path).name, planar=planar)


def features_in(files: list[Path], name: str, *, planar: bool = False) -> Features:
    """Read the files that `local_files.opened` found, as one set of features called `name`."""
    layers = [layer for file in files for layer in _layers(file, planar)]
    if not any(len(layer.geometries) for _, layer in layers):
        raise InputError(f"{name} holds no features")
    if all(shapely.is_missing(layer.geometries).all() for _, layer in layers):
        raise InputError(f"{name} has no position for any row; it may be damaged or cut short")
    for _, layer in layers:
        xy, owners = shapely.get_coordinates(layer.geometries, return_index=True)
        local_files.limit(name, len(xy), MAX_VERTICES, "vertices")
        if (bad := ~(np.abs(xy) < LARGEST_COORDINATE).all(axis=1)).any():
            raise InputError(f"{layer.table.where(owners[bad][0])}: a coordinate is not finite")
    features = layers[0][1] if len(layers) == 1 else _joined(name, layers)
    features.table.name = name
    return features


def _layers(file: Path, planar: bool) -> list[tuple[str, Features]]:
    kind = local_files.kind(file)
    if kind in ("shapefile", "geopackage"):
        return list(_gdal_layers(file, kind))
    if kind != "text":
        raise InputError(f"{file.name} is a raster or an archive; outlines or points are needed")
    text = local_files.read_text(file)
    if file.suffix.lower().endswith("json") or re.match(r"[\s\x1e]*(\{|\[\s*[\[{])", text):
        features = geojson_and_kml.read_geojson(file.name, text)
    elif re.match(r"\s*<[?!a-zA-Z]", text):
        features = geojson_and_kml.read_kml(file.name, text)
    else:
        features = _bare_wkt(file.name, text) or _table(file.name, text, planar)
        if (
            features.crs is None
            and not features.lonlat
            and (prj := local_files.sidecar(file, ".prj"))
        ):
            features.crs = projection.stated_crs(local_files.read_text(prj))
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
    return from_records(
        name, geometries, records, projection.WGS84 if len(systems) > 1 else systems.pop()
    )


def _gdal_layers(file: Path, kind: str) -> Iterator[tuple[str, Features]]:
    """Read a private copy: GDAL gives a meaning to odd names, and opens files that lie beside."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if kind == "shapefile":
        parts = {end: local_files.sidecar(file, end) for end in (".shx", ".dbf", ".prj", ".cpg")}
        if parts[".shx"] is None:
            raise InputError(
                f"{file.name} needs its .shx file beside it; copy or zip all the parts"
            )
        parts[".shp"], source = file, "{}.shp"
    else:
        parts = {".gpkg": file, ".gpkg-wal": local_files.sidecar(file, file.suffix + "-wal")}
        source = "GPKG:{}.gpkg"
    found = {ending: part for ending, part in parts.items() if part}
    local_files.limit(
        file.name, sum(p.stat().st_size for p in found.values()), local_files.MAX_BYTES, "bytes"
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
                local_files.limit(file.name, rows, local_files.MAX_ROWS, "features")
                meta, _, wkb, fields = pyogrio.raw.read(
                    source, layer=layer, force_2d=True, datetime_as_string=True
                )
                geometries = shapely.from_wkb(wkb, on_invalid="fix")
                if meta["encoding"] == "ISO-8859-1":  # GDAL's guess when nothing is stated.
                    fields = [_as_utf8(field) for field in fields]
                table = Table(file.name, dict(zip(meta["fields"], fields, strict=True)))
                features = Features(table, geometries, projection.stated_crs(meta["crs"]))
                yield file.stem if kind == "shapefile" else layer, features
        except InputError:
            raise
        except (DataSourceError, DataLayerError, *BAD_GEOMETRY) as error:
            cause = local_files.one_line(str(error).replace(str(Path(folder, "copy")), file.stem))
            raise InputError(f"{file.name} is not a readable {kind}: {cause}") from None


def _as_utf8(field: np.ndarray) -> Any:
    """Decode text again if it is valid UTF-8, which Latin-1 text next to never is."""
    try:
        return [
            cell.encode("latin-1").decode() if isinstance(cell, str) else cell for cell in field
        ]
    except UnicodeError:
        return field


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
    local_files.limit(table.name, sum(cell.count(",") for cell in cells), MAX_VERTICES, "vertices")
    del table.columns[column]
    codes = {match[1] for cell in cells if (match := tables.WKT.match(cell))} - {None, "0"}
    if len(codes) > 1:
        raise InputError(f"{table.name} mixes the SRIDs {listing(sorted(codes))}; use only one")
    texts = np.array([re.sub(r"(?i)^SRID=\d+;", "", cell) or None for cell in cells], dtype=object)
    if any("CIRCULARSTRING" in cell.upper() or "CURVE" in cell.upper() for cell in cells):
        raise InputError(f"{table.name} holds curves; convert them to straight segments")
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
