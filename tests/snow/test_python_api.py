"""Paths, lazy stacks and arrays in memory give the same answers."""

import pickle
from functools import cache

import dask
import pandas as pd
import pytest
import xarray as xr

import snowchain
from builders import TRANSFORM, random_states, write_map
from slow_chain import as_stack
from snowchain import SettingsError, SnowchainWarning

SCENES = as_stack(random_states(110, (4, 5), unknown=0.3), "10D")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes")
    for date, values in zip(SCENES.indexes["time"], SCENES.values, strict=True):
        write_map(folder / f"snow_{date:%Y-%m-%d}.tif", values)
    return folder


def forecast_of(source, method="enhanced", **options):
    years, month = (
        ("1379-1380", "1381-12") if options.pop("jalali", 0) else ("2001-2002", "2003-03")
    )
    model = snowchain.fit(source, train=years, method=method, **options)
    return snowchain.forecast(model, source, month=month, **options).compute()


def saved(stack, path):
    stack.to_netcdf(path)
    return path


def test_nothing_is_computed_until_asked():
    def refuse(*_, **__):
        raise AssertionError("computed too early")

    read = []
    source = SCENES.copy(
        data=SCENES.chunk(time=30).data.map_blocks(
            lambda block: read.append(1) or block, meta=SCENES.values[:0, :0, :0]
        )
    )
    with dask.config.set(scheduler=refuse):
        stack = snowchain.open_archive(source)
        monthly = snowchain.composite(stack[:100], detail=True)
        model = snowchain.fit(monthly)
        lazy = [
            stack,
            monthly,
            model.counts,
            snowchain.maps(model),
            snowchain.forecast(model, stack),
        ]
    assert not read
    assert all(dask.is_dask_collection(each) for each in lazy)
    lazy[-1].compute()
    assert read


def test_types_and_georeferencing_survive_pickling_and_saving(folder, tmp_path):
    stack = snowchain.open_archive(folder)
    model = pickle.loads(pickle.dumps(snowchain.fit(stack, method="enhanced")))
    forecast, result = snowchain.forecast(model, stack), snowchain.hindcast(stack)
    as_bytes = [stack, snowchain.composite(stack), model.counts, forecast.basis]
    as_floats = [forecast.probability, snowchain.maps(model).p01, result.skill.enhanced]
    for dtype, arrays in (("uint8", as_bytes), ("float32", as_floats)):
        for array in arrays:
            copy = pickle.loads(pickle.dumps(array)).compute()
            assert array.dtype == copy.dtype == dtype
            xr.testing.assert_equal(copy, array)
            for each in (copy, xr.load_dataarray(saved(array, tmp_path / "saved.nc"))):
                assert (each.rio.crs.to_epsg(), each.rio.transform()) == (32639, TRANSFORM)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).scores, result.scores)


FORMS = {
    "untouched": lambda stack, _: stack,
    "computed": lambda stack, _: stack.compute(),
    "sliced": lambda stack, _: stack[:-3],
    "masked": lambda stack, _: stack.compute().where(stack != 255).compute(),
    "turned": lambda stack, _: stack.compute()[:, ::-1].transpose("x", "time", "y"),
    "file": saved,
    "reloaded": lambda stack, path: xr.load_dataarray(saved(stack, path)),
    "composites": lambda stack, _: snowchain.composite(stack, detail=True).compute(),
    "saved composites": lambda stack, path: saved(snowchain.composite(stack, detail=True), path),
}


@cache
def from_paths(folder, **options):
    expected = forecast_of(folder, jalali="calendar" in options, **options)
    return snowchain.open_archive(folder, **options), expected


@pytest.mark.parametrize(
    ("options", "form"),
    [({}, form) for form in FORMS]
    + [
        (options, form)
        for options in ({"min_snow_days": 2}, {"calendar": "jalali"})
        for form in ("sliced", "file", "saved composites")
    ],
    ids=str,
)
def test_any_form_of_a_stack_gives_what_its_files_do(folder, options, form, tmp_path):
    (stack, expected), jalali = from_paths(folder, **options), "calendar" in options
    found = forecast_of(FORMS[form](stack, tmp_path / "stack.nc"), jalali=jalali)
    xr.testing.assert_equal(found.reset_coords(drop=True), expected.reset_coords(drop=True))


@pytest.mark.parametrize("opener", [snowchain.open_archive, snowchain.composite])
def test_changes_to_a_stack_are_respected(folder, opener):
    stack = opener(folder)
    stack[:, 0, 0] = 1
    assert snowchain.maps(snowchain.fit(stack)).frequency[:, 0, 0].values.tolist() == [1] * 12
    later = opener(folder)
    later = later.drop_vars("month", errors="ignore")
    later["time"] = later.indexes["time"] + pd.DateOffset(years=4)
    assert snowchain.fit(later).train == range(2005, 2008)


def test_the_callers_array_is_untouched():
    scenes = SCENES.copy(deep=True)
    scenes.values.flags.writeable = False
    snowchain.hindcast(scenes)
    assert scenes.identical(SCENES)


def test_a_forecast_is_scored_in_any_form(folder, tmp_path):
    forecast = forecast_of(folder, "classic")
    forecast.probability.rio.to_raster(tmp_path / "p.tif")
    expected, monthly = snowchain.score(forecast, folder), snowchain.composite(folder)
    for pair in [
        (forecast.probability, monthly),
        (tmp_path / "p.tif", SCENES),
        (saved(forecast, tmp_path / "p.nc"), monthly.sel(time="2003-03-01")),
    ]:
        pd.testing.assert_frame_equal(snowchain.score(*pair), expected)


def test_maps_made_by_other_rules_than_the_models_draw_a_warning(folder):
    model = snowchain.fit(folder, min_snow_days=2)
    for source in (snowchain.open_archive(folder), snowchain.composite(folder).compute()):
        with pytest.warns(SnowchainWarning, match="fitted with --min-snow-days 2"):
            snowchain.forecast(model, source)


@pytest.mark.parametrize(
    "name", ["open_archive", "composite", "fit", "maps", "forecast", "score", "hindcast"]
)
def test_every_function_takes_workers_and_a_scheduler(name, monkeypatch):
    from snowchain import parallel

    def connect(address):
        raise SettingsError(f"asked for {address}")

    monkeypatch.setattr(parallel, "_connect", connect)
    function, arguments = getattr(snowchain, name), [SCENES] * (1 + (name in ("forecast", "score")))
    with pytest.raises(SettingsError, match="--workers 0 is out"):
        function(*arguments, workers=0)
    with pytest.raises(SettingsError, match="asked for the mock"):
        function(*arguments, scheduler="the mock")
