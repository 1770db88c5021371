"""The one HTTP client: time-outs, retries, proxies, and credentials that stay at their host."""

import email.utils
import io
import json
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from http.cookiejar import DefaultCookiePolicy
from pathlib import Path
from typing import IO, Any, TypeVar
from urllib.parse import urljoin

import requests
from urllib3.exceptions import MaxRetryError

from snowchain._version import __version__
from snowchain.download.failures import BadReply, DownloadError, Expired, Refused, Unreachable
from snowchain.download.services import host, origin

Result = TypeVar("Result")
PAUSES = (0.5, 1, 2, 4)  # seconds before each further try
LONGEST_WAIT = 600
MAX_BYTES_IN_MEMORY = 32 << 20
MAX_FILE_BYTES = 500 << 20
_MOST_REDIRECTS = 8
_WEB_PAGE = re.compile(rb"\W*<(!doctype|html|head|body)", re.I)


class Web:
    """Shared by all threads. `received` counts bytes."""

    def __init__(self, timeout: float, connections: int) -> None:
        self.timeout, self.received = timeout, 0
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"snowchain/{__version__}"
        # Otherwise requests would send any host the default entry of .netrc.
        self._session.auth = lambda request: request
        self._session.cookies.set_policy(DefaultCookiePolicy(allowed_domains=[]))
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, requests.adapters.HTTPAdapter(pool_maxsize=connections))
        self._answered: set[str] = set()
        self._given_up: set[str] = set()
        self._busy_until: dict[str, float] = {}
        self._stopped, self._counting = threading.Event(), threading.Lock()

    def close(self) -> None:
        """Also ends the work of other threads, at their next pause or piece of a reply."""
        self._stopped.set()
        self._session.close()

    def retrying(self, attempt: Callable[[], Result]) -> Result:
        tries = 0
        while True:
            tries += 1
            is_last = tries > len(PAUSES)
            try:
                return attempt()
            except Unreachable as error:
                # A host that has answered may come back. With no network, say so soon.
                never_answered = tries > 1 and error.hosts not in self._answered
                if is_last or never_answered or error.hosts in self._given_up:
                    self._given_up.add(error.hosts)
                    raise
            except BadReply as error:
                if is_last:
                    raise
                if tries == 1 and isinstance(error, Expired):
                    continue
            self._wait(PAUSES[tries - 1])

    @contextmanager
    def open(
        self,
        url: str,
        *,
        method: str = "GET",
        headers: Mapping[str, str] | None = None,
        authorization: str | None = None,
        expect: tuple[int, ...] = (),
        **content: Any,
    ) -> Iterator[requests.Response]:
        """One try. A status of 400 or more is an error, unless the caller can `expect` it."""
        home = origin(url)
        for _ in range(_MOST_REDIRECTS):
            sent = dict(headers or {})
            if authorization and origin(url) == home:
                sent["Authorization"] = authorization
            with self._send(method, url, sent, content) as reply:
                if not reply.is_redirect:
                    if reply.status_code not in expect:
                        self._check_status(reply)
                    yield reply
                    return
            url = urljoin(url, reply.headers["Location"])
            content.pop("params", None)
            if reply.status_code not in (307, 308):
                method, content = "GET", {}
        raise BadReply(f"{host(url)} redirects in a circle.")

    def read(self, reply: requests.Response) -> bytes:
        buffer = io.BytesIO()
        self._copy(reply, buffer, MAX_BYTES_IN_MEMORY)
        return buffer.getvalue()

    def read_json(self, reply: requests.Response) -> dict[str, Any]:
        content = self.read(reply)
        with suppress(ValueError, RecursionError):
            if isinstance(parsed := json.loads(content), dict):
                return parsed
        raise not_data(reply.url, content, "JSON")

    def save(self, reply: requests.Response, path: Path, signatures: tuple[bytes, ...]) -> None:
        """Write the reply to a file, which must begin with one of the signatures."""
        with path.open("w+b") as file:
            self._copy(reply, file, MAX_FILE_BYTES)
            file.seek(0)
            head = file.read(512)
        if not head.startswith(signatures):
            raise not_data(reply.url, head, "the file")

    def _send(
        self, method: str, url: str, headers: dict[str, str], content: dict[str, Any]
    ) -> requests.Response:
        if origin(url) is None:
            raise DownloadError("The server gave a link that is not a web address.")
        name = host(url)
        if name in self._given_up:
            raise Unreachable(name)
        self._wait(0)
        while (rest := self._busy_until.get(name, 0) - time.monotonic()) > 0:
            self._wait(rest)
        # The library's own messages quote addresses and headers, so none is passed on.
        try:
            reply = self._session.request(
                method, url, headers=headers, stream=True, allow_redirects=False,
                timeout=(self.timeout / 3, self.timeout), **content,
            )  # fmt: skip
        except requests.exceptions.SSLError as error:
            if "CERTIFICATE_VERIFY_FAILED" not in str(error):
                raise Unreachable(name) from None
            raise Refused(
                f"The certificate of {name} is not trusted. If your network inspects traffic, "
                "set REQUESTS_CA_BUNDLE to its certificate file."
            ) from None
        except requests.exceptions.InvalidSchema:
            raise Refused("A SOCKS proxy needs one more package: pip install pysocks") from None
        except requests.exceptions.ReadTimeout:
            raise BadReply(f"{name} was silent for {self.timeout:g} s (--timeout).") from None
        except (OSError, ValueError) as error:
            if error.args and isinstance(error.args[0], MaxRetryError):
                raise Unreachable(name) from None
            raise BadReply(f"The request to {name} failed ({type(error).__name__}).") from None
        self._answered.add(name)
        return reply

    def _check_status(self, reply: requests.Response) -> None:
        status, name = reply.status_code, host(reply.url)
        if status in (200, 206):
            return
        message = f"{name} answered with HTTP status {status}."
        if 400 <= status < 500 and status not in (408, 429):
            raise DownloadError(message)
        seconds = retry_after(reply.headers.get("Retry-After", ""))
        if seconds > LONGEST_WAIT:
            raise Refused(f"{name} is busy. It asks to try again in {seconds / 60:,.0f} minutes.")
        self._busy_until[name] = max(self._busy_until.get(name, 0), time.monotonic() + seconds)
        raise BadReply(message)

    def _copy(self, reply: requests.Response, file: IO[bytes], limit: int) -> None:
        size, name = 0, host(reply.url)
        try:
            for piece in reply.iter_content(1 << 16):
                self._wait(0)
                size += len(piece)
                with self._counting:
                    self.received += len(piece)
                if size > limit:
                    raise DownloadError(f"{name} sent more than the limit of {limit >> 20} MB.")
                file.write(piece)
        except requests.RequestException:
            raise BadReply(f"The reply of {name} was cut off after {size:,} bytes.") from None

    def _wait(self, seconds: float) -> None:
        if self._stopped.wait(seconds):
            raise CancelledError


def not_data(url: str, head: bytes, wanted: str) -> BadReply:
    found = "a web page, such as a login page," if _WEB_PAGE.match(head) else "something else"
    return BadReply(f"{host(url)} sent {found} in place of {wanted}.")


def retry_after(header: str) -> float:
    """The seconds to wait, which the header gives as a number or a date.

    >>> retry_after("120"), retry_after("Wed, 21 Oct 2015 07:28:00 GMT"), retry_after("soon")
    (120.0, 0.0, 0.0)
    """
    if re.fullmatch(r"\s*\d+(\.\d+)?\s*", header):
        return float(header)
    with suppress(ValueError, OverflowError):
        if moment := email.utils.parsedate_tz(header):
            return max(email.utils.mktime_tz(moment) - time.time(), 0.0)
    return 0.0
