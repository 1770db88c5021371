"""Reading .zip and .tar downloads as they are. A member's path is like download.zip/snow.tif.

Readers want real files, so a member is copied to a temporary folder for as long as it is in use.
"""

import bz2
import gzip
import io
import lzma
import shutil
import tarfile
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from snowchain import signatures
from snowchain.archive.layer import MAX_UNPACKED_BYTES
from snowchain.archive.sources import files_of, split_packed, state_of
from snowchain.errors import InputError

MAX_MEMBERS = 100_000
MAX_TOTAL_BYTES = 20_000_000_000
_KEPT_FROM_BYTES = 8 << 20
_UNPACKERS: dict[bytes, Any] = {signatures.GZIP: gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
_LOCK = threading.RLock()


def members_of(container: Path) -> dict[Path, int]:
    """The path and size of each file in it."""
    return {container / name: size for name, (size, _) in _contents(container).members.items()}


def size_of(path: Path) -> int | None:
    """Of a file, also one in a container. None if there is no such file."""
    if (packed := split_packed(path)) is None:
        return path.stat().st_size if path.is_file() else None
    return _contents(packed[0]).members.get(packed[1], (None,))[0]


@contextmanager
def on_disk(path: Path) -> Iterator[Path]:
    """The path itself, or that of a copy of the member with its side files."""
    if (packed := split_packed(path)) is None:
        yield path
        return
    with _LOCK:
        contents, name = _contents(packed[0]), packed[1]
        if name not in contents.members:
            raise InputError(f"{packed[0]} holds no {name}.")
        # A large stack is opened again for every window.
        scratch = (_kept_copy if contents.members[name][0] > _KEPT_FROM_BYTES else _copy)(
            contents, name
        )
    try:
        yield scratch.path / path.name
    except InputError as error:
        if len(error.args) == 1:
            error.args = (str(error).replace(str(scratch.path), str(path.parent)),)
        raise


class _Scratch:
    """A temporary folder that goes when nothing refers to it any more."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="snowchain-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


class _Reopening(io.RawIOBase):
    """A file that is open only during each read, so that the user can still move or delete it."""

    def __init__(self, path: Path) -> None:
        self._path, self._at = path, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        at = offset + (self._path.stat().st_size if whence == 2 else self._at * whence)
        if at < 0:
            raise OSError("it is cut off")
        self._at = at
        return at

    def read(self, size: int = -1) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self._at)
            content = file.read(size)
        self._at += len(content)
        return content


class _Contents:
    """`members` holds the size and the library's entry of each file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.members: dict[str, tuple[int, Any]] = {}
        self._total = 0
        stream: Any = _Reopening(path)
        if path.suffix.lower() == ".zip":
            packed = zipfile.ZipFile(stream)
            self.open: Any = packed.open
            entries: Any = ((x.filename, x.file_size, x, not x.is_dir()) for x in packed.infolist())
        else:
            if unpack := _UNPACKERS.get(stream.read(2)):
                stream = _Reopening(self._unpacked(unpack))
            stream.seek(0)
            tar = tarfile.TarFile(fileobj=stream)
            self.open = tar.extractfile
            # tarfile follows a link only to another member.
            entries = ((x.name, x.size, x, x.isfile() or x.islnk() or x.issym()) for x in tar)
        for count, (name, size, entry, is_file) in enumerate(entries, 1):
            self._check(count, MAX_MEMBERS, "members")
            if is_file:
                self._add(name, size, entry)
        if path.suffix.lower() != ".zip":
            stream.seek(tar.offset)
            # tarfile takes a cut or a damaged header for the end.
            if stream.read(512) != bytes(512):
                raise OSError("it is cut off or damaged")

    def _add(self, name: str, size: int, entry: Any) -> None:
        self._total += size
        self._check(size, MAX_UNPACKED_BYTES, "bytes in one member")
        self._check(self._total, MAX_TOTAL_BYTES, "bytes in all")
        parts = name.replace("\\", "/").replace(":", "_").split("/")
        self.members["/".join(x for x in parts if x not in ("", ".", ".."))] = size, entry

    def _unpacked(self, unpack: Any) -> Path:
        """A compressed .tar can only be read from its start, so it is unpacked once."""
        self._scratch = _Scratch()
        plain = self._scratch.path / "plain.tar"
        with unpack(self.path) as source, plain.open("wb") as target:
            while part := source.read(1 << 24):
                target.write(part)
                self._check(target.tell(), MAX_UNPACKED_BYTES, "bytes in a compressed .tar")
        return plain

    def _check(self, found: int, limit: int, what: str) -> None:
        if found > limit:
            raise InputError(
                f"{self.path} is past the limit of {limit:,} {what}. Unpack it yourself, and keep "
                "the packed file out of the input."
            )


def _contents(container: Path) -> _Contents:
    with _LOCK:
        return _contents_as_of(container, state_of(str(container)))


@lru_cache(maxsize=8)
def _contents_as_of(container: Path, _state: object) -> _Contents:
    return _Contents(container)


def _copy(contents: _Contents, name: str) -> _Scratch:
    scratch, member = _Scratch(), PurePosixPath(name)
    wanted = {member.with_name(Path(each).name) for each in files_of(scratch.path / member.name)}
    if member.suffix.lower() == ".mpr":  # its header may name any georeference in the folder
        others = map(PurePosixPath, contents.members)
        wanted |= {x for x in others if x.parent == member.parent and x.suffix in (".grf", ".csy")}
    for each in wanted:
        if entry := contents.members.get(str(each)):
            with contents.open(entry[1]) as source, (scratch.path / each.name).open("wb") as target:
                shutil.copyfileobj(source, target, 1 << 22)
    return scratch


_kept_copy = lru_cache(maxsize=2)(_copy)
