"""GeoJSON and KML. They can link to files and servers, which GDAL would follow; this does not."""

import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import shapely
import shapely.geometry

from wasn.checks import InputError
from wasn.files import local_files, projection
from wasn.files.features import BAD_GEOMETRY, Features, from_records, vertex_list
from wasn.model.region import MAX_VERTICES


def read_geojson(name: str, text: str) -> Features:
    """Read a collection, a feature, a bare geometry, a sequence of features or a vertex list."""
    local_files.limit(name, text.count("["), MAX_VERTICES + 2 * local_files.MAX_ROWS, "JSON arrays")
    try:
        if re.match(r"[\s\x1e]*\{.*\}[ \t]*\n[\s\x1e]*\{", text):  # One feature to a line.
            text = "[" + ",".join(filter(str.strip, text.replace("\x1e", "").split("\n"))) + "]"
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {local_files.one_line(error)}") from None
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
        except (*BAD_GEOMETRY, AttributeError, OverflowError) as error:
            cause = (
                f"it has no {error}" if isinstance(error, KeyError) else local_files.one_line(error)
            )
            raise InputError(f"{name}, feature {index} is not valid GeoJSON: {cause}") from None
    features = from_records(name, geometries, records, None)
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


def read_kml(name: str, text: str) -> Features:
    """Read every placemark; its folder is its layer."""
    if "<!ENTITY" in text:
        raise InputError(f"{name} defines XML entities, which KML does not use; remove them")
    local_files.limit(name, text.count(",") // 2, MAX_VERTICES, "vertices")
    # Namespaces are ignored: they differ between versions, and many files fail to declare theirs.
    parser, tree = expat.ParserCreate(), ElementTree.TreeBuilder()
    parser.StartElementHandler = lambda tag, notes: tree.start(tag.rpartition(":")[2], notes)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is not valid XML: {error}") from None
    root = tree.close()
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
        except BAD_GEOMETRY as error:
            raise InputError(
                f"{name}, feature {index} has bad coordinates: {local_files.one_line(error)}"
            ) from None
        geometries.append(shapely.GeometryCollection(parts))
    if not records:
        raise InputError(
            f"{name} holds no KML placemarks, and links to other files are not followed; "
            f"save the data itself as {local_files.FORMATS}"
        )
    return from_records(name, geometries, records, projection.WGS84)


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
            make = shapely.MultiPoint if child.tag == "Point" else getattr(shapely, child.tag)
            yield from map(make, lists(child, "coordinates"))
