"""A stack says all that its result depends on, and a caller's Dask array is built upon."""

import inspect
import json
import subprocess
import sys
from collections import Counter

import dask
import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shapely import box

import snowchain
from builders import random_states, write_map
from producers import write_eight_day
from slow_chain import as_stack
from snowchain import SettingsError, SnowchainWarning

SCENES = as_stack(random_states(130, (4, 6), unknown=0.3), "10D")
HALVES = geopandas.GeoDataFrame(
    {"name": ["غرب", "East"]},
    geometry=[box(west, 3_598_400, west + 1200, 3_600_000) for west in (400_000, 401_500)],
    crs=32639,
)


def reloaded(stack, path):
    stack.to_netcdf(path)
    return xr.load_dataarray(path)


FORMS = {
    "sliced": lambda stack, _: xr.concat([stack[:5], stack[5:]], "time"),
    "rechunked": lambda stack, _: stack.chunk(time=7, x=2),
    "file": lambda stack, path: (stack.to_netcdf(path), path)[1],
    "reloaded": reloaded,
}


@pytest.fixture(scope="module")
def eight_day(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("eight_day"), np.random.default_rng(0)
    for day in range(1, 100, 8):
        extent = random.choice([25, 50, 200], (4, 6)).astype(np.uint8)
        bits = random.integers(1, 256, (4, 6)).astype(np.uint8) * (extent == 200)
        write_eight_day(folder, 2021000 + day, extent, bits)
    return folder


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daily")
    for day in pd.date_range("2020-01-01", "2020-02-29"):
        write_map(folder / f"MOD10A1.A{day:%Y%j}.061_NDSI_Snow_Cover.tif", [[50, 80, 10, 250]])
    return folder


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_days_zones_and_limits_travel_with_a_stack(eight_day, form, masked, tmp_path):
    options = {"zones": HALVES, "min_snow_days": 6, "calendar": "jalali"}
    expected = snowchain.composite(eight_day, detail=True, **options)
    stack = snowchain.open_archive(eight_day, masked=masked, **options)
    found = snowchain.composite(FORMS[form](stack, tmp_path / "stack.nc"), detail=True)
    xr.testing.assert_equal(found.reset_coords(drop=True), expected.reset_coords(drop=True))
    assert json.loads(found.snow.attrs["snowchain_zones"])["names"] == ["غرب", "East"]
    assert found.snow.attrs["snowchain_unfinished"] == expected.snow.attrs["snowchain_unfinished"]


@pytest.mark.parametrize("form", FORMS)
def test_a_stack_in_any_form_is_scored_by_its_zones(form, tmp_path):
    stack = FORMS[form](snowchain.open_archive(SCENES, zones=HALVES), tmp_path / "stack.nc")
    expected = snowchain.hindcast(SCENES, zones=HALVES, method="classic").scores
    pd.testing.assert_frame_equal(snowchain.hindcast(stack, method="classic").scores, expected)
    forecast = snowchain.forecast(snowchain.fit(stack), stack, month="2003-03")
    scores = snowchain.score(forecast[["years", "probability"]], stack)
    assert scores.zone.tolist() == ["all", "غرب", "East"]


@pytest.mark.parametrize(("end", "months"), [("02-17", (1,)), ("02-25", (1,)), ("02-28", (1, 2))])
def test_a_slice_that_ends_inside_a_month_leaves_it_unfinished(eight_day, end, months):
    stack = snowchain.open_archive(eight_day).sel(time=slice(None, f"2021-{end}"))
    assert snowchain.fit(stack).months == months


def test_masking_a_stack_masks_its_day_counts(eight_day):
    stack = snowchain.open_archive(eight_day)
    assert not snowchain.composite(stack.where(stack.x < 0), detail=True).clear_days.any()


def test_split_maps_cannot_change_calendar(eight_day):
    with pytest.raises(SettingsError, match="split into gregorian months"):
        snowchain.composite(snowchain.open_archive(eight_day), calendar="jalali")


def test_edited_attributes_and_times_are_believed(daily):
    stack = snowchain.open_archive(daily)
    stack.attrs["snowchain_calendar"] = "jalali"
    assert snowchain.composite(stack).month.values[0] == "1398-10"
    moved = snowchain.composite(daily).assign_coords(time=pd.to_datetime(["2031-05", "2031-06"]))
    with pytest.warns(SnowchainWarning, match="time axis was used"):
        assert snowchain.composite(moved).month.values.tolist() == ["2031-05", "2031-06"]


@pytest.mark.parametrize("opener", [snowchain.open_archive, snowchain.composite])
def test_a_rule_for_classified_maps_must_be_the_one_that_made_them(daily, opener):
    maps = opener(daily)
    for rule in ({"threshold": 60}, {"product": "ims"}, {"merge": "both"}, {"nodata": 0}):
        with pytest.raises(SettingsError, match="already classified"):
            snowchain.composite(maps, **rule)
    same = snowchain.composite(maps, threshold=40, product="MOD10A1", merge="either")
    assert same.values[0].tolist() == [[1, 1, 0, 255]]
    assert same.attrs == snowchain.composite(daily).attrs


def test_a_day_limit_can_be_repeated_or_tightened_but_not_undone(daily):
    made = snowchain.composite(daily, min_snow_days=3, detail=True)
    assert snowchain.composite(made.snow, min_snow_days=3).values[1, 0, 0] == 1
    assert snowchain.composite(made, min_snow_days=30).values[1, 0, 0] == 255
    with pytest.raises(SettingsError, match="with --min-snow-days 3"):
        snowchain.composite(made, min_snow_days=1)


def test_masked_maps_have_nan_and_are_saved_as_bytes(daily, tmp_path):
    maps = snowchain.composite(daily, masked=True)
    np.testing.assert_array_equal(maps.mean("time"), [[1, 1, 0, np.nan]])
    assert (maps.dtype, maps.rio.encoded_nodata) == ("float32", 255)
    maps.to_netcdf(tmp_path / "maps.nc")
    stored = xr.load_dataarray(tmp_path / "maps.nc", mask_and_scale=False)
    assert (stored.dtype, stored.values[0].tolist()) == ("uint8", [[1, 1, 0, 255]])


def counted(scenes, chunks):
    """The scenes behind Dask, and how often each block has been evaluated."""
    seen = Counter()

    def count(block, block_id=None):
        seen[block_id] += 1
        return block

    data = scenes.chunk(chunks).data.map_blocks(count, meta=scenes.values[:0, :0, :0])
    return scenes.copy(data=data), seen


@pytest.mark.parametrize("turn", [lambda x: x, lambda x: x[:, ::-1].transpose("x", "time", "y")])
def test_results_computed_together_evaluate_each_block_once(turn):
    source, seen = counted(turn(SCENES), {"time": 17, "y": 3, "x": 4})

    def results(scenes):
        model = snowchain.fit(scenes)
        return (
            snowchain.open_archive(scenes), snowchain.composite(scenes, detail=True), model.counts,
            snowchain.maps(model), snowchain.forecast(model, scenes),
        )  # fmt: skip

    *found, _ = dask.compute(*results(source), source.sum())
    assert (len(seen), set(seen.values())) == (source.data.npartitions, {1})
    for each, expected in zip(found, results(SCENES), strict=True):
        xr.testing.assert_equal(each, expected)


def test_a_hindcast_evaluates_each_block_once():
    source, seen = counted(SCENES, {"time": 17})
    pd.testing.assert_frame_equal(
        snowchain.hindcast(source).scores, snowchain.hindcast(SCENES).scores
    )
    assert set(seen.values()) == {1}


def test_task_names_follow_the_work(daily):
    def names(source, **options):
        model = snowchain.fit(source, method="enhanced", **options)
        arrays = snowchain.open_archive(source, **options), snowchain.composite(source, **options)
        arrays += model.counts, snowchain.maps(model).p01, snowchain.forecast(model, source).years
        return [each.data.name for each in arrays]

    changed = SCENES.copy(deep=True)
    changed[-10:, 0, 0] = 1
    assert names(SCENES) == names(SCENES.copy(deep=True))
    assert not set(names(SCENES)) & {*names(changed), *names(SCENES, min_snow_days=2)}
    by_threshold = [snowchain.composite(daily, threshold=least).data.name for least in (40, 40, 60)]
    assert by_threshold[0] == by_threshold[1] != by_threshold[2]


def test_netcdf_is_read_under_the_lock_that_xarray_writes_under(tmp_path):
    for step in range(24):
        SCENES[step : step + 1].to_netcdf(tmp_path / f"{step}.nc")
    code = """if True:
        import dask, netCDF4, snowchain
        from xarray.backends.locks import NETCDFC_LOCK
        class Watched(netCDF4.Dataset):
            def __init__(self, *args, **kwargs):
                assert "out.nc" in str(args) or NETCDFC_LOCK.locked()
                super().__init__(*args, **kwargs)
        netCDF4.Dataset = Watched
        with dask.config.set(num_workers=8):
            snowchain.open_archive(".").chunk(time=1).to_netcdf("out.nc")
    """
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, timeout=300)
    np.testing.assert_array_equal(xr.load_dataarray(tmp_path / "out.nc").fillna(255), SCENES[:24])


@pytest.mark.parametrize("module", [snowchain, snowchain.report, snowchain.stations])
def test_every_public_function_explains_each_typed_argument(module):
    for name in module.__all__:
        if inspect.isfunction(function := getattr(module, name)):
            assert "Returns:" in function.__doc__, name
            assert ">>>" in function.__doc__, name
            for each in inspect.signature(function).parameters.values():
                assert each.kind is not each.VAR_KEYWORD, name
                assert each.annotation is not each.empty, name
                assert f"    {each.name}: " in function.__doc__, name
