"""The files that a layer's header and cells come from, and whether they have changed."""

import os
from collections.abc import Iterable
from pathlib import Path

_GRANULES = (".hdf", ".h4", ".he2", ".h5", ".he5", ".hdf5", ".nc", ".nc4", ".cdf")
_SIDE_SUFFIXES = (".prj", ".PRJ", ".hdr", ".HDR", ".wld", ".tab", ".mp#")

FileState = tuple[int, int, int] | None


def files_of(path: Path, others: Iterable[Path] = ()) -> list[str]:
    """The file, the `others` that its header named, and each side file that would count.

    Side files are named whether they exist or not, as a new one also changes the reading.
    """
    name = str(path)
    stem, suffix = os.path.splitext(name.removesuffix(".gz"))  # noqa: PTH122  (much quicker)
    if suffix.lower() not in (".tif", ".tiff") and path.is_dir():
        return [name, *sorted(map(str, path.rglob("*")))]
    if suffix.lower() in _GRANULES:
        return [name]
    world = stem + suffix[:2] + suffix[-1:] + "w"
    sides = [world, world[:-3] + world[-3:].upper(), f"{stem}{suffix}w"]
    if suffix.lower() in (".tif", ".tiff"):
        sides += [f"{stem}.wld", f"{stem}.tab", f"{stem}.xml"]
    else:
        sides += [f"{name}.hdr", *(stem + each for each in _SIDE_SUFFIXES)]
    return list(dict.fromkeys([name, *overriding_files(path), *sides, *map(str, others)]))


def overriding_files(path: Path) -> list[str]:
    """The side files that GDAL prefers to what is inside a raster."""
    name = str(path)
    stem = os.path.splitext(name)[0]  # noqa: PTH122
    return [f"{name}.aux.xml", f"{name}.msk", f"{name}.aux", f"{stem}.aux"]


def state_of(file: str) -> FileState:
    """Its size and time stamps, or None if it does not exist."""
    if not os.access(file, os.F_OK):  # quicker than a failing stat
        return None
    found = os.stat(file)  # noqa: PTH116
    return found.st_size, found.st_mtime_ns, found.st_ctime_ns
