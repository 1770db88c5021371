"""Stand-ins for the data services, each on a loopback port of its own. All data are synthetic."""

import base64
import datetime as dt
import json
import re
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import from_bounds, from_origin

from producers import SINUSOIDAL, tile_corners, write_modis, write_viirs

USER, PASSWORD = "hydrologist", "رمز s3cret"
LOGIN_PAGE = b'<!DOCTYPE html><html><a href="/profile">Earthdata Login</a></html>'
RELATION = "http://esipfed.org/ns/fedsearch/1.1/"
HOSTS = ("stac", "sas", "blob", "cmr", "earthdata", "nsidc", "signed", "ims", "noaa", "dem", "trap")


@dataclass
class Request:
    host: str
    method: str
    path: str
    query: dict
    headers: dict
    body: dict
    sent: int = 0


@dataclass
class Reply:
    """`length` is the Content-Length to claim: None for the true one, False for none."""

    body: bytes | dict = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    length: int | bool | None = None

    def __post_init__(self):
        if isinstance(self.body, dict):
            self.body = json.dumps(self.body).encode()


def login_page(*_):
    return Reply(LOGIN_PAGE, headers={"Content-Type": "text/html"})


def cut_off(reply, _):
    return Reply(reply.body[:-40], reply.status, reply.headers, len(reply.body))


def status(code, **headers):
    return lambda *_: Reply(b"", code, {k.replace("_", "-"): v for k, v in headers.items()})


def geotiff(values, crs, transform, driver="COG", **profile):
    """The overviews average the codes, as the mirror's do."""
    if driver == "COG":
        profile = {"blocksize": 512, "overview_resampling": "average", "level": 1} | profile
    height, width = values.shape
    with MemoryFile() as memory:
        with memory.open(
            driver=driver, height=height, width=width, count=1, dtype=values.dtype, crs=crs,
            transform=transform, compress="deflate", **profile,
        ) as file:  # fmt: skip
            file.write(values, 1)
        return memory.read()


def closed_port():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        return own.getsockname()[1]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        parts, size = urlsplit(self.path), int(self.headers.get("Content-Length", 0))
        body = json.loads(self.rfile.read(size)) if size else {}
        query, headers = dict(parse_qsl(parts.query)), dict(self.headers)
        request = Request(self.server.name, self.command, parts.path, query, headers, body)
        reply = self.server.services.answer(request)
        with suppress(OSError):  # the client may have given up
            self.send_response(reply.status)
            for name, value in reply.headers.items():
                self.send_header(name, value)
            if reply.length is not False:
                self.send_header("Content-Length", reply.length or len(reply.body))
            self.end_headers()
            self.wfile.write(reply.body)
        self.close_connection = reply.length is not None

    do_POST = do_HEAD = do_CONNECT = do_GET

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    """It sleeps until a connection comes, where `serve_forever` would poll."""

    request_queue_size = 64  # a connection past this number would wait for a second or more

    def __init__(self, name, services):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.name, self.services, self._is_stopped = name, services, False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        while not self._is_stopped:
            self.handle_request()

    def handle_error(self, *_):
        pass

    def stop(self):
        self._is_stopped = True
        socket.create_connection(self.server_address).close()  # wakes it
        self._thread.join()
        self.server_close()


class Services:
    """`whole` gets each granule as NSIDC has it. `log` has every request."""

    def __init__(self, whole):
        self.whole, self.log, self.faults, self.page = whole, [], [], 3
        self.items, self.entries, self.files = [], [], {}
        self.signature, self.token = "signature-1", "earthdata-token-1"
        self.servers = {name: _Server(name, self) for name in HOSTS}
        self.ports = {server.server_port for server in self.servers.values()}

    def close(self):
        for server in self.servers.values():
            server.stop()

    def url(self, host):
        return f"http://127.0.0.1:{self.servers[host].server_port}"

    def asked(self, host):
        return [request for request in self.log if request.host == host]

    def spoil(self, host, change, times=10**6, when=lambda request: True):
        """`change(reply, request)` replaces the next replies of a host."""
        self.faults.append([host, change, times, when])

    def add(self, product, day, layers, tile=(22, 5), made="2025001000000", mirror=True, **profile):
        """List a granule at NSIDC, and at the mirror if it is MODIS."""
        day = dt.date.fromisoformat(str(day))
        if product[0] == "V":
            path = write_viirs(self.whole, product, f"{day:%Y%j}", **layers)
        else:
            path = write_modis(self.whole, product, f"{day:%Y%j}", tile=tile, made=made, **layers)
        self.files["signed", f"/{path.name}"] = path.read_bytes()
        links = [
            {"rel": RELATION + "data#", "inherited": True, "href": self.url("trap")},
            {"rel": RELATION + "s3#", "href": f"s3://protected/{path.name}"},
            {"rel": RELATION + "data#", "href": f"{self.url('nsidc')}/{path.name}"},
            {"rel": RELATION + "metadata#", "href": f"{self.url('trap')}/{path.name}.xml"},
        ]
        entry = {"id": f"G{len(self.entries)}", "producer_granule_id": path.name, "links": links}
        size = str(path.stat().st_size / 2**20)
        self.entries.append(entry | {"time_start": f"{day}T00:00:00.000Z", "granule_size": size})
        if mirror and product[0] == "M":
            self._add_item(path.stem, day, layers, tile, profile)
        return path

    def _add_item(self, stem, day, layers, tile, profile):
        assets, (west, north, east, south) = {}, tile_corners(*tile)
        for name, values in layers.items():
            transform = from_bounds(west, south, east, north, *np.shape(values))
            nodata = 0 if name == "Eight_Day_Snow_Cover" else 255
            content = geotiff(values, SINUSOIDAL, transform, nodata=nodata, **profile)
            self.files["blob", f"/{stem}_{name}.tif"] = content
            assets[name] = {"href": f"{self.url('blob')}/{stem}_{name}.tif"}
        properties = {"datetime": None, "start_datetime": f"{day}T00:00:00Z", "platform": ""}
        properties |= {"modis:horizontal-tile": tile[0], "modis:vertical-tile": tile[1]}
        item = {"type": "Feature", "id": stem, "collection": f"modis-{stem[3:7]}-061"}
        self.items.append(item | {"properties": properties, "assets": assets})

    def answer(self, request):
        self.log.append(request)
        reply = getattr(self, f"_{request.host}", self._file)(request)
        for fault in self.faults:
            host, change, times, when = fault
            if host == request.host and times > 0 and when(request):
                fault[2] -= 1
                reply = change(reply, request)
                break
        request.sent = len(reply.body)
        return reply

    def _stac(self, request):
        body = request.body
        first, last = body["datetime"].split("/")
        found = [
            item
            for item in self.items[::-1]
            if item["collection"] in body["collections"]
            and first <= item["properties"]["start_datetime"] <= last
            and all(item["properties"][key] == rule["eq"] for key, rule in body["query"].items())
        ]
        start = int(body.get("token", 0))
        end = start + min(self.page, body["limit"])
        links = [{"rel": "root", "href": self.url("trap")}]
        if end < len(found):
            href = f"{self.url('stac')}/search"
            links += [
                {"rel": "next", "method": "POST", "href": href, "body": body | {"token": end}}
            ]
        return Reply({"type": "FeatureCollection", "features": found[start:end], "links": links})

    def _sas(self, request):
        is_right = request.path == "/token/modiseuwest/modis-061-cogs"
        token = f"sp=rl&sig={self.signature if is_right else 'of-another-container'}"
        return Reply({"msft:expiry": "2021-04-08T18:49:29Z", "token": token})

    def _blob(self, request):
        if request.query.get("sig") != self.signature:
            return Reply(b"<Error/>", 403 if request.query else 409)
        return self._file(request)

    def _cmr(self, request):
        query = request.query
        first, last = query["temporal"].split(",")
        version = "2" if query["short_name"][0] == "V" else "61"
        found = [
            entry
            for entry in self.entries
            if entry["producer_granule_id"].startswith(query["short_name"] + ".")
            and first[:10] <= entry["time_start"][:10] <= last[:10]
            and (request.path, query["version"]) == ("/search/granules.json", version)
        ]
        start = json.loads(request.headers.get("CMR-Search-After", "[0]"))[0]
        page = found[start : start + min(self.page, int(query["page_size"]))]
        headers = {"cmr-hits": len(found)}
        headers |= {"cmr-search-after": f"[{start + len(page)}]"} if page else {}
        return Reply({"feed": {"entry": page}}, headers=headers)

    def _earthdata(self, request):
        if request.path != "/api/users/find_or_create_token" or request.method != "POST":
            return login_page()
        basic = base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        if request.headers.get("Authorization") != f"Basic {basic}":
            return Reply({"error": "invalid_credentials"}, 401)
        return Reply({"access_token": self.token, "expiration_date": "11/19/2099"})

    def _nsidc(self, request):
        if request.headers.get("Authorization") != f"Bearer {self.token}":
            return Reply(b"", 302, {"Location": f"{self.url('earthdata')}/oauth/authorize"})
        return Reply(b"", 303, {"Location": f"{self.url('signed')}{request.path}?Signature=x"})

    def _file(self, request):
        below = [path for host, path in self.files if host == request.host]
        names = [path.removeprefix(request.path) for path in below if path.startswith(request.path)]
        if request.path.endswith("/") and names:
            links = "".join(f'<a href="{name}">{name[:20]}..&gt;</a>' for name in ["../", *names])
            return Reply(f"<html><h1>Index of</h1>{links}</html>".encode())
        content = self.files.get((request.host, request.path))
        if content is None:
            return Reply(b"Not found", 404)
        if not (asked := re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers.get("Range", ""))):
            return Reply(content)
        start, part = int(asked[1]), content[int(asked[1]) : int(asked[2]) + 1]
        stated = f"bytes {start}-{start + len(part) - 1}/{len(content)}"
        return Reply(part, 206, {"Content-Range": stated})


def snow_cover(seed, size=120):
    """NDSI values, with cloud and some of every flag."""
    random = np.random.default_rng(seed)
    values = random.integers(0, 101, (size, size), np.uint8)
    flags = random.choice(np.array([250, 250, 250, 237, 201, 255], np.uint8), values.shape)
    return {"NDSI_Snow_Cover": np.where(random.random(values.shape) < 0.4, flags, values)}


def eight_days(seed):
    random = np.random.default_rng(seed)
    bits = random.choice(np.array([1, 24, 128, 255], np.uint8), (120, 120))
    bits *= random.random(bits.shape) < 0.5
    bare = np.where(random.random(bits.shape) < 0.1, 50, 25)
    extent = np.where(bits > 0, 200, bare).astype(np.uint8)
    return {"Maximum_Snow_Extent": extent, "Eight_Day_Snow_Cover": bits}


def add_dem(services, south, west, columns=1200):
    """The height is a plane, so that it says where each cell came from."""
    x, y = west + np.arange(columns) / columns, south + 1 - np.arange(1200) / 1200
    transform = from_origin(west - 0.5 / columns, y[0] + 0.5 / 1200, 1 / columns, 1 / 1200)
    place = f"N{south}_00_{'EW'[west < 0]}{abs(west):03}"
    name = f"Copernicus_DSM_COG_30_{place}_00_DEM"
    heights = (1000 * x + 100 * y[:, None]).astype(np.float32)
    content = geotiff(heights, "EPSG:4326", transform, predictor=3, overviews="none")
    services.files["dem", f"/{name}/{name}.tif"] = content
    listed = services.files.get(("dem", "/tileList.txt"), b"")
    services.files["dem", "/tileList.txt"] = listed + f"{name}\r\n".encode()
