import zipfile

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from shapely import box

from snowchain.errors import InputError, SettingsError, SnowchainWarning, collect_warnings
from snowchain.grid import Grid, crs_text
from snowchain.zones import read_zones

GRID = Grid(crs_text("EPSG:32639"), 400_000, 3_600_000, 1000, 1000, 8, 10)
NAMES = ("کرج", "طالقان")
WEST, EAST = (
    box(400_000, 3_592_000, 404_000, 3_600_000),
    box(404_000, 3_595_000, 410_000, 3_598_000),
)
MODIS = "+proj=sinu +R=6371007.181"
TILE = 1_111_950.5197665


def basins(shapes=(WEST, EAST), crs=32639, **columns):
    return gpd.GeoDataFrame(columns or {"name": NAMES}, geometry=list(shapes), crs=crs)


def masks(source, grid=GRID):
    zones = read_zones(source).on(grid)
    return {name: zones.mask(grid, grid.whole, n) for n, name in enumerate(zones.names)}


def cells(source):
    return {name: mask.sum() for name, mask in masks(source).items()}


@pytest.mark.parametrize("crs", [32639, 4326, 3857, 4229, MODIS])
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "kml", "shp.zip"])
def test_any_format_in_any_crs(tmp_path, suffix, crs):
    # GeoJSON can name only a CRS that has a code.
    crs = 4326 if (suffix, crs) == ("geojson", MODIS) else crs
    driver = {"kml": "KML", "shp.zip": "ESRI Shapefile"}.get(suffix)
    basins().to_crs(crs).to_file(tmp_path / f"حوضه.{suffix}", driver=driver)
    assert cells(tmp_path / f"حوضه.{suffix}") == {"کرج": 32, "طالقان": 18}


def test_a_zipped_folder(tmp_path):
    basins().to_file(tmp_path / "basins.shp")
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as packed:
        for part in tmp_path.glob("basins.*"):
            packed.write(part, f"my basins/{part.name}")
        packed.writestr("__MACOSX/my basins/._basins.shp", "")
    assert cells(tmp_path / "packed.zip") == {"کرج": 32, "طالقان": 18}


@pytest.mark.parametrize(
    ("encoding", "column", "names", "warned"),
    [
        ("cp1256", "نام", ("کرج", "پلدختر"), True),
        ("utf-8", "نام", NAMES, False),
        ("cp1252", "rivière", ("Isère", "Rhône"), False),
    ],
)
def test_a_shapefile_that_names_no_code_page(tmp_path, encoding, column, names, warned):
    basins(id=[1, 2], **{column: names}).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    with collect_warnings() as warnings:
        assert read_zones(tmp_path / "a.shp", column).names == names
    assert any("Windows-1256" in each for each in warnings) is warned


def test_every_folder_of_a_kml_file_is_read(tmp_path):
    def folder(name, shape):
        ring = " ".join(f"{x},{y},0" for x, y in shape.exterior.coords)
        outline = f"<LinearRing><coordinates>{ring}</coordinates></LinearRing>"
        polygon = f"<Polygon><outerBoundaryIs>{outline}</outerBoundaryIs></Polygon>"
        label = f"<name>{name}</name>"
        return f"<Folder>{label}<Placemark>{label}{polygon}</Placemark></Folder>"

    folders = "".join(map(folder, "ab", basins().to_crs(4326).geometry))
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    (tmp_path / "a.kml").write_text(text)
    assert cells(tmp_path / "a.kml") == {"a": 32, "b": 18}


def test_the_first_polygon_layer_of_a_geopackage(tmp_path):
    basins([WEST.centroid, EAST.centroid]).to_file(tmp_path / "a.gpkg", layer="gauges")
    basins().to_file(tmp_path / "a.gpkg", layer="basins")
    basins(name=["x", "y"]).to_file(tmp_path / "a.gpkg", layer="provinces")
    with pytest.warns(SnowchainWarning, match="basins was read, and not provinces"):
        assert read_zones(tmp_path / "a.gpkg").names == NAMES


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"NAME": ["a", " a "]}, {"a": 50}),
        ({"name": ["all", None]}, {"all (zone)": 32, "zone 2": 18}),
        ({"name": ["", ""], "river": ["a", "b"]}, {"a": 32, "b": 18}),
        ({"HYBAS_ID": [2060000010.0, 7.0]}, {"2060000010": 32, "7": 18}),
        ({"tags": [["x"], ["y"]], "country": ["IR", "IR"]}, {"zone 1": 32, "zone 2": 18}),
    ],
)
def test_names(columns, expected):
    assert cells(basins(**columns)) == expected


def test_a_crossed_outline_and_a_stray_line():
    bow = shapely.Polygon([(400e3, 3592e3), (404e3, 3596e3), (404e3, 3592e3), (400e3, 3596e3)])
    with pytest.warns(SnowchainWarning, match="2 of 3 features are not polygons"):
        zones = read_zones(basins([bow, EAST.exterior, None], name=list("abc")).geometry)
    assert [shape.area for shape in zones.shapes] == [8e6]


@pytest.mark.parametrize("size", [(8, 10), (3, 4), (1, 1)])
def test_pieces_of_overlapping_zones(size):
    shapes = [WEST, EAST, shapely.Point(404_100, 3_596_200).buffer(2700)]
    zones = read_zones(basins(shapes, name=list("abc"))).on(GRID)
    expected = np.stack([shapely.contains_xy(s, *np.meshgrid(GRID.x, GRID.y)) for s in shapes], -1)
    for window in GRID.windows(*size):
        labels, members = zones.pieces(GRID, window)
        np.testing.assert_array_equal(members[labels], expected[window.slices])


def test_a_centre_on_a_border_belongs_to_one_zone():
    edges = (
        [(400_000, 404_500), (404_500, 410_000)],
        [(3_592_000, 3_596_500), (3_596_500, 3_600_000)],
    )
    quarters = [box(w, s, e, n) for w, e in edges[0] for s, n in edges[1]]
    assert (sum(masks(basins(quarters, name=list("abcd"))).values()) == 1).all()


GLOBAL = Grid(crs_text("EPSG:4326"), -180, 90, 1, 1, 180, 360)
GRIDS = {
    "global": GLOBAL,
    "past 180": Grid(GLOBAL.crs, 150, 80, 0.5, 0.5, 60, 120),
    "west of 180": Grid(GLOBAL.crs, -180, 80, 0.5, 0.5, 60, 60),
    "polar": Grid(crs_text("EPSG:3413"), -5_025_000, 5_025_000, 50_000, 50_000, 201, 201),
    "EASE": Grid(crs_text("EPSG:6931"), -9_045_000, 9_045_000, 90_000, 90_000, 201, 201),
    "UTM 60": Grid(crs_text("EPSG:32660"), 200_000, 7_600_000, 10_000, 10_000, 90, 90),
    "h11v02": Grid(crs_text(MODIS), -7 * TILE, 7 * TILE, TILE / 100, TILE / 100, 100, 100),
    "v02": Grid(crs_text(MODIS), -10 * TILE, 7 * TILE, TILE / 20, TILE / 20, 20, 400),
}
CHUKOTKA = box(170.1, 60.1, 195.1, 69.1)
OUTLINES = {
    "runs past 180": (CHUKOTKA, 4326),
    "split at 180": (box(170.1, 60.1, 180, 69.1) | box(-180, 60.1, -164.9, 69.1), 4326),
    "UTM, holed": (box(401e3, 6801e3, 1299e3, 7499e3) - box(701e3, 7001e3, 799e3, 7199e3), 32660),
    "round the pole": (shapely.Point(1e5, 2e5).buffer(3.1e6), 3995),
    "a ring round the pole": (box(-3e6, -3e6, 3e6, 3e6) - box(-1e6, -1e6, 1e6, 1e6), 3995),
    "a band round the earth": (box(-180, -40.1, 180, 65.1), 4326),
}  # fmt: skip


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize(("shape", "crs"), OUTLINES.values(), ids=OUTLINES)
def test_the_date_line_and_the_pole(grid, shape, crs):
    """Against moving each cell's centre into the zone's own CRS."""
    x, y = np.meshgrid(grid.x, grid.y)
    to_degrees = pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True)
    lon, lat = to_degrees.transform(x, y)
    back, _ = to_degrees.transform(lon, lat, direction="INVERSE")
    is_on_earth = np.isclose(back, x, atol=1) | grid.is_geographic
    own_x, own_y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    turns = (0, 360, -360) if crs == 4326 else (0,)
    expected = np.any([shapely.intersects_xy(shape, own_x + n, own_y) for n in turns], axis=0)
    expected &= is_on_earth & ((lat > 0) | (crs == 4326))
    (found,) = masks(basins([shape], crs, name=["a"]), grid).values()
    assert expected.any()
    assert (found != expected).sum() <= expected.sum() // 1000


@pytest.mark.parametrize("north", [1, -1])
def test_a_polar_grid_whose_rim_is_in_the_other_hemisphere(north):
    """As that of IMS is."""
    crs = crs_text(f"+proj=stere +lat_0={90 * north} +lat_ts={60 * north} +lon_0=-80 +R=6371200")
    grid = Grid(crs, -12_288_000, 12_288_000, 96_000, 96_000, 256, 256)
    shape = box(44, 25 * north, 63, 40 * north)
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    expected = shapely.intersects_xy(shape, *to_degrees.transform(*np.meshgrid(grid.x, grid.y)))
    (found,) = masks(basins([shape], 4326, name=["a"]), grid).values()
    assert expected.sum() > 100
    np.testing.assert_array_equal(found, expected)


def test_a_zone_on_the_far_side_of_the_earth_holds_no_cell():
    found = cells(basins([box(40, 20, 60, 40), box(-170, -50, -90, 50)], 4326))
    assert found == {"کرج": 80, "طالقان": 0}


def test_a_zone_that_the_maps_cover_in_part_is_named():
    zones = read_zones(basins([WEST, box(404_000, 3_595_000, 430_000, 3_598_000)])).on(GRID)
    with pytest.warns(SnowchainWarning, match="do not cover all of طالقان\\."):
        zones.check_covered(GRID)
    with collect_warnings() as warnings:
        read_zones(basins([CHUKOTKA], 4326, name=["a"])).on(GLOBAL).check_covered(GLOBAL)
    assert not warnings


def test_degrees_with_no_crs():
    with pytest.warns(SnowchainWarning, match="EPSG:4326"):
        found = cells(basins().to_crs(4326).set_crs(None, allow_override=True))
    assert found == {"کرج": 32, "طالقان": 18}


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (basins(crs=None), r"\.prj"),
        (basins(crs=4326), "no projected"),
        (basins(crs='LOCAL_CS["unknown",UNIT["metre",1]]'), "no projected"),
        (basins([WEST.centroid, EAST.centroid]), "holds Point"),
        (basins([], name=[]), "no readable shape"),
        (basins(crs=32640), "no polygon touches"),
        (basins([box(32, 49, 33, 51)], 4326, name=["swapped"]), "no polygon touches"),
        (basins([WEST] * 1001, name=range(1001)), "limit"),
        ("nowhere.shp", "does not exist"),
        (WEST, "GeoDataFrame"),
    ],
)
def test_refusals(source, words):
    with pytest.raises(InputError, match=words):
        read_zones(source).on(GRID).window(GRID)


@pytest.mark.parametrize("name", ["a.shp", "a.geojson", "a.zip", "a.csv"])
def test_a_file_with_no_polygons(tmp_path, name):
    (tmp_path / name).write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match=name):
        read_zones(tmp_path / name)


def test_a_misspelt_field():
    with pytest.raises(SettingsError, match="Did you mean 'name'"):
        read_zones(basins(), "nmae")
