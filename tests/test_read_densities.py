"""Events, hot spots and rasters."""

import numpy as np
import pytest
import rasterio
import shapely
from pytest import approx
from rasterio.transform import Affine
from site_files import FIELD, SITES, geojson, layer, moved, needs_sites, true_area, write, zipped

from wasn import GaussianMixture, InputError, event_density, read_density, read_region
from wasn.files import rasters
from wasn.model import density

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

YARD = shapely.box(0, 0, 100, 100)
QUARTERS = Affine(50, 0, 0, 0, -50, 100)
ASCII = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 50\nNODATA_value -9\n1 2.5\n3 0\n"


@pytest.fixture(autouse=True)
def coarse_lattice(monkeypatch):
    monkeypatch.setattr(density, "PIXELS_INSIDE", 150**2)


def tiff(path, values, transform=QUARTERS, crs=None, dtype="float32", **options):
    bands = np.array(values, dtype=dtype, ndmin=3)
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        path, "w", "GTiff", transform=transform, crs=crs, dtype=dtype, **shape, **options
    ) as file:
        file.write(bands)
    return path


def masses(grid):
    return grid.values * np.outer(np.diff(grid.y), np.diff(grid.x))


def quarters(grid):
    return grid(np.array([25, 75, 25, 75]), np.array([75, 75, 25, 25])).tolist()


def test_weighted_events_and_those_outside(tmp_path):
    file = write(tmp_path / "a.csv", "x;y;Count\n20;30;1,5\n70;60;4\n500;500;\n")
    with pytest.warns(UserWarning, match="1 of 3 events lie outside"):
        grid = read_density(file, YARD, "count", bandwidth=5)
    assert grid == event_density(YARD, [(20, 30), (70, 60)], [1.5, 4], 5)
    assert (grid.n_events, grid.n_outside) == (3, 1)


def test_unused_weights_and_rows_without_a_position_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="give weight='weight'"):
        grid = read_density(write(tmp_path / "a.csv", "x,y,weight\n20,30,1\n70,60,4"), YARD)
    assert grid == event_density(YARD, [(20, 30), (70, 60)])
    with pytest.warns(UserWarning, match="line 3: no position"):
        assert read_density(write(tmp_path / "a.csv", "x,y\n20,30\nNA,NA\n"), YARD).n_events == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,w\n1,1,2\n500,500,-0.5", r"line 3: w is -0\.5, but must not be negative"),
        ("x,y,w\n1,1,2\n2,2,", "line 3: w is missing"),
        ("x,y,w\n1,1,2\n2,2,high", "line 3: w is 'high', not a number"),
        ("x,y,w\n1,1,0", "no mass"),
        ("x,y,w\n500,500,1", "no mass"),
        ("x,y,v\n1,1,1", "no column 'w'; its columns are: x, y, v"),
        ("x,y,w,sigma\n1,1,1,0", "line 2: sigma must be above 0"),
        ("x,y,w,sigma\n500,500,1,10", "no hot spot reaches it"),
    ],
)
def test_bad_weights(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_density(write(tmp_path / "a.csv", text), YARD, "w")


def test_null_attributes_are_missing_weights(tmp_path):
    region = read_region(FIELD.exterior.coords, crs=4326)
    points = [FIELD.centroid] * 2
    for file in (
        geojson(tmp_path / "a.json", points, [{"w": 1}, {"w": None}]),
        layer(tmp_path / "a.shp", points, w=[1, np.nan]),
    ):
        with pytest.raises(InputError, match="feature 1: w is missing"):
            read_density(file, region, "w")


def test_a_sigma_column_makes_a_mixture(tmp_path):
    file = write(tmp_path / "a.csv", "x,y,sigma,weight\n30,30,4,1\n70,60,5,3\n")
    grid = read_density(file, YARD)
    assert grid == density.discretise(GaussianMixture([(30, 30), (70, 60)], [4, 5], [1, 3]), YARD)
    with pytest.raises(InputError, match="bandwidth only smooths event points"):
        read_density(file, YARD, bandwidth=3)


def test_raster_formats_agree(tmp_path):
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        unplaced = tiff(tmp_path / "c.tif", [[1, 2.5], [3, 0]], None)
    with pytest.raises(InputError, match="has no position"):
        read_density(unplaced, YARD)
    write(tmp_path / "c.tfw", "50\n0\n0\n-50\n25\n75\n")
    for file in (
        unplaced,
        tiff(tmp_path / "a.tif", [[1, 2.5], [3, 0]]),
        tiff(tmp_path / "b.tif", [[3, 0], [1, 2.5]], Affine(50, 0, 0, 0, 50, 0)),
        write(tmp_path / "a.asc", ASCII),
        write(tmp_path / "b.txt", ASCII.replace(".", ","), "utf-16"),
        zipped(tmp_path / "a.zip", {"grids/a.asc": ASCII}),
    ):
        assert quarters(read_density(file, YARD)) == approx([1, 2.5, 3, 0]), file.name


@pytest.mark.parametrize(
    ("fill", "declared", "dtype"),
    [
        (-9999, -9999, "int16"),
        (255, 255, "uint8"),
        (np.nan, None, "float32"),
        (-3.4e38, None, "float32"),
        (3.4e38, 3.4e38, "float32"),
    ],
)
def test_no_data_counts_as_zero(tmp_path, fill, declared, dtype):
    file = tiff(tmp_path / "a.tif", [[1, fill], [3, 0]], dtype=dtype, nodata=declared)
    with pytest.warns(UserWarning, match="no data for 25% of the region"):
        assert quarters(read_density(file, YARD)) == approx([1, 0, 3, 0])


@pytest.mark.parametrize("pixel", [0.07, 0.6, 9.0])
@pytest.mark.parametrize("angle", [0, 30, 90])
def test_mass_is_conserved_at_any_resolution_and_angle(tmp_path, pixel, angle):
    size = int(150 / pixel)
    turned = Affine.rotation(angle) @ Affine.scale(pixel, -pixel)
    transform = Affine.translation(50, 50) @ turned @ Affine.translation(-size / 2, -size / 2)
    values = np.zeros((size, size))
    row, column = size // 2, size // 3
    values[row, column] = 7
    grid = read_density(tiff(tmp_path / "a.tif", values, transform), YARD)
    mass = masses(grid)
    assert mass.sum() == approx(7 * pixel**2, rel=1e-6)
    centre = [
        np.average(at, weights=mass) for at in np.meshgrid(*map(density.centres, (grid.x, grid.y)))
    ]
    assert centre == approx(transform @ (column + 0.5, row + 0.5), abs=0.5)


@pytest.mark.parametrize("west", [-180, 0])
def test_a_world_raster_across_the_antimeridian(tmp_path, west):
    region = read_region(shapely.box(179, -17, 181, -16).exterior.coords, crs=4326)
    values = np.zeros((180, 360))
    values[106, (179 - west) % 360], values[106, (180 - west) % 360] = 1, 3
    file = tiff(tmp_path / "a.tif", values, Affine(1, 0, west, 0, -1, 90), "EPSG:4326")
    grid = read_density(file, region)
    assert grid(np.array([-5e4, 5e4]), 0) == approx([1, 3])
    assert masses(grid).sum() == approx(4 * true_area(shapely.box(0, -17, 1, -16)), rel=1e-3)


def test_a_raster_in_degrees_over_a_pole(tmp_path):
    region = read_region(shapely.box(-5e4, -5e4, 5e4, 5e4).exterior.coords, crs=3031)
    file = tiff(
        tmp_path / "a.tif", np.full((10, 360), 2), Affine(1, 0, -180, 0, -1, -80), "EPSG:4326"
    )
    assert masses(read_density(file, region)).sum() == approx(2 * region.shape.area, rel=1e-3)


def test_a_raster_in_another_crs(tmp_path):
    region = read_region(FIELD.exterior.coords, crs=4326)
    x, y = moved(FIELD.centroid, 3857).coords[0]
    header = f"xllcorner {x - 5000}\nyllcorner {y - 5000}\ncellsize 5000"
    file = write(tmp_path / "a.asc", ASCII.replace("xllcorner 0\nyllcorner 0\ncellsize 50", header))
    with pytest.raises(InputError, match="not near the region"):
        read_density(file, region)
    given = read_density(file, region, crs=3857)
    write(tmp_path / "a.prj", rasterio.crs.CRS.from_epsg(3857).to_wkt(version="WKT1_ESRI"))
    assert read_density(file, region).values == approx(given.values)
    assert given(np.array([-99, 99, -99, 99]), np.array([99, 99, -99, -99])) == approx(
        [1, 2.5, 3, 0]
    )


def test_only_pixels_under_the_region_are_read_and_limited(tmp_path, monkeypatch):
    file = tiff(tmp_path / "a.tif", np.ones((1000, 1000)), Affine(1, 0, 0, 0, -1, 1000))
    monkeypatch.setattr(rasters, "MAX_PIXELS", 5000)
    far_apart = shapely.box(0, 0, 20, 20) | shapely.box(980, 980, 1000, 1000)
    assert masses(read_density(file, far_apart)).sum() == approx(800)
    with pytest.raises(InputError, match="pixels under the region, over the limit of 5,000"):
        read_density(file, YARD)


def test_bad_rasters(tmp_path):
    cases = {
        "no mass in the region": tiff(tmp_path / "a.tif", np.zeros((2, 2))),
        "negative values in the region, down to about -9999": tiff(
            tmp_path / "b.tif", [[1, -9999]]
        ),
        "does not cover the region": tiff(tmp_path / "c.tif", [[1]], Affine(1, 0, 900, 0, -1, 0)),
        "weight must be a band: 1, 2": tiff(tmp_path / "d.tif", [np.eye(2), np.ones((2, 2))]),
        "has 5 values, but its header says 2 x 2": write(tmp_path / "e.asc", ASCII + "7"),
        "not a readable raster": write(tmp_path / "f.tif", b"II*\x00junk"),
    }
    for message, file in cases.items():
        with pytest.raises(InputError, match=message):
            read_density(file, YARD)
    assert quarters(read_density(tmp_path / "d.tif", YARD, "2")) == approx([1, 1, 1, 1])


def test_rasters_cannot_lead_to_other_files(tmp_path):
    real = tiff(tmp_path / "a.tif", np.ones((2, 2)))
    zeros = tiff(tmp_path / "zeros.tif", np.zeros((2, 2)), dtype="uint8")
    virtual = (
        '<VRTDataset rasterXSize="2" rasterYSize="2"><GeoTransform>0,50,0,100,0,-50</GeoTransform>'
        '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata><VRTRasterBand band="1">'
        "<SimpleSource><SourceFilename>{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    with pytest.raises(InputError, match="not followed"):
        read_density(write(tmp_path / "b.tif", virtual.format(real)), YARD)
    write(tmp_path / "a.tif.msk", virtual.format(zeros))
    with rasterio.open(real) as file:
        assert file.read(masked=True).mask.all()  # Left to itself, GDAL follows that link.
    assert quarters(read_density(real, YARD)) == approx([1, 1, 1, 1])
    with rasterio.open(zeros, "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(real))
    with pytest.raises(InputError, match="links to another file"):
        read_density(zeros, YARD)


@needs_sites
def test_real_events():
    grid = read_density(SITES / "prenzlauer.zip", read_region(SITES / "prenz_bound.zip"), "price")
    assert (grid.n_events, grid.n_outside) == (2203, 0)
    hawaii = read_region(SITES / "hawaii.geojson")
    with pytest.warns(UserWarning, match="1,663 of 1,707 events lie outside"):
        read_density(SITES / "earthquakes.json", hawaii)
    with pytest.raises(InputError, match="must not be negative"):
        read_density(SITES / "earthquakes.json", hawaii, "mag")


@needs_sites
def test_the_real_raster_holds_the_islands_people():
    file = SITES / "gpw_v411_2020_density_2020.tif"
    region = read_region(SITES / "sao_miguel_concelhos.gpkg")
    with rasterio.open(file) as raster:
        values = raster.read(1, masked=True).filled(0)
        rows, columns = np.nonzero(values)
        pixels = shapely.box(
            *raster.xy(rows, columns, offset="ll"), *raster.xy(rows, columns, offset="ur")
        )
    exact = values[rows, columns] @ shapely.area(
        shapely.intersection(moved(pixels, region.crs), region.shape)
    )
    grid = read_density(file, region)
    inside = shapely.contains_xy(
        region.shape, *np.meshgrid(*map(density.centres, (grid.x, grid.y)))
    )
    assert masses(grid)[inside].sum() == approx(exact, rel=5e-3)
