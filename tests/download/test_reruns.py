"""A second call fetches only what is new, and loses nothing."""

import shutil
import subprocess
import threading
from pathlib import Path

import pytest
import rasterio
from filelock import FileLock

from builders import write_map
from safety import command_after
from snowchain import OutputError
from snowchain.errors import collect_warnings
from stand_ins import snow_cover

TESTS = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def three_days(services):
    for day in (1, 2, 3):
        services.add("MOD10A1", f"2024-02-0{day}", snow_cover(day))


def maps():
    return sorted(Path("snow").glob("[!.]*"))


def bounds(path):
    with rasterio.open(path) as file:
        return file.bounds


def test_only_new_days_and_later_productions_are_fetched(services, fetch):
    fetch()
    services.log.clear()
    assert fetch().summary == ["MOD10A1: nothing new; 3 already in snow."]
    assert {request.host for request in services.log} == {"stac", "cmr"}
    services.add("MOD10A1", "2024-02-04", snow_cover(4))
    services.add("MOD10A1", "2024-02-01", snow_cover(5), made="2026001000000")
    assert len(fetch().paths) == 2
    assert [path.name[-17:-13] for path in maps()] == ["2026", "2025", "2025", "2025"]


def test_a_grown_basin_is_fetched_again_and_a_smaller_one_is_not(fetch, outline):
    before = bounds(fetch().paths[0])
    outline(51.5, 35.4, 52.4, 36)
    assert fetch().paths == []
    outline(52, 35.5, 54, 37)
    with collect_warnings() as warnings:
        assert len(fetch(start="2024-02-02").paths) == 2
    assert "has grown past 2 files" in warnings[0]
    assert "files of 2024-02-01 in snow do not cover" in warnings[1]
    after = bounds(*fetch().paths)
    assert (after.left, after.bottom) == pytest.approx((before.left, before.bottom))
    assert after.right > before.right


def test_a_basin_that_grows_into_another_tile_is_noticed(services, fetch, outline):
    outline(48, 35.2, 52.6, 36.4)
    fetch()
    services.add("MOD10A1", "2024-02-03", snow_cover(0), (21, 5))
    with collect_warnings() as warnings:
        assert len(fetch(start="2024-02-03").paths) == 1
    assert "2024-02-01 to 2024-02-02 in snow do not cover" in warnings[0]


def test_a_damaged_file_of_ours_is_replaced_and_a_foreign_one_is_not(services, fetch):
    first, second, third = fetch().paths
    content = first.read_bytes()
    first.write_bytes(content[:-50])
    second.write_bytes(b"")
    assert fetch().paths == [first, second]
    assert first.read_bytes() == content
    own = write_map(third, [[1]]).read_bytes()
    with pytest.raises(OutputError, match="in the way"):
        fetch()
    assert third.read_bytes() == own


def test_granules_that_the_user_downloaded_count(services, fetch):
    Path("snow").mkdir()
    shutil.copy(next(services.whole.iterdir()), "snow")
    assert len(fetch().paths) == 2


def test_files_of_the_first_format_count(fetch):
    shutil.copytree(TESTS / "fixtures/fetched-v1", "snow")
    assert fetch().products[0].present == 1
    with rasterio.open(maps()[0], "r+") as file:
        file.update_tags(SNOWCHAIN_FETCH_FORMAT="2")
    with pytest.raises(OutputError, match="Upgrade"):
        fetch()


def test_two_downloads_do_not_share_a_folder(fetch):
    fetch()
    with FileLock("snow/.snowchain-fetching.lock"), pytest.raises(OutputError, match="Another"):
        fetch()


def test_a_killed_download_resumes(services, fetch, login):
    reached, killed = threading.Event(), threading.Event()

    def hold(reply, _):
        reached.set()
        killed.wait(60)
        return reply

    services.spoil("signed", hold, times=1, when=lambda request: "A2024033" in request.path)
    setup = f"import sys; sys.path.append({str(TESTS)!r})\n"
    setup += f"import network_guard; network_guard.guard({services.ports})"
    flags = "--zones basin.geojson --product MOD10A1 --source nsidc --connections 1"
    with subprocess.Popen(command_after(setup, "fetch", *flags.split())) as process:
        assert reached.wait(60)
        process.kill()
    killed.set()
    assert len(maps()) == 1
    assert len(fetch(source="nsidc").paths) == 2
    assert len([path for path in Path("snow").rglob("*") if path.suffix != ".lock"]) == 3
