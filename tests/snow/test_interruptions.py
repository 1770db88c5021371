"""Real processes that are killed, interrupted or out of disk, and what a terminal shows."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from builders import TRANSFORM, random_states, read_map, write_months
from safety import command_after, contents, message_of
from snowchain.errors import OutputError
from snowchain.grid import Grid, crs_text
from snowchain.output import OutputFolder
from snowchain.snow import rasters

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or terminals")
STATES = random_states(8, (60, 70))
# One month to a task, each committed at once. June never ends, as if it held endless scenes.
STUCK_IN_JUNE = """
import signal, time
from snowchain.snow.composite import files, fold
from snowchain.snow.engine import tiling
signal.signal(signal.SIGINT, signal.default_int_handler)
files._SECONDS_BETWEEN_COMMITS, tiling._MOST_MONTHS = 0, 1
read, begin = fold.MonthReader.month, files._begin
def month(reader, month):
    while month.number == 6:
        read(reader, month)
        time.sleep(0.01)
    return read(reader, month)
def announce(folder, archive, month, *rest):
    tags = begin(folder, archive, month, *rest)
    if month.number == 6:
        print("stuck", flush=True)
    return tags
fold.MonthReader.month, files._begin = month, announce
"""


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    return write_months(tmp_path_factory.mktemp("maps"), STATES)


@contextmanager
def stuck(maps, out):
    command = command_after(STUCK_IN_JUNE, "composite", maps, "--workers", 2, "--out", out)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline().strip() == b"stuck"
            yield process
        finally:
            process.kill()


def check_resumes(cli, maps, out):
    done = sorted(out.glob("snow_*.tif"))
    np.testing.assert_array_equal([read_map(path) for path in done], STATES[:5])
    result = cli("composite", maps, "--json", "--out", out)
    assert json.loads(result.stdout)["written"] == ["2001-06", "2001-07", "2001-08"]
    cli("composite", maps, "--out", out.with_name("fresh"))
    assert contents(out) == contents(out.with_name("fresh"))


def test_a_second_run_is_refused_and_a_killed_one_resumes(cli, maps, tmp_path):
    out = tmp_path / "out"
    with stuck(maps, out):
        assert "Another snowchain run" in message_of(cli("fit", maps, "--out", out, status=2))
    (out / ".snowchain-snow_2001-06.tif.part").write_bytes(b"II")  # as if killed while writing
    check_resumes(cli, maps, out)


@posix
def test_ctrl_c_stops_a_task_that_would_never_end(cli, maps, tmp_path):
    out = tmp_path / "out"
    with stuck(maps, out) as process:
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1] == b""
        assert process.returncode == 130
    assert not list(out.glob("*.part"))
    check_resumes(cli, maps, out)


@contextmanager
def files_limited_to(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix
@pytest.mark.parametrize("kind", [rasters.PROBABILITY, rasters.MAPS["transition"], rasters.SNOW])
def test_a_disk_that_fills_at_any_byte(tmp_path, kind):
    grid = Grid.from_transform(crs_text("EPSG:32639"), TRANSFORM, (40, 1100))
    values = np.random.default_rng(0).integers(0, 2, (len(kind.bands), *grid.shape))

    def save(folder, values):
        with OutputFolder(folder, "test", {}, []) as out:
            out.write_raster("map.tif", grid, kind, values)

    save(tmp_path / "whole", values)
    size = (tmp_path / "whole/map.tif").stat().st_size
    save(tmp_path / "out", 1 - values)
    before = contents(tmp_path / "out")
    for limit in {*range(0, size, size // 25), *range(size - 1, size - 1500, -100)}:
        with pytest.raises(OutputError, match="free space"), files_limited_to(limit):
            save(tmp_path / "out", values)
        assert contents(tmp_path / "out") == before, limit


@posix
def test_a_command_that_runs_out_of_disk(cli, maps, tmp_path):
    cli("fit", maps, "--out", tmp_path)
    before = contents(tmp_path)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    result = subprocess.run(
        command_after(limit, "fit", maps, "--out", tmp_path), capture_output=True
    )
    assert result.returncode == 2
    assert b"Traceback" not in result.stderr
    assert result.stderr.splitlines()[-1].startswith(b"Error: Cannot write")
    assert contents(tmp_path) == before


@posix
def test_progress_is_drawn_on_a_terminal_only(maps, tmp_path):
    import pty

    def composite(out, stderr):
        command = command_after("", "composite", maps, "--json", "--out", tmp_path / out)
        terminal = {**os.environ, "TERM": "xterm", "FORCE_COLOR": "1"}
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, env=terminal)

    assert composite("piped", subprocess.PIPE).communicate()[1] == b""
    screen, child_end = pty.openpty()
    process, shown = composite("shown", child_end), b""
    os.close(child_end)
    with suppress(OSError):
        while part := os.read(screen, 4096):
            shown += part
    os.close(screen)
    assert len(json.loads(process.communicate()[0])["written"]) == 8
    assert b"Compositing" in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back
