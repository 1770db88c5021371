"""GeoTIFFs as a GIS finds them."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from rasterio.enums import MaskFlags
from rio_cogeo import cog_validate

import snowchain
from builders import TRANSFORM, random_states, read_map, write_months
from snowchain.grid import Grid, crs_text
from snowchain.output import OutputFolder, RasterKind
from snowchain.output.geotiff import GeoTiffWriter
from snowchain.output.statistics import Statistics
from snowchain.snow import rasters


def write(folder, values, kind=rasters.PROBABILITY, crs="EPSG:32639"):
    grid = Grid.from_transform(crs_text(crs), TRANSFORM, values.shape[-2:])
    with OutputFolder(folder, "test", {}, []) as out:
        file = out.open_raster("map.tif", grid, kind)
        for window in grid.windows(512, 768):
            file.write(values[..., *window.slices], window)
    return folder / "map.tif"


def statistics(file, band=1):
    names = "MINIMUM", "MAXIMUM", "MEAN", "STDDEV"
    return [float(file.tags(band)[f"STATISTICS_{name}"]) for name in names]


def test_two_cells_in_a_corner_of_a_large_map(tmp_path):
    values = np.full((2000, 2000), np.nan, np.float32)
    values[-1, -2:] = 0.2, 0.9
    path = write(tmp_path, values)
    with rasterio.open(path) as file:
        assert statistics(file)[:2] == [float(np.float32(0.2)), float(np.float32(0.9))]
        assert statistics(file)[2:] == pytest.approx([0.55, 0.35])
        assert file.overviews(1)
    renderer = ElementTree.parse(tmp_path / "map.qml").find(".//rasterrenderer")
    assert (renderer.get("classificationMin"), renderer.get("classificationMax")) == ("0", "1")
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    np.testing.assert_array_equal(read_map(path), values)


def test_overviews_of_classes_invent_no_class(tmp_path):
    values = np.random.default_rng(0).choice(np.uint8([1, 3, 255]), (2, 600, 1100))
    path = write(tmp_path, values, rasters.SUPPORT)
    assert cog_validate(path, strict=True, quiet=True)[0]
    with rasterio.open(path, overview_level=0) as file:
        assert set(np.unique(file.read(1))) == {1, 3, 255}


def test_a_stale_sidecar_does_not_outlive_its_map(tmp_path):
    path = write(tmp_path, np.float32([[0.1, 0.2]]))
    (tmp_path / "map.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Metadata><MDI key="STATISTICS_MAXIMUM">7</MDI>'
        "</Metadata></PAMRasterBand></PAMDataset>"
    )
    with rasterio.open(path) as file:
        assert statistics(file)[1] == 7
    with rasterio.open(write(tmp_path, np.float32([[0.5, 0.75]]))) as file:
        assert statistics(file)[:2] == [0.5, 0.75]


def test_stale_pyramids_draw_a_warning_and_stay(tmp_path):
    write(tmp_path, np.float32([[0.1]]))
    (tmp_path / "map.tif.ovr").write_bytes(b"built in QGIS")
    with pytest.warns(snowchain.errors.SnowchainWarning, match="delete map.tif.ovr"):
        write(tmp_path, np.float32([[0.2]]))
    assert (tmp_path / "map.tif.ovr").exists()


@pytest.mark.parametrize("kind", [rasters.SNOW, rasters.OUTCOME])
def test_a_class_map(tmp_path, kind):
    with rasterio.open(write(tmp_path, np.uint8([[0, 1, 255]]), kind)) as file:
        assert (file.count, file.nodata) == (1, 255)
        assert file.mask_flag_enums == ([MaskFlags.nodata],)
        colours = file.colormap(1)
    entries = ElementTree.parse(tmp_path / "map.qml").findall(".//paletteEntry")
    assert len(entries) >= 2
    for entry in entries:
        assert "#" + bytes(colours[int(entry.get("value"))][:3]).hex() == entry.get("color")


def test_a_map_of_nothing_claims_no_extremes(tmp_path):
    with rasterio.open(write(tmp_path, np.float32([[np.nan]]), rasters.ELEVATION)) as file:
        assert file.tags(1) == {"STATISTICS_VALID_PERCENT": "0"}
    assert "inf" not in (tmp_path / "map.qml").read_text()


@pytest.mark.parametrize("is_cog", [False, True])
def test_a_crs_that_geotiff_keys_cannot_hold(tmp_path, is_cog):
    rotated = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +R=6371229"
    kind = RasterKind(("value",), "float32", rasters.SHARE, is_cog)
    for _ in range(2):
        with rasterio.open(write(tmp_path, np.float32([[0.5]]), kind, rotated)) as file:
            assert file.crs.to_dict()["o_lat_p"] == 39.25
    assert not list(tmp_path.glob("*.part*"))


@given(arrays(np.uint8, st.integers(1, 700), elements=st.sampled_from([0, 1, 2, 31, 254, 255])))
def test_statistics_of_bytes_match_numpy(values):
    found = Statistics()
    for part in np.array_split(values, min(len(values), 2)):
        found.add(part, 255)
    kept = values[values != 255].astype(float)
    assert (found.count, found.total, found.squares) == (kept.size, kept.sum(), kept @ kept)
    assert not kept.size or (found.low, found.high) == (kept.min(), kept.max())


@settings(max_examples=25)
@given(
    st.sampled_from(
        [rasters.SNOW, rasters.COUNTS, rasters.recent_kind(False), rasters.MAPS["spell"]]
    ),
    st.tuples(st.integers(1, 600), st.integers(1, 600)),
    st.sampled_from([(256, 256), (512, 600), (100, 300), (600, 77)]),
    st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1)
    | st.just('&amp; <"a">'),
)
def test_gdal_reads_back_what_was_written(tmp_path_factory, kind, shape, step, text):
    random, text = np.random.default_rng(shape), f"[{text}]"
    values = random.choice([0, 1, 7, kind.nodata], (len(kind.bands), *shape)).astype(kind.dtype)
    values[:, :300, :300] = 1
    grid = Grid.from_transform(crs_text("EPSG:32639"), TRANSFORM, shape)
    writer = GeoTiffWriter(tmp_path_factory.mktemp("map") / "map.tif", grid, kind, {"NOTE": text})
    for window in reversed(grid.windows(*step)):
        writer.write(values[:, *window.slices], window)
    writer.finish()
    with rasterio.open(writer.path) as file:
        np.testing.assert_array_equal(file.read(), values)
        np.testing.assert_equal(file.nodata, kind.nodata)
        assert (file.crs.to_epsg(), file.transform) == (32639, TRANSFORM)
        assert (file.descriptions, file.tags()["NOTE"]) == (kind.bands, text)
        kept = file.read(file.count, masked=True).compressed().astype(float)
        expected = [kept.min(), kept.max(), kept.mean(), kept.std()]
        assert statistics(file, file.count) == pytest.approx(expected)


def test_every_raster_of_a_run_is_ready_for_a_gis(demo):
    paths = [path for path in demo.rglob("*.tif") if "scenes" not in path.parts]
    kinds = {path.stem.split("_")[0]: path for path in paths}
    assert {"snow", "detail", "counts", "probability", "support", "skill", "spell"} <= set(kinds)
    for name, path in kinds.items():
        with rasterio.open(path) as file:
            assert file.crs
            assert file.transform.e < 0 < file.transform.a
            assert file.profile["tiled"]
            assert file.compression
            assert all(file.descriptions)
            assert file.nodata is not None
            assert file.tags()["SNOWCHAIN_VERSION"] == snowchain.__version__
            assert isinstance(json.loads(file.tags()["SNOWCHAIN_SETTINGS"]), dict)
            for band in file.indexes:
                kept = file.read(band, masked=True).compressed().astype(float)
                if kept.size:
                    expected = [kept.min(), kept.max(), kept.mean(), kept.std()]
                    assert statistics(file, band) == pytest.approx(expected, abs=1e-7), path
        assert ElementTree.parse(path.with_suffix(".qml")).find(".//rasterrenderer") is not None
        if name in ("probability", "support", "uncertainty"):
            assert cog_validate(path, strict=True, quiet=True)[0]


def test_folders_named_in_persian_and_with_brackets(cli, tmp_path):
    states = random_states(3)
    write_months(tmp_path / "برف [1] !", states)
    cli("composite", tmp_path / "برف [1] !", "--out", tmp_path / "نتیجه [2] !" / "a b")
    np.testing.assert_array_equal(
        read_map(tmp_path / "نتیجه [2] !/a b/snow_2001-02.tif"), states[1]
    )
