"""One module per file format. Each has `describe(path, crs)` and `opened(layer)`."""

import gzip
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from snowchain import signatures
from snowchain.archive import containers
from snowchain.archive.layer import Layer, Read, UnreadableFile, check_unpacked_size
from snowchain.archive.sources import is_container
from snowchain.errors import InputError, SnowchainError

# These hold Python's lock, or must run behind one, so only processes speed them up.
SERIAL = frozenset({"hdf4", "hdf5", "netcdf", "esri"})


def describe(path: Path, crs: str | None) -> list[Layer]:
    """The layers of a file, from its header. `crs` overrides the file's own."""
    with blaming(path):
        if is_container(path):
            containers.members_of(path)  # says what is wrong with it
            raise InputError(f"{path} holds several files. Unpack the one that is meant.")
        with containers.on_disk(path) as copy:
            layers = _reader(_format_of(copy)).describe(copy, crs)
    return [x if copy is path else replace(x, path=path, other_files=()) for x in layers]


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    with containers.on_disk(layer.path) as copy:
        readable = layer if copy is layer.path else replace(layer, path=copy)
        with _reader(layer.reader).opened(readable) as read:
            yield read


@cache
def _reader(name: str) -> Any:
    """Imported when a file needs it, as some are slow to load."""
    return import_module(f"{__name__}.{name}")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the file in whatever its library raises: each has its own errors for damage."""
    try:
        yield
    except (SnowchainError, MemoryError, ImportError):
        raise
    except Exception as error:
        reason = str(error.__cause__ or error).strip().rstrip(".") or type(error).__name__
        raise UnreadableFile(path, reason.splitlines()[0]) from error


def _format_of(path: Path) -> str:
    if path.is_dir():
        return "netcdf"
    with path.open("rb") as file:
        head = file.read(512)
    if head.startswith(signatures.GZIP):
        check_unpacked_size(path)
        with gzip.open(path) as unpacked:
            head = unpacked.read(512)
    if head.startswith(signatures.TIFF):
        return "gdal"
    if not head:
        raise OSError("it is empty")
    if re.match(rb"\s*<(!doctype|html)", head, re.I):
        raise OSError("it is a web page, which a failed Earthdata login leaves")
    if head.startswith(signatures.HDF4):
        return "hdf4"
    if head.startswith(signatures.NETCDF):
        return "hdf5" if path.suffix.lower() in (".h5", ".he5", ".hdf5", ".hdf") else "netcdf"
    if path.suffix.lower() == ".mpr":
        return "ilwis"
    if re.match(rb"\W*(ncols|nrows)\s", head.replace(b"\0", b""), re.I):
        return "esri"
    is_ims = re.search(rb"IMS data log|scientific data sets", head) or re.match(
        r"ims\d{7}", path.name, re.I
    )
    return "ims" if is_ims and b"\0" not in head else "gdal"
