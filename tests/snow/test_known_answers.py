"""Counts and skill on real archives, through the command line."""

import json

import pytest

from builders import read_map, read_scores
from slow_chain import COUNTS, overall

PANJSHIR = "panjshir/panjsher_basin_afghanistan"
STUDIES = {
    "noaa": ["noaa-weekly", "--train", "1973-2003", "--test", "2004-2013", "--lead", 3],
    "noaa-short": ["noaa-weekly", "--train", "2000-2008", "--test", "2009-2013", "--lead", 3],
    "versoyen": ["versoyen/scenes", "--train", "2017-2020", "--test", "2021-2022"],
    "amsr": [
        *(f"{PANJSHIR}_AMSR_SWE.tif", "--dates", f"{PANJSHIR}AMSR_sweDates.csv"),
        *("--threshold", 10, "--valid-range", 0, 240),
    ],
    "era5": [
        *(f"{PANJSHIR}_ERA5_SWE.tif", "--dates", f"{PANJSHIR}ERA5_sweDates.csv"),
        *("--threshold", 10),
    ],
}


@pytest.fixture(scope="module")
def table(cli, real_data, tmp_path_factory):
    root = tmp_path_factory.mktemp("hindcasts")

    def read(study, name="scores"):
        if not (root / study).exists():
            with pytest.MonkeyPatch.context() as patch:
                patch.chdir(real_data / "rasters")
                cli("hindcast", *STUDIES[study], "--out", root / study)
        return read_scores(root / study / f"{name}.csv")

    return read


@pytest.mark.parametrize(
    ("study", "method", "expected"),
    [
        ("noaa", "classic", [78019, 9036, 8043, 99062, 0.062370]),
        ("noaa", "climatology", [77458, 9597, 7602, 99503, 0.062598]),
        ("noaa", "persistence", [70606, 16449, 16395, 90710, 0.169159]),
        ("noaa-short", "classic", [39663, 4588, 3773, 49056, 0.063800]),
        ("noaa-short", "climatology", [39399, 4852, 3381, 49448, 0.060852]),
        ("versoyen", "classic", [2349105, 290092, 217445, 2660654, 0.079307]),
        ("versoyen", "climatology", [2349019, 290178, 210566, 2667533, 0.077846]),
    ],
)
def test_known_scores(table, study, method, expected):
    found = overall(table(study)).loc[method, [*COUNTS, "brier"]].tolist()
    assert found == pytest.approx(expected, abs=5e-7)


def test_march_counts(cli, real_data, tmp_path):
    cli("fit", real_data / "rasters/noaa-weekly", "--train", "1973-2003", "--out", tmp_path)
    counts = read_map(tmp_path / "counts_03.tif", None)[:4]
    assert counts.sum(axis=(1, 2), where=counts != 255).tolist() == [8119, 1311, 4952, 35776]
    totals = json.loads((tmp_path / "model.json").read_text())["totals"]["03"]
    assert [totals[name] for name in ("n00", "n01", "n10", "n11")] == [8119, 1311, 4952, 35776]


@pytest.mark.parametrize(
    ("study", "least"),
    [("noaa", 0.135), ("noaa-short", 0.09), ("versoyen", 0), ("amsr", 0), ("era5", 0)],
)
def test_the_enhanced_chain_beats_climatology(table, study, least):
    assert overall(table(study)).brier_skill["enhanced"] > least


@pytest.mark.parametrize("study", ["noaa", "noaa-short"])
@pytest.mark.parametrize("lead", [2, 3])
def test_longer_leads_still_beat_climatology(table, study, lead):
    assert overall(table(study, "scores_by_lead"), lead=lead).brier_skill_low["enhanced"] > 0


@pytest.mark.parametrize("study", ["noaa", "noaa-short", "era5"])
def test_the_area_interval_holds_about_nine_times_in_ten(table, study):
    coverage = overall(table(study, "area_coverage"), lead=1).coverage
    assert coverage[["classic", "enhanced"]].between(0.83, 0.96).all()
