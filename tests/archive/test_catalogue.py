"""A header is read again whenever it may have changed, and only then."""

import numpy as np
import pytest

from builders import random_states, write_map, write_months
from snowchain.archive import ReadOptions, open_scenes, readers
from snowchain.archive.catalogue import cataloguing
from snowchain.archive.layer_records import to_record
from snowchain.cache import FOLDER


@pytest.fixture
def read_again(tmp_path, monkeypatch):
    """Open the maps, check them against a plain opening, and give the names that were read."""
    write_months(tmp_path / "maps", random_states(3))
    describe = readers.describe

    def headers(archive):
        records = (to_record(scene.layer).items() for scene in archive.scenes)
        return [{name: value for name, value in each if value != []} for each in records]

    def read(**options):
        names, options = [], ReadOptions(**options)
        expected = headers(open_scenes(tmp_path / "maps", options))
        with monkeypatch.context() as patch, cataloguing(tmp_path) as catalogue:
            patch.setattr(readers, "describe", lambda *x: names.append(x[0].name) or describe(*x))
            assert headers(open_scenes(tmp_path / "maps", options)) == expected
        catalogue.save()
        return names

    assert len(read()) == 3
    return read


def test_only_new_and_changed_files_are_opened(read_again, tmp_path):
    assert read_again() == []
    values = random_states(1)[0]
    write_map(tmp_path / "maps/snow_2001-02.tif", values.astype(np.int16))
    write_map(tmp_path / "maps/snow_2001-04.tif", values)
    (tmp_path / "maps/snow_2001-01.tif").unlink()
    assert read_again() == ["snow_2001-02.tif", "snow_2001-04.tif"]
    assert read_again() == []


def test_a_new_side_file_or_crs_is_noticed(read_again, tmp_path):
    (tmp_path / "maps/snow_2001-03.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
        "</PAMDataset>"
    )
    assert read_again() == ["snow_2001-03.tif"]
    assert len(read_again(crs="EPSG:32640")) == 3


@pytest.mark.parametrize("at", [0, 0.2, 0.6, None])
def test_a_damaged_or_deleted_catalogue_is_made_again(read_again, tmp_path, at):
    path = tmp_path / FOLDER / "catalogue.zip"
    stored = bytearray(path.read_bytes())
    path.unlink()
    if at is not None:
        stored[int(at * len(stored))] ^= 1
        path.write_bytes(stored)
    assert len(read_again()) == 3
    assert read_again() == []


def test_a_catalogue_of_another_version_is_not_used(read_again, monkeypatch):
    monkeypatch.setattr("snowchain.archive.catalogue._KEY", "other")
    assert len(read_again()) == 3
