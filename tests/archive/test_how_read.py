"""Commands say how they read the scenes, and stop when the record cannot be what was meant."""

import json

import numpy as np
import pandas as pd
import pytest

import snowchain
from builders import write_map
from safety import contents
from snowchain.errors import InputError, OutputError

READ = "as MOD10A1: snow is 40 to 100."
SHARES = "25 % snow, 50 % bare, 25 % unknown."


def write_record(folder, row, name="MOD10A1", dtype="uint8", start="2018-01", count=25):
    for at, month in enumerate(pd.period_range(start, periods=count, freq="M")):
        write_map(folder / f"{name}_{month}.tif", np.roll(np.array([row], dtype), at))
    return folder


def test_every_command_that_reads_scenes_says_how(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenes = write_record(tmp_path / "scenes", [0, 20, 80, 250], count=37)
    for words in (
        ["inspect", scenes],
        ["composite", scenes],
        ["fit", scenes],
        ["forecast", "model", scenes, "--month", "2021-01", "--out", "forecast"],
        ["score", "forecast/probability_2021-01.tif", scenes / "MOD10A1_2021-01.tif"],
        ["hindcast", scenes, "--train", "2018-2019", "--test", "2020-2020", "--method", "classic"],
        ["history", scenes, "--out", "history"],
        ["run", scenes, "--method", "classic", "--out", "all"],
    ):
        said = cli(*words).stdout
        assert said.count(READ) == said.count(SHARES) == 1, words
    assert "Read 37 monthly maps, 2018-01-01 to 2021-01-31" in said
    page = (tmp_path / "all/report.html").read_text("utf-8")
    assert READ in page
    assert SHARES in page
    assert READ in json.loads(cli("fit", scenes, "--json").stdout)["read_as"][0]


def test_inspect_shows_the_codes_that_would_stop_a_run(cli, tmp_path):
    said = cli("inspect", write_record(tmp_path, [0, 100, 205], "snow", count=1)).stdout
    assert "205  unknown (not listed)" in said


@pytest.mark.parametrize(
    ("row", "dtype", "options", "cause"),
    [
        ([0, 1, 2], "uint8", {}, "If it has been classified"),
        ([0, 1, 250], "uint8", {}, "--product binary"),
        ([0, 0.8], "float32", {}, "fractions"),
        ([0, 200, 50], "uint8", {}, "collection 5"),
        ([0, 8000], "int16", {}, "such as 8000"),
        ([0, 100, 205], "uint8", {"product": "binary"}, "outside the code table"),
        ([0, 0.3], "float32", {"threshold": 10, "product": "continuous"}, "other units"),
    ],
)
def test_a_record_that_cannot_be_meant_stops_with_its_cause(tmp_path, row, dtype, options, cause):
    scenes = write_record(tmp_path / "scenes", row, dtype=dtype, count=4)
    with pytest.raises(InputError, match=f"{cause}.*--read-anyway"):
        snowchain.fit(scenes, **options)
    with pytest.raises(InputError, match=f"{cause}.*--read-anyway"):
        snowchain.run(scenes, out=tmp_path / "out", **options)
    assert snowchain.fit(scenes, read_anyway=True, **options).months == (1, 2, 3, 4)


def test_so_does_one_of_which_only_some_years_were_classified(tmp_path):
    write_record(tmp_path, [0, 80, 250], count=24)
    write_record(tmp_path, [0, 1, 255], start="2020-01", count=12)
    with pytest.raises(InputError, match=r"Some maps, such as MOD10A1_2020.*--read-anyway"):
        snowchain.fit(tmp_path)


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("MOD10A1", [0, 0, 0]),
        ("MOD10A1", [0, 250, 237]),
        ("MOD10A1", [250, 250, 211]),
        ("MOD10A1", [0, 12, 25, 250]),
        ("MOD10A2", [25, 50, 1]),
        ("snow", [0, 0, 255]),
    ],
)
def test_a_record_without_snow_or_under_cloud_runs(tmp_path, name, row):
    assert snowchain.fit(write_record(tmp_path, row, name, count=4)).months == (1, 2, 3, 4)


def test_a_run_that_fails_says_exactly_what_it_replaced(tmp_path, monkeypatch):
    def fail(*_):
        raise OutputError("The disk is full.")

    scenes, out = write_record(tmp_path / "scenes", [0, 80, 250]), tmp_path / "out"
    snowchain.run(scenes, method="classic", out=out)
    before = contents(out, ["provenance.json"])
    write_map(scenes / "MOD10A1_2018-03.tif", [[80, 80, 0]])
    monkeypatch.setattr("snowchain.report.qgis.write_project", fail)
    with pytest.raises(OutputError, match=r"The disk is full. Before it stopped") as stopped:
        snowchain.run(scenes, method="classic", out=out)
    after = contents(out, ["provenance.json"])
    assert after.keys() == before.keys()
    changed = {name.partition("/")[0] for name in after if after[name] != before[name]}
    assert "in composites/ (snow_2018-03.tif)" in str(stopped.value)
    assert changed == {
        x for x in ("composites", "model", "maps") if f" in {x}/" in str(stopped.value)
    }
