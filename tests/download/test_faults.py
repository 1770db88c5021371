"""No fault of a service becomes data, or passes for a day with no data."""

import email.utils
import json
import logging
import socket
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from snowchain import SnowchainError
from snowchain.download.catalogue import DATASETS, Granule
from snowchain.download.credentials import find_credentials
from snowchain.download.nsidc import may_have_token
from snowchain.errors import collect_warnings
from stand_ins import PASSWORD, USER, Reply, closed_port, cut_off, login_page, snow_cover, status

COMMAND = ("fetch", "--zones", "basin.geojson", "--product", "MOD10A1")
MIRROR = "planetary-computer"


@pytest.fixture
def four_days(services):
    for day in range(1, 5):
        services.add("MOD10A1", f"2024-02-0{day}", snow_cover(day))


def files():
    return {path.name: path.read_bytes() for path in Path("snow").rglob("[!.]*")}


def silently_cut(reply, _):
    return Reply(reply.body[: len(reply.body) // 2], reply.status, reply.headers, length=False)


def flipped(reply, _):
    at = len(reply.body) // 2
    return Reply(reply.body[:at] + bytes(30) + reply.body[at + 30 :], reply.status, reply.headers)


def timed_out(header):
    return lambda *_: Reply({"feed": {"entry": []}}, headers={header: "true", "CMR-Hits": 0})


def late(reply, _):
    time.sleep(0.6)
    return reply


FAULTS = {
    "search busy": ("stac", status(503)),
    "search gives a page": ("stac", login_page),
    "search gives an error as JSON": ("stac", lambda *_: Reply({"detail": "timeout"})),
    "search cut off": ("stac", cut_off),
    "token is no JSON": ("sas", lambda *_: Reply(b"upstream error")),
    "map gives a page": ("blob", login_page),
    "map cut off": ("blob", cut_off),
    "map cut off silently": ("blob", silently_cut),
    "map damaged": ("blob", flipped),
    "map forbidden": ("blob", status(403)),
    "list timed out": ("cmr", timed_out("CMR-Timed-Out")),
    "list timed out, other spelling": ("cmr", timed_out("CMR-Time-Out")),
    "list gives a page": ("cmr", login_page),
    "login busy": ("earthdata", status(500)),
    "granule gives a page": ("signed", login_page),
    "granule cut off": ("signed", cut_off),
    "granule cut off silently": ("signed", silently_cut),
    "granule's link expired": ("signed", status(403)),
}


@pytest.mark.parametrize(("host", "change"), FAULTS.values(), ids=FAULTS)
def test_a_lasting_fault_is_an_error_and_a_passing_one_is_retried(
    services, fetch, login, host, change
):
    services.add("MOD10A1", "2024-02-01", snow_cover(0))
    source = MIRROR if host in ("stac", "sas", "blob") else "nsidc"
    services.spoil(host, change)
    with pytest.raises(SnowchainError) as error:
        fetch(source=source)
    assert files() == {}
    assert "sig" not in str(error.value).lower()
    services.faults.clear()
    services.spoil(host, change, times=1)
    (path,) = fetch(source=source).paths
    retried = files()
    path.unlink()
    fetch(source=source)
    assert files() == retried


@pytest.mark.parametrize(
    ("host", "change"),
    [
        ("stac", status(500)),
        ("stac", lambda _, asked: Reply({"features": [], "links": [{"rel": "next", "href": ""}]})),
        ("cmr", lambda reply, _: Reply({"feed": {"entry": []}}, headers=reply.headers)),
    ],
)
def test_a_search_that_stops_after_its_first_page_is_not_used(
    services, fetch, login, four_days, host, change
):
    services.spoil(
        host, change, when=lambda x: "token" in x.body or "CMR-Search-After" in x.headers
    )
    with pytest.raises(SnowchainError):
        fetch(source=MIRROR if host == "stac" else "nsidc")
    assert files() == {}
    with collect_warnings() as warnings:
        assert len(fetch().paths) == 4
    assert len(warnings) == 1


def test_one_bad_file_is_named_and_the_others_are_kept(services, cli, outline, four_days, request):
    services.spoil("blob", status(404), when=lambda asked: "A2024033" in asked.path)
    assert "2024-02-02: 127.0.0.1" in cli(*COMMAND, status=2).stderr
    assert len(files()) == 3
    request.getfixturevalue("login")
    assert "1 file downloaded" in cli(*COMMAND).stdout


@pytest.mark.parametrize("is_date", [False, True])
def test_retry_after_is_heeded(services, fetch, four_days, is_date):
    start = time.time()
    until = int(start) + 2 if is_date else start + 1
    wait = email.utils.formatdate(until, usegmt=True) if is_date else "1"
    services.spoil("stac", status(429, Retry_After=wait), times=1)
    assert len(fetch().paths) == 4
    assert time.time() >= until


def test_a_very_long_wait_is_reported_at_once(services, fetch, four_days):
    services.spoil("blob", status(429, Retry_After="7200"))
    with pytest.raises(SnowchainError, match="in 120 minutes"):
        fetch(connections=1)
    assert len(services.asked("blob")) == 1


def test_a_silent_server_is_asked_again(services, fetch, four_days):
    services.spoil("sas", late, times=1)
    assert len(fetch(timeout=0.4).paths) == 4
    assert len(services.asked("sas")) >= 2


def test_a_server_that_ignores_ranges_still_serves(services, fetch, four_days):
    services.spoil("blob", lambda _, asked: Reply(services.files["blob", asked.path]))
    assert len(fetch().paths) == 4


@pytest.mark.parametrize(
    ("source", "host", "issuer", "secret"),
    [(MIRROR, "blob", "sas", "signature"), ("nsidc", "signed", "earthdata", "token")],
)
def test_a_token_that_expires_is_renewed_once(
    services, fetch, login, four_days, source, host, issuer, secret
):
    services.spoil(host, lambda reply, _: setattr(services, secret, "second") or reply, times=1)
    assert len(fetch(source=source, connections=2).paths) == 4
    assert sum("token" in asked.path for asked in services.asked(issuer)) == 2


def test_credentials_reach_only_the_login_and_download_hosts(
    services, cli, outline, four_days, caplog
):
    Path("netrc").write_text(
        f'default login me password other\nmachine urs.earthdata.nasa.gov login {USER} password "'
        f'{PASSWORD}"',
        "utf-8",
    )
    services.add("MOD10A1", "2024-02-05", snow_cover(0), mirror=False)
    with caplog.at_level(logging.DEBUG):
        result = cli(*COMMAND, "--json")
    assert json.loads(result.stdout)["files"] == 5
    assert {x.host for x in services.log if "Authorization" in x.headers} == {"earthdata", "nsidc"}
    written = b"".join([*files().values(), (result.output + caplog.text).encode()])
    assert [x for x in (USER, PASSWORD, services.token) if x.encode() in written] == []
    assert services.signature.encode() not in b"".join(files().values())


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://data.nsidc.earthdatacloud.nasa.gov/a.hdf", True),
        ("http://data.nsidc.earthdatacloud.nasa.gov/a.hdf", False),
        ("https://data.nsidc.earthdatacloud.nasa.gov.example/a.hdf", False),
        ("https://other.example\\@data.nsidc.earthdatacloud.nasa.gov/a.hdf", False),
        ("https://other.example/a.hdf", False),
    ],
)
def test_which_links_may_have_the_token(url, allowed):
    assert may_have_token(url) == allowed


def test_a_wrong_password_is_sent_once(services, fetch, login, four_days, monkeypatch):
    monkeypatch.setenv("EARTHDATA_PASSWORD", "wrong")
    with pytest.raises(SnowchainError, match="refused the user name or password"):
        fetch(source="nsidc")
    assert len(services.asked("earthdata")) == 1


def test_an_expired_token_of_the_users_gives_way_to_the_password(
    fetch, four_days, monkeypatch, request
):
    monkeypatch.setenv("EARTHDATA_TOKEN", "old\n")
    with pytest.raises(SnowchainError, match="did not accept EARTHDATA_TOKEN"):
        fetch(source="nsidc")
    request.getfixturevalue("login")
    assert len(fetch(source="nsidc").paths) == 4


def test_a_licence_to_accept_is_named(services, fetch, login, four_days):
    page = f"{services.url('trap')}/approve_app"
    services.spoil("nsidc", lambda *_: Reply({"resolution_url": page}, 403))
    with pytest.raises(SnowchainError, match=f"licence first, at {page}"):
        fetch(source="nsidc")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_netrc_is_read_however_it_was_saved(encoding, newline):
    text = "machine urs.earthdata.nasa.gov\n# login old\n\tlogin me\n\tpassword #a'b\\c\n"
    Path("netrc").write_text(text, encoding, newline=newline)
    found = find_credentials()
    assert (found.username, found.password) == ("me", "#a'b\\c")


def test_names_from_a_server_stay_in_the_folder(services, fetch, login, four_days, tmp_path):
    for item in services.items:
        item["id"] = f"../{item['id']}/../../escaped"
    services.items[0]["assets"]["NDSI_Snow_Cover"]["href"] = (tmp_path / "basin.geojson").as_uri()
    before = set(tmp_path.iterdir())
    assert len(fetch().paths) == 4
    assert set(tmp_path.iterdir()) - before == {tmp_path / "snow"}
    assert all(name.startswith("MOD10A1.A2024") for name in files())


@given(st.sampled_from(DATASETS), *[st.text("./\\:_ 0۱Av\0")] * 2)
def test_a_stem_is_never_more_than_a_plain_name(dataset, before, after):
    for name in ("MOD10A1.A2024033.h22v05.061", "ims2024033_4km"):
        granule = Granule.named(dataset, before + name + after)
        assert granule is None or granule.stem.replace(".", "").replace("_", "").isalnum()


def test_no_network_is_one_message(cli, outline, unplug):
    unplug()
    result = cli(*COMMAND[:-1], "MOD10A1,VJ110A1,ims,noaa-weekly,dem", status=2)
    (line,) = result.stderr.splitlines()
    assert line.startswith("Error: No network connection to 127.0.0.1")


def test_the_proxy_settings_are_followed(services, fetch, four_days, unplug, monkeypatch):
    unplug("STAC")
    monkeypatch.setenv("HTTP_PROXY", services.url("stac"))
    assert fetch(source=MIRROR, dry_run=True).results["files"] == 4


def test_the_guard_of_these_tests_stops_other_addresses(services):
    port = closed_port()
    with pytest.raises(AssertionError):
        socket.create_connection(("127.0.0.1", port))
    assert services.strangers.pop() == ("127.0.0.1", port)
