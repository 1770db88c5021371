"""The normal, its thirds, the area's distribution and their scores, against plain sums."""

import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import snowchain
from builders import random_states, read_map
from slow_chain import SlowChain, as_stack, overall, record_of
from snowchain import SnowchainWarning
from snowchain.snow.forecast.distribution import AreaDistribution
from snowchain.snow.forecast.normal import Normal, to_angle

STATES = random_states(12 * 15, (6, 7), seed=3, unknown=0)
COLUMNS = np.indices((6, 7))[1]
INSIDE = {"all": COLUMNS >= 0, "west": COLUMNS < 3, "east": COLUMNS >= 3}
ZONES = geopandas.GeoDataFrame(
    {"name": ["west", "east"]},
    geometry=[
        shapely.box(400_000, 3_597_000, 401_500, 3_600_000),
        shapely.box(401_500, 3_597_000, 403_500, 3_600_000),
    ],
    crs=32639,
)
CHANCES = ["p_below", "p_near", "p_above"]
STACK = as_stack(STATES)


def thirds_of(shares):
    low, high = np.quantile(shares, [1 / 3, 2 / 3])
    return min(low, (low + high) / 2 - 0.001), max(high, (low + high) / 2 + 0.001)


def outlook_of(model, maps, folder, **options):
    snowchain.forecast(model, maps, out=folder, **options)
    return pd.read_csv(next(folder.glob("forecast_*.csv")), index_col="zone")


def test_a_forecast_gives_the_normal_its_thirds_and_the_anomaly(tmp_path):
    model = snowchain.fit(STACK, train="2001-2010")
    table = outlook_of(model, STACK, tmp_path, month="2012-04", zones=ZONES)
    aprils = STATES[3:120:12]
    probability = SlowChain(record_of(STATES), range(2001, 2011)).forecast("classic", 2012 * 12 + 3)
    anomaly = read_map(tmp_path / "anomaly_2012-04.tif")
    np.testing.assert_allclose(anomaly, probability - aprils.mean(axis=0), atol=1e-6)
    for zone, inside in INSIDE.items():
        row, shares = table.loc[zone], aprils[:, inside].mean(axis=1)
        found = row[["normal_km2", "near_from_km2", "near_to_km2"]] / row.area_km2
        assert found.tolist() == pytest.approx([shares.mean(), *thirds_of(shares)], abs=1e-4)
        percent = 100 * probability[inside].mean() / shares.mean()
        assert row.percent_of_normal == pytest.approx(percent, 1e-4)
        assert row[CHANCES].sum() == pytest.approx(1, abs=1e-5)
        assert 0 <= row.low_km2 < row.expected_km2 < row.high_km2 <= row.area_km2
        assert (row.normal_years, row.outlook) == (10, "untested")


def test_snow_outside_the_zones_of_the_fit_is_no_part_of_the_thirds(tmp_path):
    triangle = shapely.Polygon([(400_000, 3_597_000), (403_500, 3_597_000), (400_000, 3_600_000)])
    zone = geopandas.GeoDataFrame({"name": ["half"]}, geometry=[triangle], crs=32639)
    model = snowchain.fit(STACK, zones=zone)
    with_zone = outlook_of(model, STACK, tmp_path / "a", zones=zone)
    pd.testing.assert_frame_equal(outlook_of(model, STACK, tmp_path / "b"), with_zone[:1])


def test_without_the_training_maps_the_normal_is_exact_and_the_remedy_is_named(tmp_path):
    model = snowchain.fit(STACK, train="2001-2010", out=tmp_path / "model")
    with warnings.catch_warnings(action="error", category=SnowchainWarning):
        exact = outlook_of(model, STACK, tmp_path / "a")
    with pytest.warns(SnowchainWarning, match="again with the maps of 2001-2010"):
        rough = outlook_of(model, STACK[-1:], tmp_path / "b")
    same = ["expected_km2", "normal_km2", "percent_of_normal"]
    pd.testing.assert_frame_equal(rough[same], exact[same])
    assert rough[CHANCES].sum(axis=1).tolist() == pytest.approx([1], abs=1e-5)
    assert (rough.high_km2 - rough.low_km2 >= exact.high_km2 - exact.low_km2).all()


@pytest.mark.parametrize("state", [0, 1])
def test_a_month_that_never_varies_is_surely_near_normal(state, tmp_path):
    states = STATES[:96].copy()
    states[::12] = state
    row = outlook_of(snowchain.fit(as_stack(states)), as_stack(states), tmp_path).loc["all"]
    assert row[CHANCES].tolist() == [0, 1, 0]
    assert row.percent_of_normal == pytest.approx(100 if state else np.nan, nan_ok=True)
    assert row.high_km2 - row.low_km2 < 0.01 * row.area_km2


def test_cloud_over_the_snow_does_not_make_a_year_a_dry_one(tmp_path):
    states = np.broadcast_to(COLUMNS < 4, (96, 6, 7)).astype(np.uint8)
    states[:48:12, :, :3] = 255
    row = outlook_of(snowchain.fit(as_stack(states)), as_stack(states), tmp_path).loc["all"]
    assert row.near_from_km2 / row.area_km2 == pytest.approx(4 / 7, abs=0.002)


@pytest.fixture(scope="module", params=["fixed", "expanding", "leave-one-out"])
def tested(request):
    return request.param, snowchain.hindcast(
        STACK, train="2001-2009", test="2010-2015", scheme=request.param, method="classic",
        zones=ZONES,
    )  # fmt: skip


@pytest.mark.parametrize("zone", ["all", "west"])
def test_the_scores_of_the_area_are_plain_sums(tested, zone):
    scheme, result = tested
    shares = STATES[:, INSIDE[zone]].mean(axis=1).reshape(15, 12)
    rows = result.areas.query("method == 'classic' and zone == @zone").dropna(subset="low_km2")
    parts = []
    for row in rows.itertuples():
        year, area = row.year - 2001, row.area_km2
        years = {"fixed": range(9), "expanding": range(year)}.get(scheme, {*range(15)} - {year})
        past, seen = shares[list(years), row.month - 1], shares[year, row.month - 1]
        low, high = np.clip(thirds_of(past), 0, 1)
        found = np.array([row.normal_km2, row.near_from_km2, row.near_to_km2]) / area
        assert found == pytest.approx([past.mean(), low, high], abs=1e-5)
        low, high = low - 1e-6, high + 1e-6
        miss = max(row.low_km2 - row.observed_km2, row.observed_km2 - row.high_km2, 0)
        parts.append(
            {
                "month": row.month,
                "held": miss < 1e-9,
                "interval": row.high_km2 - row.low_km2 + 20 * miss,
                "area": (row.expected_km2 / area - seen) ** 2,
                "usual_area": (past.mean() - seen) ** 2,
                "rps": (row.p_below - (seen < low)) ** 2 + (row.p_above - (seen > high)) ** 2,
                "usual_rps": (np.mean(past < low) - (seen < low)) ** 2
                + (np.mean(past > high) - (seen > high)) ** 2,
            }
        )
    parts = pd.DataFrame(parts)
    assert len(parts) == 72
    for month, part in [("all", parts), *parts.groupby("month")]:
        row, mean = overall(result.area_scores, zone=zone, month=month).loc["classic"], part.mean()
        found = row[["coverage", "interval_score_km2", "area_skill", "rps_skill"]].tolist()
        skills = 1 - mean.area / mean.usual_area, 1 - mean.rps / mean.usual_rps
        assert found == pytest.approx([mean.held, mean.interval, *skills], abs=1e-4)


def test_the_difference_classes_are_shares_of_the_scored_area(tested):
    row = overall(tested[1].areas).loc["persistence"]
    same = np.mean(STATES[108:] == STATES[107:-1])
    names = ["exact_share", "right_high_share", "right_low_share", "wrong_share"]
    assert row[names].tolist() == pytest.approx([same, 0, 0, 1 - same])


def test_the_interval_is_wide_in_the_one_month_that_needs_it():
    # The chain's own spread is alike in all months, so only October's errors can tell.
    random = np.random.default_rng(0)
    chance = np.full((40, 12), 0.5)
    chance[:, 9] = random.uniform(0.1, 0.9, 40)
    states = random.random((480, 12, 12)) < chance.reshape(-1, 1, 1)
    result = snowchain.hindcast(as_stack(states), train="2001-2020", method="classic")
    assert overall(result.area_scores, month=10).coverage["classic"] >= 0.8
    october, april = (overall(result.areas, year=2030, month=n).loc["classic"] for n in (10, 4))
    assert october.high_km2 - october.low_km2 > 3 * (april.high_km2 - april.low_km2)


def distribution_and_normal(expected, scale, years):
    sums = np.array([[[1, np.mean(years), 1, np.mean(years), each]] for each in years])
    normal = Normal.of(np.ones(1), np.array([np.mean(years)]), sums)
    return AreaDistribution(*np.array([[expected], [scale], [6]])), normal


def test_the_interval_and_chances_are_those_of_students_t():
    distribution, normal = distribution_and_normal(0.2, 0.1, [0.1, 0.15, 0.3, 0.5])
    student = stats.t(6, to_angle(0.2), 0.1)
    low, high = distribution.interval()[:, 0]
    assert student.cdf(to_angle([low, high])) == pytest.approx([0.05, 0.95])
    assert high - 0.2 > 0.2 - low
    below, near, _ = distribution.chances(normal)[:, 0]
    assert [below, below + near] == pytest.approx(student.cdf(to_angle([0.15, 0.3])))


SHARES = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)


@given(SHARES, st.floats(1e-6, 2), st.lists(SHARES, min_size=3, max_size=12))
def test_any_record_gives_chances_that_add_up_and_an_interval_in_the_zone(expected, scale, years):
    distribution, normal = distribution_and_normal(expected, scale, years)
    chances, (low, high) = distribution.chances(normal), distribution.interval()
    assert (chances >= 0).all()
    assert chances.sum() == pytest.approx(1)
    assert 0 <= low[0] <= high[0] <= 1


def test_the_interval_holds_when_snow_arrives_in_panjshir(real_data):
    stem = real_data / "rasters/panjshir/panjsher_basin_afghanistan"
    result = snowchain.hindcast(
        f"{stem}_ERA5_SWE.tif", dates=f"{stem}ERA5_sweDates.csv", threshold=10,
        zones=f"{stem}_wgs84.shp",
    )  # fmt: skip
    rows = result.area_scores.query("method == 'enhanced' and zone == 'all' and month != 'all'")
    assert len(rows) == 12
    assert stats.binom.cdf((rows.coverage * rows.months).round(), rows.months, 0.9).min() > 0.01
