"""Whose files may be replaced, and what a failure leaves behind."""

import hashlib
import json
import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from builders import TRANSFORM, read_map, write_map
from safety import contents
from snowchain.errors import OutputError, SnowchainWarning
from snowchain.grid import Grid, crs_text
from snowchain.output import OutputFolder
from snowchain.snow import rasters

GRID = Grid.from_transform(crs_text("EPSG:32639"), TRANSFORM, (1, 1))


def save(folder, number, names=("a.tif", "b.tif", "table.csv"), retire=()):
    with OutputFolder(folder, "test", {"number": number}, ["in.tif"]) as out:
        for name in names:
            if name.endswith(".tif"):
                out.write_raster(name, GRID, rasters.ELEVATION, np.float32([[number]]))
            else:
                out.write_text(name, str(number))
        out.retire(*retire)


def test_the_record_says_what_made_each_file(tmp_path):
    save(tmp_path, 1)
    save(tmp_path, 2, ["a.tif"])
    record = json.loads((tmp_path / "provenance.json").read_text())
    assert (record["format"], record["format_version"]) == ("snowchain-provenance", 1)
    for name, number in (("a.tif", 2), ("b.tif", 1), ("table.csv", 1)):
        entry = record["files"][name]
        assert entry["sha256"] == hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
        run = record["runs"][entry["run"]]
        assert (run["settings"], run["inputs"]) == ({"number": number}, ["in.tif"])


@pytest.mark.parametrize("name", ["a.tif", "table.csv", "provenance.json"])
@pytest.mark.parametrize("content", [b"", b"mine", b"[]", b'{"files": {}}'])
def test_a_foreign_file_is_never_replaced(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(OutputError, match=name):
        save(tmp_path, 1)
    assert list(contents(tmp_path)) == [name]
    assert (tmp_path / name).read_bytes() == content


def test_nor_is_a_foreign_map_that_took_the_name_of_ours(tmp_path):
    save(tmp_path, 1)
    write_map(tmp_path / "b.tif", [[9]])
    before = contents(tmp_path)
    with pytest.raises(OutputError, match="did not write"):
        save(tmp_path, 2)
    assert contents(tmp_path) == before


def test_nor_one_that_appears_during_the_run(tmp_path):
    with pytest.raises(OutputError), OutputFolder(tmp_path, "test", {}, []) as out:
        out.write_raster("a.tif", GRID, rasters.SNOW, np.uint8([[1]]))
        write_map(tmp_path / "a.tif", [[9]])
    assert read_map(tmp_path / "a.tif") == 9


def test_a_record_with_a_broken_entry_is_refused(tmp_path):
    save(tmp_path, 1)
    record = json.loads((tmp_path / "provenance.json").read_text())
    record["files"]["a.tif"] = {}
    (tmp_path / "provenance.json").write_text(json.dumps(record))
    with pytest.raises(OutputError, match="not a record"):
        save(tmp_path, 2)


def test_edits_are_kept(tmp_path):
    save(tmp_path, 1)
    style = (tmp_path / "a.qml").read_text().replace("#440154", "#ff0000")
    (tmp_path / "a.qml").write_text(style)
    (tmp_path / "table.csv").write_text("my notes")
    with pytest.warns(SnowchainWarning, match="table.edited-1.csv"):
        save(tmp_path, 20)
    assert (tmp_path / "a.qml").read_text() == style
    assert 'classificationMin="20"' in (tmp_path / "b.qml").read_text()
    assert (tmp_path / "table.edited-1.csv").read_text() == "my notes"
    assert (tmp_path / "table.csv").read_text() == "20"


def test_only_our_unedited_files_are_retired(tmp_path):
    save(tmp_path, 1, ["a.tif", "b.tif", "b.csv", "c.csv"])
    (tmp_path / "c.csv").write_text("edited")
    write_map(tmp_path / "mine.tif", [[1]])
    save(tmp_path, 2, ["a.tif"], retire=["*.tif", "*.csv"])
    assert set(contents(tmp_path)) == {"a.tif", "a.qml", "c.csv", "mine.tif", "provenance.json"}


def test_a_cut_off_map_of_ours_is_made_again(tmp_path):
    save(tmp_path, 1)
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:20])
    save(tmp_path, 2)
    assert read_map(tmp_path / "a.tif") == 2


def test_out_is_a_file(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(OutputError, match="Check that it is a folder"):
        save(tmp_path / "out", 1)


def test_a_second_writer_is_turned_away_and_spoils_nothing(tmp_path):
    with OutputFolder(tmp_path, "test", {}, []) as first:
        first.write_text("table.csv", "first")
        with pytest.raises(OutputError, match="Another snowchain run"):
            save(tmp_path, 2)
    assert (tmp_path / "table.csv").read_text() == "first"


@pytest.mark.parametrize("held", ["a.tif", "b.tif", "b.qml", "table.csv", "provenance.json"])
def test_a_file_held_open_as_on_windows_changes_nothing(tmp_path, monkeypatch, held):
    save(tmp_path, 1)
    before, replace = contents(tmp_path), Path.replace

    def refuse(source, target):
        if held in (source.name, target.name):
            raise PermissionError(13, "The file is being used by another process", held)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(OutputError, match=f"{held}.*close its files in QGIS"):
        save(tmp_path, 2)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("is_after", [False, True])
def test_ctrl_c_at_any_rename_changes_nothing(tmp_path, monkeypatch, is_after):
    save(tmp_path, 1)
    (tmp_path / "table.csv").write_text("my notes")
    before, replace = contents(tmp_path), Path.replace
    for fatal in range(11):  # five files go, and they and the record come

        def interrupt(source, target, calls=count(), fatal=fatal):  # noqa: B008
            is_fatal = next(calls) == fatal
            if is_after or not is_fatal:
                replace(source, target)
            if is_fatal:
                raise KeyboardInterrupt

        monkeypatch.setattr(Path, "replace", interrupt)
        with pytest.raises(KeyboardInterrupt):
            save(tmp_path, 2)
        assert contents(tmp_path) == before, fatal


def test_a_kill_at_any_rename_leaves_no_mix_and_resumes(tmp_path, monkeypatch):
    out, replace, moments = tmp_path / "out", Path.replace, []

    def photograph(source, target):
        moments.append(shutil.copytree(out, tmp_path / str(len(moments))))
        return replace(source, target)

    save(out, 1)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", photograph)
        save(out, 2)
    assert len(moments) > 5
    for folder in moments:
        numbers = {read_map(path).item() for path in folder.glob("?.tif")}
        assert len(numbers | {int(path.read_text()) for path in folder.glob("table.csv")}) <= 1
        assert all(path.with_suffix(".qml").exists() for path in folder.glob("?.tif"))
        save(folder, 2)
        assert contents(folder) == contents(out)
