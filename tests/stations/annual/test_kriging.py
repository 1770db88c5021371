import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from pytest import approx

from snowchain.errors import SettingsError, SnowchainWarning
from snowchain.stations import annual
from snowchain.stations.annual import maps

VALUES = pd.Series([520.0, 380, 300, 610, 340], [f"S{n}" for n in range(5)])
BOXES = [shapely.box(46.3, 35.2, 47.8, 36), shapely.box(46.5, 34.6, 47.1, 35.2)]
ZONES = geopandas.GeoDataFrame({"name": ["north", "south"]}, geometry=BOXES, crs=4326)


@pytest.fixture(scope="module")
def swiss(real_data):
    names = "sic97_train.csv", "sic97_validation_gstat.csv"
    return [pd.read_csv(real_data / "reference" / name) for name in names]


def test_kriging_matches_gstat(swiss):
    train, check = swiss
    variogram = annual.Variogram(nugget=500, partial_sill=15000, range=80000)
    model = annual.fit_kriging(
        train.X, train.Y, train.rainfall, geographic=False, variogram=variogram
    )
    value, variance = model.at(check.X, check.Y)
    assert value == approx(check["ok_pred"].to_numpy(), rel=1e-9)
    assert variance == approx(check["ok_var"].to_numpy(), rel=1e-9)


def test_the_fitted_variogram_predicts_as_well_as_gstats(swiss):
    train, check = swiss
    model = annual.fit_kriging(train.X, train.Y, train.rainfall, geographic=False)
    error = model.at(check.X, check.Y).value - check.rainfall
    assert np.mean(error**2) < 1.1 * np.mean((check.ok_pred - check.rainfall) ** 2)
    assert model.variogram.range == approx(80000, rel=0.3)


def test_kriging_between_two_stations_by_hand():
    # γ(1) = 0.3671875, γ(2) = 0.6875 and γ(3) = 0.9140625 give the nearer a weight of 79 / 117.
    shape = annual.Variogram(0, 1, 4)
    system = annual.fit_kriging([0, 3], [0, 0], [117, 0], geographic=False, variogram=shape)
    assert system.at(1, 0).value == approx(79)
    semivariances = system.mean_semivariance(np.array([[1, 0]]), np.ones(1))
    assert system.block_means(semivariances[None], np.array([[117], [0]])).item() == approx(79)


def test_two_stations_at_one_spot_are_merged():
    with pytest.warns(SnowchainWarning, match="one spot"):
        model = annual.fit_kriging([50, 50, 51, 50], [30, 30, 30, 31], [1, 3, 5, 7])
    assert model.at(50, 30).value == approx(2)


def test_merged_stations_are_named(sites):
    twins = sites.copy()
    twins.loc["S1"] = twins.loc["S0"]
    with pytest.warns(SnowchainWarning, match="S0, S1"):
        assert np.isfinite(annual.krige(VALUES, twins).value).all()


def test_distances_are_on_the_ground():
    lon, lat, values = np.array([0, 4, 1, -3.0]), np.array([70, 70.2, 71, 69]), [1, 5, 2, 9]
    variogram = annual.Variogram(1, 9, 300)
    sphere = Geod(a=6371008.8, f=0)
    ends = np.broadcast_arrays(lon, lat, np.append(lon, 1)[:, None], np.append(lat, 70)[:, None])
    gamma = variogram(sphere.inv(*ends)[2] / 1000)
    system = np.block([[gamma[:4], np.ones((4, 1))], [np.ones(4), 0]])
    weights = np.linalg.solve(system, np.append(gamma[4], 1))
    found = annual.fit_kriging(lon, lat, values, variogram=variogram).at(1, 70)
    assert found == approx((weights[:4] @ values, weights @ np.append(gamma[4], 1)))


def test_cross_validation_equals_leaving_each_station_out(sites):
    model = annual.fit_kriging(sites.lon, sites.lat, VALUES)
    for station, error in zip(sites.index, model.cross_validate(), strict=True):
        rest = sites.drop(station)
        alone = annual.fit_kriging(
            rest.lon, rest.lat, VALUES.drop(station), variogram=model.variogram
        )
        assert alone.at(*sites.loc[station]).value - VALUES[station] == approx(error)


def test_a_level_field_stays_level(sites):
    kriged = annual.krige(VALUES * 0 + 7, sites, annual.map_grid(sites, resolution=0.1))
    assert kriged.value == approx(7)
    assert kriged.to_xarray().rio.crs == "EPSG:4326"


def test_areal_means_do_not_depend_on_the_projection(sites):
    grids = (
        annual.map_grid(sites, zones=ZONES, resolution=0.02),
        annual.map_grid(sites, zones=ZONES, resolution=2000, target_crs="EPSG:3857"),
    )
    first, second = (annual.areal_means(annual.krige(VALUES, sites, g), ZONES) for g in grids)
    true_area = Geod(ellps="WGS84").geometry_area_perimeter(BOXES[0])[0] / 1e6
    assert first["zone"].tolist() == ["all", "north", "south"]
    assert first["mean"].to_numpy() == approx(second["mean"].to_numpy(), rel=0.005)
    assert first["area_km2"][1] == approx(true_area, rel=0.005)


def test_held_out_areal_means_are_those_of_the_maps(sites):
    grid = annual.map_grid(sites, zones=ZONES, resolution=0.05)
    rows = pd.DataFrame({"long_term_mean": VALUES, "forecast": VALUES[::-1].to_numpy()})
    rows = rows.assign(matalas=1.0, observed=2.0, lead=1, station=VALUES.index)
    rows = pd.concat([rows.assign(year=2000), rows.assign(year=2001).drop("S2")])
    found = maps.areal_hindcast(rows, sites, grid, ZONES).query("year == 2001")
    shape = maps.fit_variogram(VALUES, sites)
    drawn = annual.krige(rows.query("year == 2001")["forecast"], sites, grid, shape=shape)
    assert found["forecast"].to_numpy() == approx(
        annual.areal_means(drawn, ZONES)["mean"].to_numpy()
    )


@pytest.mark.parametrize("resolution", [1000, 1e-5, 0, -1, float("nan")])
def test_an_unsuitable_resolution_is_refused(sites, resolution):
    with pytest.raises(SettingsError, match="--resolution"):
        annual.map_grid(sites, resolution=resolution)
