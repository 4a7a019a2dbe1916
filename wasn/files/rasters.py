"""Resampling a raster onto a region's lattice, without losing or making mass.

Each lattice pixel gets the mean of the raster over its footprint. By Green's theorem the integral
over a footprint is a sum over its edges, which neighbours share. So mass is conserved whether the
raster is coarser or finer than the lattice, and however it is turned.
"""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from wasn.checks import Floats, InputError
from wasn.files import georeferencing, local_files, projection
from wasn.files.columns import Table
from wasn.files.features import Features
from wasn.model.density import Grid, centres, lattice
from wasn.model.region import Region

DRIVERS = ("GTiff", "AAIGrid")
MAX_PIXELS = 500_000_000  # Under the region; a GeoTIFF may be any size.
MAX_PIXELS_AT_ONCE = 50_000_000
_TILE = 64  # Lattice pixels along the side of a piece that is read at once.
_FILL = 1e20  # Values of this size mean no data, whether or not the file says so.
_NO_SIDECARS = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}


def read_raster(path: Path, region: Region, band: str | int | None, crs: Any) -> Grid:
    """Return one band of a GeoTIFF or ESRI ASCII file as a density over `region`."""
    import rasterio

    driver = local_files.kind(path)
    options = {"DATATYPE": "Float64"} if driver == "AAIGrid" else {}
    source = _checked_ascii(path) if driver == "AAIGrid" else path
    try:
        with rasterio.Env(**_NO_SIDECARS), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(source, driver=driver, **options) as dataset:
                if dataset.tags(ns="OVERVIEWS"):
                    raise InputError(
                        f"{path.name} links to another file; save it without overviews"
                    )
                return _resample(_Band(path, dataset, band), region, crs)
    except rasterio.errors.RasterioError as error:
        cause = local_files.one_line(error.__cause__ or error)
        raise InputError(f"{path.name} is not a readable raster: {cause}") from None


def _checked_ascii(path: Path) -> io.BytesIO:
    """Return an ASCII grid as plain bytes. GDAL would shift the rows of one with a wrong header."""
    text = local_files.read_text(path).lstrip()
    header = dict(re.findall(r"(?m)^[ \t]*([a-z_]+)[ \t]+(\S+)[ \t]*$", text[:1000].lower()))
    header.pop("nan", None)
    found = sum(len(line.split()) for line in text.split("\n")) - 2 * len(header)
    size = [header.get(key, "") for key in ("ncols", "nrows")]
    if not all(map(str.isdecimal, size)) or found != int(size[0]) * int(size[1]):
        raise InputError(
            f"{path.name} has {found:,} values, but its header says {' x '.join(size)}"
        )
    return io.BytesIO(text.encode())


class _Band:
    """One band, with what the files beside it say. GDAL would follow links in those."""

    def __init__(self, path: Path, dataset: Any, band: str | int | None) -> None:
        from rasterio.transform import Affine

        self.name, self.dataset = path.name, dataset
        names = {str(index): index for index in dataset.indexes}
        names |= {text: index for index, text in enumerate(dataset.descriptions, 1) if text}
        bands = sum(colour.name != "alpha" for colour in dataset.colorinterp)
        if str(band) not in names and (band is not None or bands > 1):
            raise InputError(f"{self.name} is a raster; weight must be a band: {', '.join(names)}")
        self.index = names.get(str(band), 1)
        rows, columns = dataset.block_shapes[self.index - 1]
        local_files.limit(self.name, rows * columns, MAX_PIXELS, "pixels in one block")

        def beside(*endings: str) -> str:
            file = local_files.sidecar(path, *endings)
            return local_files.read_text(file).strip() if file else ""

        notes = beside(path.suffix + ".aux.xml")
        fills = re.findall(r"<NoDataValue[^>]*>([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)<", notes)
        self.fills = [float(fill) for fill in fills]
        self.crs = projection.stated_crs(dataset.crs.to_wkt() if dataset.crs else beside(".prj"))
        self.affine = dataset.transform
        if self.affine.is_identity:
            try:
                a, d, b, e, c, f = map(float, beside(".tfw", ".tifw", ".wld").split())
            except ValueError:
                raise InputError(f"{self.name} has no position; georeference it in a GIS") from None
            self.affine = Affine(a, b, c - (a + b) / 2, d, e, f - (d + e) / 2)
        if self.affine.is_degenerate or not np.isfinite(self.affine[:6]).all():
            raise InputError(f"{self.name} has pixels of no size; georeference it in a GIS")

    def read(self, low: np.ndarray, high: np.ndarray) -> Floats:
        """Return the pixels from (column, row) `low` up to `high`, with NaN for no data."""
        window = (int(low[1]), int(high[1])), (int(low[0]), int(high[0]))
        raw = self.dataset.read(self.index, window=window, masked=True)
        values = raw.astype(np.float64).filled(np.nan)
        values[~(np.abs(values) < _FILL) | np.isin(values, self.fills)] = np.nan
        return values * self.dataset.scales[self.index - 1] + self.dataset.offsets[self.index - 1]


def _apply(affine: Any, xy: Floats) -> Floats:
    a, b, c, d, e, f = affine[:6]
    return xy[..., :1] * [a, d] + xy[..., 1:] * [b, e] + [c, f]


def _resample(band: _Band, region: Region, crs: Any) -> Grid:
    size = np.array([band.dataset.width, band.dataset.height])
    outermost = _apply(band.affine, 0.5 + (size - 1) * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]))
    extent = np.array([shapely.multipoints(outermost)])
    source = georeferencing.frame_of(
        Features(Table(band.name, {}), extent, band.crs), extent, crs, region
    )
    turn = 0 if source.crs == projection.LOCAL else projection.period(source.crs)

    x, y = lattice(region.shape)
    windows = []
    for tile, corners in _tiles(region, x, y):
        if source.crs != projection.LOCAL and region.crs:
            flat = projection.transform(corners.reshape(-1, 2), region.crs, source.crs)
            corners = flat.reshape(corners.shape)
        if not np.isfinite(corners).all():  # The raster's CRS does not reach this far.
            continue
        if turn:
            corners[..., 0] -= turn * np.round((corners[..., 0] - corners[0, 0, 0]) / turn)
        for shift in {-turn, 0, turn}:
            pixels = _apply(~band.affine, corners + np.array([shift, 0]))
            low = np.floor(pixels.min(axis=(0, 1))).clip(0, size)
            high = np.ceil(pixels.max(axis=(0, 1))).clip(0, size)
            if (low < high).all():
                windows.append((tile, pixels - low, low, high))
    if not windows:
        raise InputError(
            f"{band.name} does not cover the region, so there is no mass; check its crs"
        )
    counts = [int(np.prod(high - low)) for _, _, low, high in windows]
    local_files.limit(band.name, sum(counts), MAX_PIXELS, "pixels under the region")
    local_files.limit(
        band.name, max(counts), MAX_PIXELS_AT_ONCE, "pixels under one part of the region"
    )

    values, covered, negative = np.zeros((3, len(y) - 1, len(x) - 1))
    for tile, pixels, low, high in windows:
        data = band.read(low, high)
        values[tile] += _means(np.where(data > 0, data, 0.0), pixels)
        covered[tile] += _means(~np.isnan(data), pixels)
        if (data < 0).any():
            negative[tile] += _means(np.where(data < 0, -data, 0.0), pixels)

    inside = shapely.intersects_xy(region.shape, *np.meshgrid(centres(x), centres(y)))
    if negative[inside].any():
        raise InputError(
            f"{band.name} has negative values in the region, down to about "
            f"{-negative[inside].max():g}; if they mean no data, set that as its no-data value"
        )
    if not values[inside].any():
        raise InputError(f"{band.name} has no mass in the region: it is 0 or has no data there")
    if (bare := 1 - covered[inside].mean()) > 0.01:
        local_files.warn(f"{band.name} has no data for {bare:.0%} of the region, which counts as 0")
    return Grid(x, y, values)


def _tiles(region: Region, x: Floats, y: Floats) -> Iterator[tuple[tuple[slice, slice], Floats]]:
    """Yield the pieces of the lattice that overlap the region, each with its pixels' corners."""

    def spans(edges: Floats) -> list[tuple[int, int]]:
        widths = np.diff(edges)
        gaps = np.flatnonzero(widths > 3 * np.median(widths))  # Between parts far apart.
        return list(
            pairwise(np.unique(np.r_[0 : len(widths) : _TILE, len(widths), gaps, gaps + 1]))
        )

    shapely.prepare(region.shape)
    hair = min(np.diff(x).min(), np.diff(y).min()) / 100
    for (i, k), (j, m) in product(spans(x), spans(y)):
        box = shapely.box(x[i] + hair, y[j] + hair, x[k] - hair, y[m] - hair)
        if shapely.intersects(region.shape, box):
            yield np.s_[j:m, i:k], np.stack(np.meshgrid(x[i : k + 1], y[j : m + 1]), axis=-1)


def _means(data: np.ndarray, corners: Floats) -> Floats:
    """Return the mean of `data`, 0 beyond its edge, in each cell of a mesh of (column, row)."""
    from scipy.ndimage import map_coordinates

    summed = np.zeros((data.shape[0] + 1, data.shape[1] + 1))
    np.cumsum(data.cumsum(axis=0, dtype=np.float64), axis=1, out=summed[1:, 1:])

    def around_cells(integral: Any) -> Floats:
        """Sum the edges of each cell, taking each as a step at its middle column."""

        def along(start: Floats, end: Floats) -> Floats:
            column = (start[..., 0] + end[..., 0]) / 2
            return integral(column, end[..., 1]) - integral(column, start[..., 1])

        across, up = along(corners[:, :-1], corners[:, 1:]), along(corners[:-1], corners[1:])
        return np.diff(up, axis=1) - np.diff(across, axis=0)

    mass = around_cells(lambda c, r: map_coordinates(summed, [r, c], order=1, mode="nearest"))
    area = around_cells(np.multiply)
    real = (np.abs(mass) > 1e-13 * summed[-1, -1]) & (area != 0)  # The rest is rounding.
    return np.divide(mass, area, out=np.zeros_like(mass), where=real).clip(0, float(data.max()))
