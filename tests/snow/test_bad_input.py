"""A mistake gets one message and exit status 2, and earlier results stay as they were."""

import json
import shutil

import numpy as np
import pytest
from affine import Affine

from builders import TRANSFORM, random_states, write_map, write_months
from safety import contents, message_of, spoil_middle

SHAPE = (90, 100)
STATES = random_states(40, SHAPE)
VICTIM = "snow_2002-03.tif"
COMMANDS = ("composite", "fit", "hindcast", "run")


@pytest.fixture(scope="module")
def study(cli, tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    maps = write_months(root / "maps", STATES, compress="deflate", blockysize=16)
    cli("run", maps, "--method", "classic", "--out", root / "out")
    return root


@pytest.fixture
def maps(study, tmp_path):
    return shutil.copytree(study / "maps", tmp_path / "maps")


@pytest.fixture
def refuse(cli, study, tmp_path):
    out = shutil.copytree(study / "out", tmp_path / "out")

    def run(command, *arguments):
        before = contents(out)
        place = out / {"composite": "composites", "fit": "model"}.get(command, "")
        message = message_of(cli(command, *arguments, "--out", place, status=2))
        assert contents(out) == before
        return message

    return run


def empty(maps):
    for path in maps.iterdir():
        path.unlink()
    return "No snow maps", str(maps)


def undated(maps):
    write_map(maps / "latest.tif", STATES[0])
    return "latest.tif", "--dates"


def cut_off(maps):
    (maps / VICTIM).write_bytes((maps / VICTIM).read_bytes()[:-300])
    return VICTIM, "cut off", "--skip-unreadable"


def damaged(maps):
    spoil_middle(maps / VICTIM)
    return VICTIM, "--skip-unreadable"


def shifted(maps):
    write_map(maps / VICTIM, STATES[0], transform=TRANSFORM * Affine.translation(0.5, 0))
    return VICTIM, "0.5", "--like"


def other_crs(maps):
    write_map(maps / VICTIM, STATES[0], crs="EPSG:32640")
    return VICTIM, "32640"


def stray_code(maps):
    write_map(maps / VICTIM, np.full(SHAPE, 7, np.uint8))
    return VICTIM, "7 in 9,000 cells"


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    "spoil", [empty, undated, cut_off, damaged, shifted, other_crs, stray_code]
)
def test_a_bad_archive(refuse, maps, spoil, command):
    words = spoil(maps)
    message = refuse(command, maps)
    assert all(word in message for word in words), message


def test_a_long_rerun_that_fails_late_replaces_nothing(refuse, maps, monkeypatch):
    monkeypatch.setattr("snowchain.snow.composite.files._SECONDS_BETWEEN_COMMITS", 0)
    monkeypatch.setattr("snowchain.snow.engine.tiling._MOST_MONTHS", 1)
    damaged(maps)
    assert VICTIM in refuse("composite", maps, "--snow-codes", "0", "--no-snow-codes", "1")


@pytest.mark.parametrize("command", ["hindcast", "run"])
def test_years_that_overlap(refuse, maps, command):
    message = refuse(command, maps, "--train", "2001-2003", "--test", "2003-2004")
    assert "overlap" in message
    assert "2003" in message


@pytest.mark.parametrize(
    "change",
    [
        {"values": STATES[0, :50]},
        {"values": np.tile(STATES[0], 2)},
        {"crs": "EPSG:32640"},
        {"transform": TRANSFORM * Affine.translation(3, 0)},
        {"transform": TRANSFORM * Affine.scale(2)},
    ],
)
def test_a_model_of_another_grid(refuse, study, tmp_path, change):
    other = write_map(tmp_path / "snow_2005-01.tif", **{"values": STATES[0], **change})
    message = refuse("forecast", study / "out/model", other)
    assert all(word in message for word in ("grids differ", "90 × 100", other.name, "--like"))


def test_a_model_of_another_calendar(refuse, study, maps, tmp_path):
    model = study / "out/model"
    assert "gregorian" in refuse("forecast", model, maps, "--calendar", "jalali")
    assert "jalali" in refuse("forecast", model, write_map(tmp_path / "1398-11.tif", STATES[0]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"method": "neural"}, "Upgrade"),
        ({"method": "enhanced"}, "not a whole"),
        ({"format": "other"}, "not a whole"),
        ({"months": []}, "not a whole"),
        ({"calendar": "jalali"}, "not a whole"),
        ({"rules": {"colour": 1}}, "not a whole"),
        ({"rules": None}, "not a whole"),
        ({"grid": {}}, "not a whole"),
        ({"fit": "another"}, "does not belong"),
    ],
)
def test_a_changed_model(refuse, study, maps, tmp_path, change, words):
    path = shutil.copytree(study / "out/model", tmp_path / "model") / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert words in refuse("forecast", path.parent, maps)


@pytest.mark.parametrize("name", ["model.json", "counts_05.tif"])
@pytest.mark.parametrize("kept", [0, 0.6, None])
def test_a_model_with_a_file_cut_off_or_missing(refuse, study, maps, tmp_path, name, kept):
    path = shutil.copytree(study / "out/model", tmp_path / "model") / name
    raw = path.read_bytes()
    path.unlink()
    if kept is not None:
        path.write_bytes(raw[: int(kept * len(raw))])
    assert name in refuse("forecast", path.parent, maps)


def test_composites_never_replace_their_input(cli, maps):
    before = contents(maps)
    assert "input maps" in message_of(cli("composite", maps, "--out", maps, status=2))
    assert contents(maps) == before
