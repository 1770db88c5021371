import numpy as np
import pyproj
import pytest
from affine import Affine
from scipy.ndimage import map_coordinates

from snowchain.errors import InputError, SettingsError
from snowchain.grid import Grid, Window, crs_text, interpolate, same_crs
from snowchain.zones import cell_areas

UTM = crs_text("EPSG:32639")
GRID = Grid(UTM, 1000, 9000, 100, 50, 4, 6)
IMS = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-80 +R=6371200"
MODIS = "+proj=sinu +R=6371007.181"


def test_flipped_axes_cover_the_same_cells():
    assert Grid.from_transform(UTM, Affine(-100, 0, 1600, 0, 50, 8800), (4, 6)) == GRID
    assert GRID.bounds == (1000, 8800, 1600, 9000)
    assert (GRID.x[0], GRID.y[0]) == (1050, 8975)


@pytest.mark.parametrize(
    ("other", "place"),
    [
        (Grid(UTM, 1000 + 1e-9, 9000, 100, 50, 4, 6), Window(0, 0, 4, 6)),
        (Grid(UTM, 800, 8950, 100, 50, 1, 2), Window(1, -2, 1, 2)),
        (Grid(UTM, 1050, 9000, 100, 50, 4, 6), None),
        (Grid(UTM, 1000, 9000, 100.01, 50, 4, 6000), None),
        (Grid(crs_text("EPSG:32640"), 1000, 9000, 100, 50, 4, 6), None),
    ],
)
def test_where_another_grid_lies(other, place):
    assert GRID.window_of(other) == place


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("EPSG:4326", "OGC:CRS84", True),
        ("EPSG:4326", "+proj=longlat +datum=WGS84", True),
        ("EPSG:32639", pyproj.CRS(32639).to_wkt("WKT1_ESRI"), True),
        ("EPSG:32639", "EPSG:20439", False),
        ("EPSG:32639", "EPSG:32739", False),
        (MODIS, "+proj=sinu +datum=WGS84", False),
    ],
)
def test_same_crs(first, second, same):
    assert same_crs(crs_text(first), crs_text(second)) is same


def test_covering_snaps_outward_but_not_for_rounding():
    grid = Grid.covering(UTM, (0.3, 0.25, 0.7, 0.61), 0.1)
    assert grid.bounds == pytest.approx((0.3, 0.2, 0.7, 0.7))


def test_refusals():
    with pytest.raises(SettingsError, match="not a coordinate system"):
        crs_text("EPSG:banana")
    with pytest.raises(SettingsError, match="above 0"):
        Grid.covering(UTM, (0, 0, 1, 1), float("nan"))
    with pytest.raises(InputError, match="past the limit"):
        Grid.covering(UTM, (0, 0, 1e5, 1e5), 0.01)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
def test_a_label_keeps_the_georeferencing(shape):
    grid = GRID.crop(Window(1, 2, *shape))
    array = grid.label(np.zeros(shape), "zeros")
    assert (array.rio.transform(), array.rio.crs) == (Affine(100, 0, 1200, 0, -50, 8950), UTM)


def test_interpolation_matches_scipy():
    nodes = np.random.default_rng(0).random((4, 5))
    rows, columns, before = np.linspace(-1, 5, 9), np.linspace(-1, 6, 11), nodes.copy()
    places = np.meshgrid(rows, columns, indexing="ij")
    expected = map_coordinates(nodes, places, order=1, mode="nearest")
    np.testing.assert_allclose(interpolate(nodes, rows, columns), expected)
    np.testing.assert_array_equal(nodes, before)


def geodesic_km2(grid, row, column):
    crs, side = pyproj.CRS(grid.crs), np.linspace(0, 1, 50)
    across, down = (
        np.r_[side, side * 0 + 1, 1 - side, side * 0],
        np.r_[side * 0, side, side * 0 + 1, 1 - side],
    )
    x, y = (
        grid.west + (column + across) * grid.cell_width,
        grid.north - (row + down) * grid.cell_height,
    )
    degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
    return abs(crs.get_geod().polygon_area_perimeter(*degrees)[0]) / 1e6


@pytest.mark.parametrize(
    ("crs", "west", "north", "cell", "shape"),
    [
        ("EPSG:4326", -180, 90, 0.05, (3600, 7200)),
        ("EPSG:4326", 50, 36, 0.5, (1, 9)),
        ("EPSG:32639", 0, 4_400_000, 500, (900, 2600)),
        ("EPSG:32639", 100_000, 4_400_000, 500, (300, 1)),
        ("EPSG:32639+5773", 0, 4_400_000, 500, (9, 9)),
        ("EPSG:3413", -3_850_000, 3_850_000, 25_000, (308, 308)),
        (IMS, -12.288e6, 12.288e6, 4000, (6144, 6144)),
        ("EPSG:6931", -4_500_000, 4_500_000, 25_000, (360, 360)),
        ("EPSG:3857", 5_000_000, 9_000_000, 1000, (5000, 300)),
        ("EPSG:2232", 3_000_000, 1_700_000, 1000, (20, 20)),  # in feet
        (MODIS, 4_447_802.08, 4_447_802.08, 463.3127, (2400, 2400)),
    ],
)  # fmt: skip
def test_cell_areas_are_geodesic(crs, west, north, cell, shape):
    grid = Grid(crs_text(crs), west, north, cell, cell, *shape)
    for share in (0, 0.137, 0.5, 0.999):
        row, column = int(share * shape[0]), int(share * shape[1])
        found = cell_areas(grid, Window(row, column, 1, 1)).item()
        assert found == pytest.approx(geodesic_km2(grid, row, column), rel=1e-4)


def test_cells_centred_on_the_poles_add_up_to_the_earth():
    grid = Grid(crs_text("EPSG:4326"), -180.5, 90.5, 1, 1, 181, 360)
    assert cell_areas(grid).sum() == pytest.approx(510_065_621.7, rel=1e-8)
