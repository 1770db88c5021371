"""All that a release offered is still there. Its snapshot is never edited or made again."""

from pathlib import Path

import pytest

import released_surface

SNAPSHOTS = sorted((Path(__file__).parent / "fixtures").glob("released-*.txt"))
KINDS = {
    "flag": released_surface.flags,
    "python": released_surface.python_names,
    "study": released_surface.study_keys,
    "output": released_surface.outputs,
}


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_released_is_gone(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [line for path in SNAPSHOTS for line in path.read_text("utf-8").splitlines()]
    released = {line for line in lines if line.startswith(kind)}
    assert released
    assert sorted(released - set(KINDS[kind]())) == []
