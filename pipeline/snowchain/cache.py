"""What a run keeps in its results folder to make the next one quicker. Safe to delete.

Each entry has a key, which is a digest of all that it was made from. An entry that has another
key, is of another version or is damaged counts as absent, so a rerun equals a fresh run.
"""

import hashlib
import io
import os
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snowchain._version import __version__

FOLDER = ".snowchain-cache"
FORMAT_VERSION = 1
_KEY = "_key"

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
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error),
            zipfile.ZipFile(self.folder / f"{name}.npz") as stored,
        ):
            if _read(stored, f"{_KEY}.npy") == key:
                names = (each for each in stored.namelist() if each != f"{_KEY}.npy")
                return {each.removesuffix(".npy"): _read(stored, each) for each in names}
        return None

    def save(self, name: str, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        """A disk too full for the cache is no reason to stop."""
        draft = self.folder / f"{name}.{os.getpid()}.part"
        with suppress(OSError):
            self.folder.mkdir(exist_ok=True)
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as stored:
                for each, values in {_KEY: np.array(key), **arrays}.items():
                    with stored.open(f"{each}.npy", "w", force_zip64=True) as file:
                        np.save(file, values, allow_pickle=False)
            draft.replace(self.folder / f"{name}.npz")
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _read(stored: zipfile.ZipFile, name: str) -> np.ndarray:
    # Read to its end, which is where the checksum is tested.
    return np.asarray(np.load(io.BytesIO(stored.read(name)), allow_pickle=False))
