"""Shapefiles, GeoPackages and GPX, which GDAL reads.

GDAL gets a private copy, since it gives a meaning to odd names and opens the files that lie beside.
It never gets to guess the format either, since some of its formats are links to other files.
"""

import codecs
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import shapely

from wasn.checks import InputError, listing
from wasn.files import local_files, projection
from wasn.files.columns import Table
from wasn.files.features import BAD_GEOMETRY, Features, Layers
from wasn.files.kml import xml_tree
from wasn.model.region import MAX_VERTICES

_FIX = re.compile(r"(?s)<(wpt|rtept|trkpt)\b([^>]*?)(?:/>|>.*?</\1\s*>)")
_ANGLE = re.compile(r"""\sl(?:at|on)\s*=\s*["']\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\s*["']""")
_NO_FIX = r"(?:(?!<trkpt|</trkseg).)*"
_ONE_FIX = re.compile(rf"(?s)<trkseg>({_NO_FIX}<trkpt{_NO_FIX})(?=</trkseg)")
_ROOT = re.compile(r"(?s)\A.*?<gpx\b[^>]*?(/?)>")


@contextmanager
def _private(file: Path, kind: str, parts: dict[str, Path | None]) -> Iterator[str]:
    """Yield the stem of a copy of `parts`, by their endings, and reword GDAL's errors."""
    from pyogrio.errors import DataLayerError, DataSourceError

    found = {ending: part for ending, part in parts.items() if part}
    size = sum(part.stat().st_size for part in found.values())
    local_files.limit(file.name, size, local_files.MAX_BYTES, "bytes")
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder, "copy").as_posix()
        for ending, part in found.items():
            shutil.copyfile(part, stem + ending)
        try:
            yield stem
        except InputError:
            raise
        except (DataSourceError, DataLayerError, *BAD_GEOMETRY) as error:
            cause = local_files.one_line(str(error).replace(stem, file.stem))
            raise InputError(f"{file.name} is not a readable {kind}: {cause}") from None


def _layer(name: str, source: str, layer: str | int, **options: Any) -> Features:
    import pyogrio

    info = pyogrio.read_info(source, layer=layer, **options)
    local_files.limit(name, info["features"], local_files.MAX_ROWS, "features")
    meta, keys, wkb, fields = pyogrio.raw.read(
        source, layer=layer, force_2d=True, datetime_as_string=True, return_fids=True, **options
    )
    table = Table(name, dict(zip(meta["fields"], fields, strict=True)))
    if "ISO-8859-1" in (meta["encoding"], options.get("encoding")):  # GDAL's guess, or ours.
        table.columns = {_as_utf8([c])[0]: _as_utf8(cells) for c, cells in table.columns.items()}
    if info["fid_column"]:
        table.key = info["fid_column"]
        table.columns.setdefault(info["fid_column"], keys)
    features = Features(table, shapely.from_wkb(wkb, on_invalid="fix"))
    features.crs, features.unit = (
        projection.stated_crs(meta["crs"]),
        projection.grid_unit(meta["crs"]),
    )
    return features


def _as_utf8(cells: Any) -> Any:
    """Decode text again if it is UTF-8, which Latin-1 next to never is. Its end may be cut off."""
    try:
        raw = [cell.encode("latin-1") if isinstance(cell, str) else None for cell in cells]
        texts = [data and codecs.utf_8_decode(data)[0] for data in raw]
    except UnicodeError:
        return cells
    if all(text.isascii() for text in texts if text):  # 'Café' in Latin-1 only looks cut off.
        return cells
    return [cell if text is None else text for cell, text in zip(cells, texts, strict=True)]


def read_shapefile(file: Path) -> Features:
    """Read a Shapefile with the parts that lie beside it."""
    parts = {end: local_files.sidecar(file, end) for end in (".shx", ".dbf", ".prj", ".cpg")}
    if parts[".shx"] is None:
        raise InputError(f"{file.name} needs its .shx file beside it; copy or zip all the parts")
    with _private(file, "shapefile", parts | {".shp": file}) as stem:
        try:
            return _layer(file.name, f"{stem}.shp", 0)
        except UnicodeDecodeError:  # A field's width can end in the middle of a letter.
            local_files.warn(
                f"{file.name}: some text is cut short or is not UTF-8; check the names"
            )
            return _layer(file.name, f"{stem}.shp", 0, encoding="ISO-8859-1")


def read_prj(file: Path) -> str:
    """Return the CRS in a .prj file. GDAL knows ArcInfo's keywords, but only beside its data."""
    import pyogrio

    text = local_files.read_text(file)
    if not re.match(r"(?i)\s*projection\s", text):
        return text
    with _private(file, "CRS", {}) as stem:
        point = shapely.to_wkb([shapely.Point(0, 0)])
        pyogrio.raw.write(f"{stem}.shp", point, [], [], geometry_type="Point", crs=projection.WGS84)
        Path(f"{stem}.prj").write_text(text, "utf-8")
        return pyogrio.read_info(f"{stem}.shp")["crs"] or text


def read_geopackage(file: Path) -> Layers:
    """Read every vector layer, and name the others."""
    import pyogrio

    parts = {".gpkg": file, ".gpkg-wal": local_files.sidecar(file, file.suffix + "-wal")}
    with _private(file, "geopackage", parts) as stem:
        source = f'GPKG:"{stem}.gpkg"'  # Unquoted, it is split at the colon of C:.
        listed = dict(pyogrio.list_layers(source))
        contents = pyogrio.raw.read(source, sql="SELECT table_name FROM gpkg_contents")[3][0]
        others = {*listed, *contents} - {"layer_styles", "qgis_projects", "ogr_empty_table"}
        if unread := sorted(name for name in others if not listed.get(name)):
            local_files.warn(f"{file.name}: left out layers with no shapes: {listing(unread)}")
        return {name: _layer(file.name, source, name) for name in listed if listed[name]}


def read_gpx(file: Path, text: str) -> Layers:
    """Read the waypoints as points, and the routes and tracks as lines."""
    local_files.limit(file.name, text.count("lat="), MAX_VERTICES, "vertices")
    xml_tree(file.name, text)
    zeros = []

    def checked(fix: re.Match[str]) -> str:
        angles = list(map(float, _ANGLE.findall(fix[2])))
        if len(angles) != 2:  # GDAL would make do with 0.
            line = text.count("\n", 0, fix.start()) + 1
            raise InputError(f"{file.name}, line {line}: lat and lon must both be numbers")
        if any(angles) or fix[1] == "wpt":
            return fix[0]
        zeros.append(fix.start())
        return ""

    clean = _ONE_FIX.sub(r"\g<0>\1", _FIX.sub(checked, text))  # Doubled, a lone fix is a line.
    clean = _ROOT.sub(r'<gpx version="1.1"\1>' + " " * 4096, clean)  # All that GDAL guesses by.
    if zeros:
        line = text.count("\n", 0, zeros[0]) + 1
        local_files.warn(
            f"{file.name}, line {line}: 0, 0 stands for a missing fix; left out {len(zeros):,} such"
        )
    with _private(file, "GPX file", {}) as stem:
        Path(f"{stem}.gpx").write_text(clean, "utf-8")
        names = ("waypoints", "routes", "tracks")
        return {name: _layer(file.name, f"{stem}.gpx", name) for name in names}
