"""`snowchain run`: its defaults, its choice of method, and its study files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import snowchain
from builders import random_states, read_map, read_scores, write_months
from snowchain.workflow.study import load_study

VERSION_1 = Path(__file__).parents[1] / "fixtures/study-v1.toml"
POOLED = {"zone": "all", "year": "all", "month": "all"}


def test_the_demo_tests_the_last_third_then_fits_on_all_and_takes_the_better_chain(demo):
    scores = read_scores(demo / "scores.csv")
    assert set(scores.year) == {"all", *map(str, range(2000, 2006))}
    assert set(scores.zone) == {"all", "West", "North", "South", "East"}
    assert not scores.duplicated(["method", "zone", "year", "month"]).any()
    brier = read_scores(demo / "scores.csv", **POOLED).set_index("method").brier
    model = snowchain.load_model(demo)
    assert model.train == range(1988, 2006)
    assert len(model.months) == 12
    assert model.method == brier[["classic", "enhanced"]].idxmin()
    assert (demo / "report.html").stat().st_size < 1_500_000


def test_the_saved_model_and_composites_give_the_runs_forecast(demo):
    again = snowchain.forecast(demo / "model", demo / "composites")
    np.testing.assert_array_equal(again.probability, read_map(demo / "probability_2005-03.tif"))


def test_a_short_record_gets_its_forecast_with_a_warning(cli, tmp_path):
    states = random_states(14, unknown=0)
    done = cli("run", write_months(tmp_path / "in", states), "--out", tmp_path / "out", "--json")
    assert "too short to test" in done.stderr
    assert json.loads(done.stdout)["scores"] is None
    # One March was seen, so both its row and its climatology say what it did.
    np.testing.assert_array_equal(read_map(tmp_path / "out/probability_2002-03.tif"), states[2])
    assert "untested" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_record_that_never_saw_the_month_is_refused(cli, tmp_path):
    done = cli(
        "run", write_months(tmp_path / "in", random_states(5)), "-o", tmp_path / "out", status=2
    )
    assert "earlier" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_record_with_no_snow_runs_to_the_end_and_says_so(cli, tmp_path):
    scenes = write_months(tmp_path / "in", np.zeros((40, 1, 1), np.uint8))
    done = cli("run", scenes, "--out", tmp_path / "out")
    assert "no snow at all" in done.stderr
    assert "not beaten climatology" in done.stdout
    assert read_map(tmp_path / "out/probability_2004-05.tif").tolist() == [[0]]


def test_the_saved_study_repeats_the_run_after_the_project_moves(cli, tmp_path):
    scenes = write_months(tmp_path / "a/in", random_states(40))
    cli("run", scenes, "--lead", 2, "--method", "classic", "--out", tmp_path / "a/out")
    moved = (tmp_path / "a").rename(tmp_path / "b")
    first = read_map(moved / "out/probability_2004-06.tif")
    (moved / "out/probability_2004-06.tif").unlink()
    cli("run", moved / "out/study.toml")
    np.testing.assert_array_equal(read_map(moved / "out/probability_2004-06.tif"), first)
    assert not (tmp_path / "a").exists()


def test_the_season_holds_the_forecast_of_every_lead(cli, tmp_path):
    scenes, out = write_months(tmp_path / "in", random_states(62)), tmp_path / "out"
    cli("run", scenes, "--lead", 3, "--out", out)
    season = read_scores(out / "season.csv")
    assert season.month.tolist() == ["2006-03", "2006-04", "2006-05"]
    for row in season.itertuples():
        probability = snowchain.forecast(out, scenes, lead=row.lead).probability
        assert row.expected_share == pytest.approx(float(probability.mean()), abs=1e-5)
        assert row.low_km2 < row.expected_km2 < row.high_km2
        assert row.tested_years


def test_the_version_1_study_opens_whole():
    study, folder = load_study(VERSION_1), VERSION_1.parent
    assert study.input == (folder / "modis", folder / "viirs/*.h5")
    assert (study.zones, study.out) == (folder / "basins.gpkg", folder / "results")
    assert (study.calendar, study.train, study.test) == ("jalali", "1380-1395", "1396-1402")
    assert (study.valid_range, study.lead, study.min_snow_days) == ((0, 100), 2, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('input = "in"\ntreshold = 40', "Did you mean 'threshold'"),
        ('input = "in"\nlead = "soon"', "lead = 'soon'"),
        ('input = "in"\nmethod = "enhance"', "Did you mean 'enhanced'"),
        ('command = "wet"', "unknown command"),
        ("lead = 2", "'input' is missing"),
        ('format_version = 2\ninput = "in"', "Upgrade"),
        ('input = "C:\\new\\snow"', "single quotes"),
        ('input = "data\\november"', "single quotes"),
        ("input = “in”", "straight quotes"),
    ],
)
def test_a_mistake_in_a_study_is_named(cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text, "utf-8")
    assert message in cli("run", tmp_path / "study.toml", status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_reads_alike_however_it_was_saved(tmp_path, encoding):
    text = "input = 'برف\\modis'\r\ntrain = [2001, 2012]\r\nzone-field = 'نام'\r\n"
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    study = load_study(tmp_path / "study.toml", lead=3)
    assert study.input == (tmp_path / "برف/modis",)
    assert (study.train, study.zone_field, study.lead) == ("2001-2012", "نام", 3)


def test_a_users_own_study_in_the_results_folder_is_not_replaced(cli, tmp_path):
    write_months(tmp_path / "in", random_states(14))
    text = '# my notes\ninput = "in"\nout = "."\n'
    (tmp_path / "study.toml").write_text(text)
    cli("run", tmp_path / "study.toml")
    assert (tmp_path / "study.toml").read_text() == text
    shutil.rmtree(tmp_path / "in")
    assert "does not exist" in cli("run", tmp_path / "study.toml", status=2).stderr
