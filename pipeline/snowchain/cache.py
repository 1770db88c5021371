"""What a run keeps in its results folder to make the next one quicker. Safe to delete.

Each entry has a key, which is a digest of all that it was made from. An entry that has another
key, is of another version or is damaged counts as absent, so a rerun equals a fresh run.
"""

import hashlib
import io
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from isal import isal_zlib

from snowchain._version import __version__

FOLDER = ".snowchain-cache"
FORMAT_VERSION = 2
_KEY = "_key"
_DAMAGE: tuple[Any, ...] = (OSError, ValueError, LookupError, EOFError, RuntimeError)
_DAMAGE += (zipfile.BadZipFile, isal_zlib.error)

Arrays = dict[str, np.ndarray]


def digest(*parts: object) -> str:
    """Of things whose `repr` is whole and does not vary from run to run."""
    return hashlib.sha256(repr((FORMAT_VERSION, __version__, parts)).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Cache:
    folder: Path

    @classmethod
    def inside(cls, results: str | Path) -> "Cache":
        return cls(Path(results).expanduser().absolute() / FOLDER)

    def load(self, name: str, key: str) -> Arrays | None:
        with suppress(*_DAMAGE), zipfile.ZipFile(self.folder / f"{name}.zip") as stored:
            if _read(stored, _KEY) == key:
                return {each: _read(stored, each) for each in stored.namelist() if each != _KEY}
        return None

    def save(self, name: str, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        """A disk too full for the cache is no reason to stop."""
        draft = self.folder / f"{name}.{os.getpid()}.part"
        with suppress(OSError):
            self.folder.mkdir(exist_ok=True)
            with zipfile.ZipFile(draft, "w") as stored:
                for each, values in {_KEY: np.array(key), **arrays}.items():
                    stored.writestr(zipfile.ZipInfo(each), _packed(values))
            draft.replace(self.folder / f"{name}.zip")
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _packed(values: np.ndarray) -> bytes:
    """As a compressed .npy file. NumPy writes it in parts, so no whole copy is made."""
    packer, parts = isal_zlib.compressobj(0), []
    file: Any = SimpleNamespace(write=lambda part: parts.append(packer.compress(part)))
    np.lib.format.write_array(file, np.asarray(values), allow_pickle=False)
    return b"".join([*parts, packer.flush()])


def _read(stored: zipfile.ZipFile, name: str) -> np.ndarray:
    plain = isal_zlib.decompress(stored.read(name))  # both steps test a checksum
    return np.asarray(np.load(io.BytesIO(plain), allow_pickle=False))
