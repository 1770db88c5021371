"""Whole MODIS and VIIRS granules from NSIDC, with the user's Earthdata login."""

import base64
import ipaddress
import threading
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from requests import Response

from snowchain import signatures
from snowchain.download.catalogue import Granule
from snowchain.download.credentials import HOW_TO_LOG_IN, Credentials, find_credentials
from snowchain.download.failures import BadReply, DownloadError, Expired, Refused
from snowchain.download.services import ADDRESSES, address, host, origin
from snowchain.download.web import Web

NAME = "nsidc"
_SIGNATURES = (signatures.HDF4, signatures.HDF5)
_DOWNLOAD_HOSTS = (".earthdatacloud.nasa.gov", ".earthdata.nasa.gov", ".nsidc.org")


class Nsidc:
    def __init__(self, web: Web) -> None:
        self._web, self._logging_in = web, threading.Lock()
        self._token: str | None = None
        self._refusal: Refused | None = None
        self._failed_logins = 0  # since a token last worked

    @cached_property
    def credentials(self) -> Credentials:
        return find_credentials()

    def download(self, granule: Granule, path: Path) -> None:
        """One try."""
        if not granule.links:
            raise DownloadError("NASA lists the granule with no link to its file.")
        (url,) = granule.links
        token = self._current_token() if may_have_token(url) else None
        bearer = token and f"Bearer {token}"
        with self._web.open(url, authorization=bearer, expect=(401, 403)) as reply:
            if reply.status_code == 403:
                raise self._forbidden(reply)
            # With no valid token, the download host redirects to the login page.
            is_at_login = origin(reply.url) == origin(address("EARTHDATA")) != origin(url)
            is_page = "html" in reply.headers.get("Content-Type", "")
            if reply.status_code == 401 or (is_at_login and is_page):
                if token is None:
                    raise DownloadError(f"{host(url)} asks for a login, but is not NASA's host.")
                self._current_token(stale=token)
                raise Expired(f"{host(url)} did not accept the Earthdata login.")
            self._web.save(reply, path, _SIGNATURES)
        self._failed_logins = 0

    def _current_token(self, stale: str | None = None) -> str:
        """Logs in once for all threads. A wrong password, sent often, would lock the account."""
        with self._logging_in:
            if self._refusal:
                raise self._refusal
            if self._token is None:
                self._token = self.credentials.token
            if self._token in ("", stale):
                try:
                    self._token = self._log_in()
                except Refused as refusal:
                    self._refusal = refusal
                except DownloadError as error:
                    self._refusal = Refused(f"The Earthdata login failed: {error}")
                if self._refusal:
                    raise self._refusal
            return self._token

    def _log_in(self) -> str:
        username, password = self.credentials.username, self.credentials.password
        if not password:
            raise Refused(
                "NSIDC did not accept EARTHDATA_TOKEN. A token lasts 60 days: make a new one at "
                "https://urs.earthdata.nasa.gov, or set EARTHDATA_USERNAME and EARTHDATA_PASSWORD."
            )
        self._failed_logins += 1
        if self._failed_logins > 3:
            raise Refused("NSIDC does not accept the token that the Earthdata login gives.")
        url = f"{address('EARTHDATA')}/api/users/find_or_create_token"
        basic = "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()

        def attempt() -> str:
            with self._web.open(url, method="POST", authorization=basic, expect=(401,)) as reply:
                if not reply.ok:
                    raise Refused(f"Earthdata refused the user name or password. {HOW_TO_LOG_IN}")
                token = self._web.read_json(reply).get("access_token")
            if not token or not isinstance(token, str):
                raise BadReply(f"The reply of {host(url)} holds no token.")
            return token

        return self._web.retrying(attempt)

    def _forbidden(self, reply: Response) -> DownloadError:
        with suppress(BadReply):
            page = str(self._web.read_json(reply).get("resolution_url"))
            if origin(page) and page.isprintable() and not (self._token and self._token in page):
                return Refused(f"NSIDC asks you to accept its licence first, at {page}")
        # A signed address has expired. The next try gets a new one.
        return BadReply(f"{host(reply.url)} answered with HTTP status 403.")


def may_have_token(url: str) -> bool:
    """NASA's hosts, or the machine of a catalogue that the user has put in the place of CMR."""
    scheme, name, _ = origin(url) or ("", "", 0)
    if scheme == "https" and name.endswith(_DOWNLOAD_HOSTS):
        return True
    catalogue = origin(address("CMR"))
    if catalogue is None or catalogue == origin(ADDRESSES["CMR"]):
        return False
    return (scheme, name) == catalogue[:2] or (_is_local(name) and _is_local(catalogue[1]))


def _is_local(name: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(name).is_loopback
    return name == "localhost"
