"""Paths for a library that, on Windows, opens only those made of ASCII letters."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from snowchain.errors import InputError


def short_name(path: Path) -> Path | None:
    """Windows's ASCII alias of an existing path, on the drives that keep such aliases."""
    if sys.platform == "win32":
        import ctypes

        buffer = ctypes.create_unicode_buffer(32768)
        found = ctypes.windll.kernel32.GetShortPathNameW(str(path), buffer, len(buffer))
        if found and buffer.value.isascii():
            return Path(buffer.value)
    return None


def ascii_scratch(wanted_for: Path) -> tempfile.TemporaryDirectory[str]:
    """A private temporary folder with an ASCII path. The usual one holds the user's name."""
    usual = Path(tempfile.gettempdir())
    for parent in (usual, short_name(usual), *shared_folders()):
        if parent and str(parent).isascii():
            with suppress(OSError):
                return tempfile.TemporaryDirectory(prefix="snowchain-", dir=parent)
    raise InputError(
        f"{wanted_for} can be opened only through a folder whose path has plain English letters, "
        f"and the temporary folder is {usual}. Set TMP to a folder such as C:\\Temp."
    )


def shared_folders() -> list[Path]:
    """Folders that every user may write to."""
    if sys.platform != "win32":
        return [Path("/tmp"), Path("/var/tmp")]
    named = (("PUBLIC", ""), ("PROGRAMDATA", ""), ("SYSTEMROOT", "Temp"))
    return [Path(os.environ[name], inner) for name, inner in named if name in os.environ]
