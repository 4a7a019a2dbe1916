"""Reading where events happen: past events, hot spots, or a raster."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from wasn.checks import Floats, InputError
from wasn.files import georeferencing, local_files, rasters, vectors
from wasn.files.columns import Table
from wasn.model.density import GaussianMixture, Grid, discretise, event_density
from wasn.model.region import Shape

_REACH = 6  # Standard deviations beyond which a hot spot has no mass to speak of.


def read_density(
    path: Any,
    region: Any,
    weight: str | int | None = None,
    *,
    crs: Any = None,
    bandwidth: float | None = None,
) -> Grid:
    """Read a density of events over a region.

    Parameters
    ----------
    path : path
        Event points, in a table or any vector file, which are smoothed; points with a `sigma`
        column in metres, which are the hot spots of a Gaussian mixture; or a GeoTIFF or ESRI ASCII
        raster of events per area.
    region : what `read_region` returns, or a polygon in local metres
    weight : str, optional
        The column that weighs the points, or a raster's band. No weight in the file may be
        negative, and none that is used may be missing.
    crs : str, optional
        The file's coordinate system, if it states none; "local" is the region's own metres.
    bandwidth : float, optional
        Metres by which events are smoothed; `event_density` explains the default.

    Returns
    -------
    Grid
        For `Problem(density=...)`. Events outside the region are left out with a warning, and
        counted in `n_outside`.
    """
    site = georeferencing.as_region(region)
    with local_files.opened(path) as files:
        name = Path(path).name
        if local_files.kind(files[0]) in rasters.DRIVERS:
            if len(files) > 1:
                raise InputError(f"{name} holds {len(files)} rasters; unzip it and give one")
            _refuse_bandwidth(bandwidth, f"{name} is a raster")
            return rasters.read_raster(files[0], site, weight, crs)
        features = vectors.features_in(files, name, planar=georeferencing.is_planar(crs, site))

    table = features.table
    points, rows = georeferencing.points_of(features, complete=False)
    if others := (shapely.get_dimensions(features.geometries) > 0).sum():
        local_files.warn(f"{name}: left out the lines and polygons of {others:,} features")
    xy = georeferencing.place_points(features, points, crs, site)
    if sigma := table.find("sigma", "sigma_m", "sigma (m)"):
        _refuse_bandwidth(bandwidth, f"{name} has a sigma column")
        return _mixture(table, rows, xy, sigma, weight or table.find("weight"), site.shape)

    shapely.prepare(site.shape)
    inside = shapely.intersects_xy(site.shape, *xy.T)
    if not inside.any():
        raise InputError(
            f"none of the {len(xy):,} events of {name} lies in the region, so there is no mass; "
            "check the order of the coordinates, and the crs"
        )
    if weight is None and (unused := table.find("weight", "weights")):
        local_files.warn(f"{name}: all events count the same; give weight={unused!r} to weigh them")
    grid = event_density(site, xy, _weights(table, rows, weight, inside), bandwidth)
    if grid.n_outside:
        local_files.warn(
            f"{name}: {grid.n_outside:,} of {len(xy):,} events lie outside the region and were "
            "left out"
        )
    return grid


def _refuse_bandwidth(bandwidth: float | None, reason: str) -> None:
    if bandwidth is not None:
        raise InputError(f"bandwidth only smooths event points, but {reason}; leave it out")


def _weights(table: Table, rows: np.ndarray, name: str | int | None, used: Any) -> Floats:
    """Return a column's values for `rows`. One negative value shows that it holds no weights."""
    if name is None:
        return np.ones(len(rows))
    column = table.require(str(name))
    values = table.numbers(column)[rows]
    if (negative := values < 0).any():
        raise InputError(
            f"{table.where(rows[negative][0])}: {column} is {values[negative][0]:g}, but must not "
            f"be negative ({negative.sum():,} in all); remove such rows or use another column"
        )
    if (missing := np.isnan(values) & used).any():
        raise InputError(
            f"{table.where(rows[missing][0])}: {column} is missing ({missing.sum():,} in all); "
            "fill it in or remove such rows"
        )
    return np.nan_to_num(values)


def _mixture(
    table: Table, rows: np.ndarray, means: Floats, sigma: str, weight: Any, shape: Shape
) -> Grid:
    sigmas, weights = (_weights(table, rows, name, True) for name in (sigma, weight))
    if sigmas.min() == 0:
        raise InputError(f"{table.where(rows[sigmas.argmin()])}: {sigma} must be above 0 metres")
    local_files.limit(table.name, len(means), 1000, "hot spots")
    reaches = shapely.dwithin(shape, shapely.points(means), _REACH * sigmas)
    if not (reaches & (weights > 0)).any():
        raise InputError(f"{table.name} has no mass in the region: no hot spot reaches it")
    return discretise(GaussianMixture(means, sigmas, weights), shape)
