"""fit, maps, forecast and score, against the chain worked out one cell at a time."""

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from rasterio.transform import from_origin

import snowchain
from builders import random_states, read_map, read_scores, write_map
from slow_chain import COUNTS, SlowChain, index_of, record_of, share, slow_scores, write_record
from snowchain import SettingsError, SnowchainWarning

STATES = random_states(86, unknown=0.15)
STATES[:, 0, 0] = 255  # water
STATES[1::12, 0, 1] = 255  # never seen in February
STATES[:, 0, 2], STATES[73, 0, 2] = 0, 1  # in a state that training never saw
JULYS = [f"{year}-07" for year in range(2001, 2008)]
RECORD = record_of(STATES, gaps=["2003-02", "2007-10", *JULYS])
SLOW = SlowChain(RECORD, range(2002, 2007))


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return write_record(tmp_path_factory.mktemp("archive"), RECORD)


@pytest.fixture(scope="module")
def model(cli, archive, tmp_path_factory):
    out = tmp_path_factory.mktemp("model")
    cli("fit", archive, "--train", "2002-2006", "--out", out)
    return out


@pytest.fixture(scope="module")
def stack(archive):
    return snowchain.composite(archive).compute()


def test_counts(model):
    counts = snowchain.load_model(model).counts.compute()
    assert counts.month.values.tolist() == [1, 2, 3, 4, 5, 6, 8, 9, 10, 11, 12]
    for number in counts.month.values:
        expected = [
            SLOW.map(lambda cell, i=i, j=j, n=number: SLOW.after(i, n - 1, cell).count(j))
            for i, j in np.ndindex(2, 2)
        ]
        assert np.array_equal(read_map(model / f"counts_{number:02d}.tif", None)[:4], expected)
        assert np.array_equal(counts.sel(month=number).values.reshape(4, 6, 7), expected)


def test_maps(model, tmp_path):
    march = snowchain.maps(model, out=tmp_path).sel(month=3)
    p01, p11 = (SLOW.map(lambda cell, i=i: share(SLOW.after(i, 2, cell))) for i in (0, 1))
    with np.errstate(all="ignore"):
        expected = {
            "transition": {"p01": p01, "p11": p11},
            "stationary": {"stationary": p01 / (p01 + 1 - p11)},
            "frequency": {"frequency": SLOW.forecast("climatology", 2)},
            "spell": {"snow_spell": 1 / (1 - p11), "no_snow_spell": 1 / p01},
        }
    for file, layers in expected.items():
        for band, (name, values) in enumerate(layers.items(), 1):
            values[np.isinf(values)] = np.nan
            np.testing.assert_allclose(march[name], values, 1e-5)
            np.testing.assert_allclose(read_map(tmp_path / f"{file}_03.tif", band), values, 1e-5)


@pytest.mark.parametrize(
    ("month", "lead"),
    [
        *[("2007-01", 1), ("2007-03", 1), ("2007-08", 1), ("2007-11", 1), ("2007-03", 2)],
        *[("2007-04", 3), ("2007-08", 2), ("2007-10", 5), ("2008-05", 3), ("2009-04", 14)],
    ],
)
def test_forecasts(model, stack, month, lead):
    found = snowchain.forecast(model, stack, month=month, lead=lead).compute()
    expected = SLOW.forecast("classic", index_of(month), lead)
    np.testing.assert_allclose(found.probability, expected, atol=1e-6)
    assert np.array_equal(found.basis == 255, np.isnan(expected))
    assert np.array_equal(np.isnan(found.uncertainty), np.isnan(expected))


def test_support_uncertainty_and_files(cli, model, archive, tmp_path):
    from scipy.stats import beta

    cli("forecast", model, archive, "--month", "2007-03", "--out", tmp_path)
    target = index_of("2007-03")
    support = read_map(tmp_path / "support_2007-03.tif", None)
    uncertainty = read_map(tmp_path / "uncertainty_2007-03.tif")
    assert set(support[0].flat) == {1, 2, 3, 255}
    for cell in list(np.ndindex(6, 7))[1:]:
        state = SLOW.state(target - 1, cell)
        row = SLOW.after(state, target, cell)
        years = row or SLOW.seen(target, cell)
        assert support[:, *cell].tolist() == [1 if row else 3 if state == 255 else 2, len(years)]
        jeffreys = beta.std(years.count(1) + 0.5, years.count(0) + 0.5)
        assert uncertainty[cell] == pytest.approx(jeffreys, abs=1e-3)
    expected = SLOW.forecast("classic", target)
    np.testing.assert_allclose(read_map(tmp_path / "probability_2007-03.tif"), expected, 1e-6)
    areas = read_scores(tmp_path / "forecast_2007-03.csv").iloc[0]
    assert areas.expected_km2 == pytest.approx(np.nansum(expected) / 4, 1e-3)


def test_the_default_month_follows_the_last_map(model, stack):
    assert snowchain.forecast(model, stack, lead=2).attrs["snowchain_month"] == "2008-04"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"month": "2007-07"}, "July 2007 cannot"),
        ({"month": "2008-05"}, "--lead 3"),
        ({"month": "1385-12"}, "jalali"),
        ({"lead": 0}, "--lead 0 is out"),
        ({"lead": 1.5}, "--lead 1.5 is not"),
    ],
)
def test_impossible_forecasts(model, stack, options, message):
    with pytest.raises(SettingsError, match=message):
        snowchain.forecast(model, stack, **options)


def test_a_forecast_of_a_training_month_is_no_test(model, stack):
    with pytest.warns(SnowchainWarning, match="no test of skill"):
        snowchain.forecast(model, stack, month="2006-12")


def test_outcome_and_difference_maps(cli, tmp_path):
    forecast = np.float32([[1, 0.5, 0.49, 0, 1, np.nan]])
    write_map(tmp_path / "p.tif", forecast, nodata=np.nan)
    write_map(tmp_path / "seen.tif", [[1, 0, 1, 0, 255, 1]])
    cli("score", tmp_path / "p.tif", tmp_path / "seen.tif", "--out", tmp_path / "out")
    assert read_map(tmp_path / "out/outcome.tif").tolist() == [[3, 2, 1, 0, 255, 255]]
    difference = read_map(tmp_path / "out/difference.tif")
    np.testing.assert_allclose(difference, [[0, -0.5, 0.51, 0, np.nan, np.nan]], 1e-6)


def test_scores_of_no_snow_are_null(cli, tmp_path):
    zeros = write_map(tmp_path / "zeros.tif", [[0, 0]])
    printed = cli("score", zeros, zeros, "--json").stdout
    assert all(f'"{name}": null' in printed for name in ("pod", "far", "csi"))


def test_overlapping_zones_in_another_crs_on_a_grid_in_degrees(tmp_path):
    place = {"crs": "EPSG:4326", "transform": from_origin(46, 38, 1, 1)}
    probability, observed = SLOW.forecast("classic", index_of("2007-04")), STATES[75]
    write_map(tmp_path / "p.tif", probability.astype(np.float32), nodata=np.nan, **place)
    write_map(tmp_path / "seen.tif", observed, **place)
    boxes = {"north": shapely.box(46, 35, 51, 38), "east": shapely.box(49, 33, 55, 37)}
    zones = geopandas.GeoDataFrame({"name": list(boxes)}, geometry=list(boxes.values()), crs=4326)
    zones.to_crs(3857).to_file(tmp_path / "zones.gpkg")
    table = snowchain.score(
        tmp_path / "p.tif", tmp_path / "seen.tif", zones=tmp_path / "zones.gpkg"
    )

    def cell_area(cell):
        outline = shapely.box(0, 37 - cell[0], 1, 38 - cell[0]).segmentize(0.01)
        return pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0] / 1e6

    areas, (rows, columns) = SLOW.map(cell_area), np.indices((6, 7))
    boxes["all"] = shapely.union_all(list(boxes.values()))
    assert table.zone.tolist() == ["all", "north", "east"]
    for _, row in table.iterrows():
        used = shapely.contains_xy(boxes[row.zone], 46.5 + columns, 37.5 - rows)
        used &= ~np.isnan(probability) & (observed != 255)
        p, y, area = probability[used], observed[used], areas[used]
        by_cut = {tenth / 10: area[p >= tenth / 10].sum() for tenth in range(4, 11)}
        error = abs(y - p)
        expected = {
            **dict(zip([*COUNTS, "brier"], slow_scores(p, y), strict=True)),
            **{f"from_{cut}_km2": value for cut, value in by_cut.items()},
            "correlation": np.corrcoef(p, y)[0, 1],
            "observed_km2": area @ y,
            "expected_km2": area @ p,
            "best_cut": min(by_cut, key=lambda cut: abs(by_cut[cut] - area @ y)),
            "exact_km2": area[error == 0].sum(),
            "right_high_km2": area[(error > 0) & (error <= 0.5)].sum(),
            "right_low_km2": area[(error > 0.5) & (error < 1)].sum(),
            "wrong_km2": area[error == 1].sum(),
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected, 1e-5)
