"""A run into a folder that holds an earlier one must equal a run into an empty folder."""

import os
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from shapely import box

from builders import write_map
from safety import contents, use_windows
from snowchain import cache
from snowchain.snow.as_of import fitting as as_of_fitting
from snowchain.snow.evaluate import scorer
from snowchain.snow.history import sums
from snowchain.snow.model import fitting, maps

SHAPE = (12, 16)
# These record the time, or which earlier run made a file.
RECORDS = ("provenance.json", "zones.gpkg", "snowchain.qgz")
SETTINGS = (
    (), (), (), ("--lead", 2), ("--method", "classic"), ("--scheme", "expanding"),
    ("--dem", "dem.tif"), ("--zones", "zones.gpkg"), ("--train", "2001-2003"), ("--months", "1-3"),
    ("--statistic", "end"), ("--min-snow-days", 2),
)  # fmt: skip


class Study:
    """Two scenes in each month from December to April, with snow that lingers."""

    def __init__(self, seed):
        self.random, self.scenes = np.random.default_rng(seed), []
        self.months = [(y, m) for y in range(2001, 2012) for m in (1, 2, 3, 4, 12)]
        for _ in range(27):
            self.add_month()
        self.replace_dem()
        self.replace_zones()

    def write(self, path):
        depth = np.linspace(-1, 1, SHAPE[1]) + self.random.normal(0, 0.4, SHAPE)
        states = (depth > self.random.normal(0, 0.4)).astype(np.uint8)
        states[self.random.random(SHAPE) < 0.2] = 255
        write_map(path, states)

    def add_month(self):
        year, month = self.months.pop(0)
        for day in (12, 28):
            self.scenes.append(self.folder / f"scene_{year}-{month:02}-{day}.tif")
            self.write(self.scenes[-1])

    def begin_month(self, day):
        year, month = self.months[0]
        self.scenes.append(self.folder / f"scene_{year}-{month:02}-{day:02}.tif")
        self.write(self.scenes[-1])

    def replace_scene(self):
        self.write(self.scenes[self.random.integers(len(self.scenes))])

    def replace_last_scene(self):
        self.write(self.scenes[-1])

    def remove_scene(self):
        self.scenes.pop(self.random.integers(len(self.scenes) - 4)).unlink()

    def remove_last_month(self):
        for _ in range(2):
            self.scenes.pop().unlink()

    def replace_dem(self):
        write_map(
            self.folder.with_name("dem.tif"), self.random.uniform(900, 3000, SHAPE), nodata=None
        )

    def replace_zones(self):
        edge = 400_000 + 500 * self.random.integers(4, 12)
        zones = [box(400e3, 3_594e3, edge, 3_600e3), box(edge, 3_594e3, 408e3, 3_600e3)]
        gpd.GeoSeries(zones, crs=32639).to_file("zones.gpkg")

    def spoil_results(self):
        out = self.folder.with_name("out")
        for pattern in (f"{cache.FOLDER}/*", "maps/*.tif", "model/counts*"):
            paths = sorted(filter(Path.is_file, out.glob(pattern)))
            path = paths[self.random.integers(len(paths))]
            if self.random.random() < 0.5:
                path.unlink()
            else:
                damaged = bytearray(path.read_bytes())
                damaged[-len(damaged) // 20] ^= 1
                path.write_bytes(damaged)

    @property
    def folder(self):
        return Path.cwd() / "scenes"


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """The figures are left out, as they take most of the time and come from the same results."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("snowchain.report.page.embed", lambda *_, **__: "")
    use_windows(monkeypatch, 12, 8)
    return lambda *flags: cli("run", "scenes", "--out", "out", "--workers", 1, *flags)


def check_equals_fresh(run, *flags):
    again = run(*flags)
    Path("out").rename("kept")
    fresh = run(*flags)
    assert (again.stdout, again.stderr) == (fresh.stdout, fresh.stderr)
    found, expected = contents(Path("kept"), RECORDS), contents(Path("out"), RECORDS)
    assert {name: found.get(name) for name in expected} == expected
    shutil.rmtree("out")
    Path("kept").rename("out")


@pytest.mark.parametrize("seed", range(int(os.environ.get("SNOWCHAIN_TEST_SEQUENCES", "2"))))
def test_a_random_sequence_of_changes(run, seed):
    study = Study(seed)
    changes = [
        *[study.add_month] * 4, study.replace_scene, study.replace_last_scene, study.remove_scene,
        study.remove_last_month, study.replace_dem, study.replace_zones, study.spoil_results,
    ]  # fmt: skip

    def pick(choices):
        return choices[study.random.integers(len(choices))]

    flags = (*pick(SETTINGS), *pick(SETTINGS))
    run(*flags)
    for _ in range(4):
        pick(changes)()
        if study.random.random() < 0.3:
            flags = (*pick(SETTINGS), *pick(SETTINGS))
        check_equals_fresh(run, *flags)


@pytest.mark.parametrize("scheme", ["fixed", "expanding"])
def test_only_what_has_changed_is_done_again(run, monkeypatch, scheme):
    study, scored, flags = Study(0), set(), ("--scheme", scheme, "--method", "enhanced")
    run(*flags)
    score, month, read = scorer.Scorer.score, sums.MonthReader.month, set()

    def note_read(reader, which):
        read.add(which.number)
        return month(reader, which)

    with monkeypatch.context() as patch:
        patch.setattr(
            scorer.Scorer, "score", lambda *given: scored.add(str(given[1])) or score(*given)
        )
        with monkeypatch.context() as unchanged:
            unchanged.delattr(fitting, "fit_pooled")
            unchanged.delattr(maps, "_pack_months")
            unchanged.setattr(sums.MonthReader, "month", note_read)
            run(*flags)
        assert not scored
        assert read <= {2, 3}  # the forecast's own two months
        study.add_month()
        run(*flags)
    # The new month, and the Aprils whose pictures the report now shows.
    assert scored == {"2006-03", "2005-04"}
    check_equals_fresh(run, *flags)


@pytest.mark.parametrize(("added", "counted"), [(1, {3}), (4, {1, 2, 3, 4, 12})])
def test_a_model_counts_only_the_changed_month_until_a_new_year_weighs_all_anew(
    run, monkeypatch, added, counted
):
    study, flags, numbers = Study(0), ("--method", "enhanced"), set()
    for _ in range(added - 1):
        study.add_month()
    run(*flags)
    study.add_month()
    count = fitting.count_record
    with monkeypatch.context() as patch:
        patch.setattr(
            fitting,
            "count_record",
            lambda *given: numbers.update(given[1].numbers) or count(*given),
        )
        run(*flags)
    assert numbers == counted
    check_equals_fresh(run, *flags)


def test_forecasts_from_inside_a_month_are_remembered_too(run, monkeypatch):
    study, flags = Study(0), ("--method", "enhanced")
    study.begin_month(12)
    assert "as of 12 March 2006" in run(*flags).stdout
    with monkeypatch.context() as unchanged:
        unchanged.delattr(as_of_fitting, "regress")
        unchanged.delattr(scorer.Scorer, "score")
        run(*flags)
    # No whole month changes its state, but one has other snow by the 12th.
    first, second = (study.folder / f"scene_2003-03-{day}.tif" for day in (12, 28))
    early, late = first.read_bytes(), second.read_bytes()
    first.write_bytes(late)
    second.write_bytes(early)
    check_equals_fresh(run, *flags)
    Path("out", cache.FOLDER, "so_far", "provenance.json").write_text("{")
    study.begin_month(13)
    check_equals_fresh(run, *flags)
