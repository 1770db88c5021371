"""The user's Earthdata login, from the places where NASA's own tools look for it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from snowchain.download.services import ADDRESSES, address, host
from snowchain.errors import SettingsError
from snowchain.text import decode_unicode

HOW_TO_LOG_IN = (
    "Get a free login at https://urs.earthdata.nasa.gov, and set EARTHDATA_USERNAME and "
    "EARTHDATA_PASSWORD, or EARTHDATA_TOKEN, or put it in ~/.netrc."
)
_WORD = re.compile(r'^\s*#.*|"((?:\\.|[^"\\\n])*)"(?!\S)|(\S+)', re.M)


@dataclass(frozen=True, repr=False)
class Credentials:
    token: str = ""
    username: str = ""
    password: str = ""

    def __bool__(self) -> bool:
        return bool(self.token or self.password)


def find_credentials() -> Credentials:
    """A token comes first. A password beside it serves when the token has expired."""
    token, username, password = (
        os.environ.get(f"EARTHDATA_{name}", "") for name in ("TOKEN", "USERNAME", "PASSWORD")
    )
    token = token.strip().strip("\"'").removeprefix("Bearer ")
    if not re.fullmatch(r"[!-~]*", token):
        raise SettingsError("EARTHDATA_TOKEN holds spaces or other stray letters. Copy it again.")
    if not (username and password):
        username, password = _from_netrc()
    return Credentials(token, username.strip(), password)


def _from_netrc() -> tuple[str, str]:
    """The standard library's parser fails on Notepad's files, and then quotes the password."""
    named = os.environ.get("NETRC")
    paths = [Path(named).expanduser()] if named else [Path.home() / f"{x}netrc" for x in "._"]
    hosts = [host(url).partition(":")[0] for url in (address("EARTHDATA"), ADDRESSES["EARTHDATA"])]
    for path in filter(Path.is_file, paths):
        try:
            raw = path.read_bytes()
        except OSError as error:
            raise SettingsError(f"{path} cannot be read: {error.strerror}.") from None
        machines = _machines(decode_unicode(raw) or raw.decode("latin-1"))
        for entry in (machines.get(name, {}) for name in hosts):
            if entry.get("login") and entry.get("password"):
                return entry["login"], entry["password"]
    return "", ""


def _machines(text: str) -> dict[str, dict[str, str]]:
    """The default entry is left out: it is not meant for NASA."""
    words = (
        match[2] or re.sub(r"\\(.)", r"\1", match[1])
        for match in _WORD.finditer("\n".join(text.splitlines()))
        if match.lastindex
    )
    machines: dict[str, dict[str, str]] = {}
    entry: dict[str, str] = {}
    for word in words:
        if word == "machine":
            entry = machines.setdefault(next(words, "").lower(), {})
        elif word == "default":
            entry = {}
        elif word in ("login", "password", "account"):
            entry[word] = next(words, "")
    return machines
