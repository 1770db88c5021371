"""--statistic: what a month's map means, and that maps and models never disagree on it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import snowchain
from builders import month_state, random_states, read_map, write_map, write_months
from producers import write_eight_day
from slow_chain import as_stack
from snowchain import InputError, SettingsError, SnowchainWarning

SCENES = as_stack(random_states(293, (3, 4), unknown=0.4), "5D")
RELEASED = Path(__file__).parents[1] / "fixtures/model-v1"


def by_loop(scenes, *rules):
    months = scenes.resample(time="MS")
    return np.array(
        [np.apply_along_axis(month_state, 0, month.values, *rules) for _, month in months]
    )


@settings(max_examples=20)
@given(
    st.integers(0, 1000),
    st.sampled_from(["max", "most", "end"]),
    st.sampled_from([(1, 1), (1, 1), (3, 1), (2, 4)]),
    st.booleans(),
)
def test_each_statistic_equals_a_plain_loop(seed, statistic, guards, detail):
    scenes = as_stack(random_states(59, (5, 5), seed, unknown=0.85), "D")
    days = {"min_snow_days": guards[0], "min_clear_days": guards[1]}
    made = snowchain.composite(scenes, statistic=statistic, detail=detail, **days)
    np.testing.assert_array_equal(
        made.snow if detail else made, by_loop(scenes, statistic, *guards)
    )


@pytest.fixture(scope="module")
def most(tmp_path_factory):
    folder = tmp_path_factory.mktemp("most")
    snowchain.composite(SCENES, statistic="most", detail=True, out=folder / "maps")
    snowchain.fit(folder / "maps", out=folder / "model")
    return folder


def test_files_and_stacks_keep_it(most, tmp_path):
    expected = by_loop(SCENES, "most")
    assert (expected != by_loop(SCENES, "max")).any()
    snowchain.open_archive(SCENES, statistic="most").to_netcdf(tmp_path / "scenes.nc")
    snowchain.composite(SCENES, statistic="most").to_netcdf(tmp_path / "months.nc")
    for source in (most / "maps", tmp_path / "scenes.nc", tmp_path / "months.nc"):
        np.testing.assert_array_equal(snowchain.composite(source), expected)
        assert snowchain.fit(source).statistic == "most"
    areas = snowchain.history(most / "maps")
    np.testing.assert_allclose(areas.snow_km2, (expected == 1).sum(axis=(1, 2)) / 4, rtol=2e-3)
    with rasterio.open(most / "maps/snow_2001-01.tif") as file:
        assert "maximum" not in file.descriptions[0]
        assert file.tags()["SNOWCHAIN_FORMAT_VERSION"] == "2"


@pytest.mark.parametrize("statistic", ["max", "end"])
def test_a_stack_of_scenes_may_be_given_another(statistic):
    stack = snowchain.open_archive(SCENES, statistic="most")
    made = snowchain.composite(stack, statistic=statistic)
    np.testing.assert_array_equal(made, by_loop(SCENES, statistic))
    assert snowchain.fit(made.compute()).statistic == statistic


def test_a_model_reads_scenes_by_its_own(most):
    assert snowchain.load_model(most / "model").statistic == "most"
    expected = snowchain.forecast(most / "model", most / "maps").compute()
    for source in (SCENES, snowchain.open_archive(SCENES)):
        xr.testing.assert_equal(snowchain.forecast(most / "model", source), expected)
    model = snowchain.fit(most / "maps", train="2001-2003")
    april = snowchain.forecast(model, SCENES, month="2004-04")
    pd.testing.assert_frame_equal(*(snowchain.score(april, x) for x in (SCENES, most / "maps")))
    with pytest.raises(SettingsError, match="--statistic max, but the model was fitted with most"):
        snowchain.score(april, snowchain.composite(SCENES))


def test_a_hindcast_scores_the_maps_of_its_statistic():
    plain = as_stack(by_loop(SCENES, "end").astype(np.uint8))
    own = snowchain.hindcast(SCENES, statistic="end", method="classic").scores
    pd.testing.assert_frame_equal(own, snowchain.hindcast(plain, method="classic").scores)


def test_mismatches_are_refused(most, tmp_path):
    maximum = snowchain.composite(SCENES, detail=True, out=tmp_path / "max")
    faults = {
        "made with --statistic most, but end was": lambda: snowchain.fit(
            most / "maps", statistic="end"
        ),
        "made with --statistic most, but max was": lambda: snowchain.fit(
            most / "maps", statistic="max"
        ),
        "--statistic max, but the model": lambda: snowchain.forecast(most / "model", maximum),
        "fitted with --statistic most, not max": lambda: snowchain.forecast(
            most / "model", SCENES, statistic="max"
        ),
        "fitted with --statistic max, not end": lambda: snowchain.forecast(
            RELEASED / "classic", RELEASED / "composites", statistic="end"
        ),
        "--statistic max, but most was": lambda: snowchain.history(
            RELEASED / "composites", statistic="most"
        ),
        "is a monthly map": lambda: snowchain.composite(
            write_months(tmp_path / "own", [[[1]]]), statistic="end"
        ),
    }
    for message, fault in faults.items():
        with pytest.raises(SettingsError, match=message):
            fault()
    with pytest.raises(InputError, match="different --statistic"):
        snowchain.fit([tmp_path / "max/snow_2001-01.tif", most / "maps/snow_2001-02.tif"])


def test_composites_are_made_again_for_another(tmp_path):
    for day, state in (("05", 1), ("15", 1), ("25", 0)):
        write_map(tmp_path / f"in/snow_2020-03-{day}.tif", [[state]])
    for statistic, expected in (("max", 1), ("end", 0), ("most", 1)):
        snowchain.composite(tmp_path / "in", statistic=statistic, out=tmp_path / "out")
        assert read_map(tmp_path / "out/snow_2020-03.tif") == expected


def test_8_day_maps_count_their_day_bits_and_warn(tmp_path):
    # Snow on one or two days of 1 to 8 January, and then two maps of bare ground.
    for day, extent, bits in ((1, 200, [1, 3]), (9, 25, [0, 0]), (17, 25, [0, 0])):
        write_eight_day(tmp_path, 2021000 + day, [extent] * 2, bits)
    with pytest.warns(SnowchainWarning) as caught:
        assert snowchain.composite(tmp_path, statistic="most").values.tolist() == [[[0, 1]]]
    assert any("shows too much snow" in str(each.message) for each in caught)


def test_a_study_takes_it_to_every_output(cli, tmp_path):
    SCENES.rename("snow").rio.write_nodata(255).to_netcdf(tmp_path / "scenes.nc")
    (tmp_path / "study.toml").write_text('input = "scenes.nc"\nstatistic = "end"\nout = "out"')
    cli("run", tmp_path / "study.toml")
    out = tmp_path / "out"
    np.testing.assert_array_equal(snowchain.composite(out / "composites"), by_loop(SCENES, "end"))
    assert json.loads((out / "model/model.json").read_text())["rules"] == {"statistic": "end"}
    page = (out / "report.html").read_text("utf-8")
    assert "at the end of" in page
    assert "at some time" not in page
