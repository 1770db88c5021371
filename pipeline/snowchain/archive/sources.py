"""The files that a layer's header and cells come from, and whether they have changed."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

_GRANULES = (".hdf", ".h4", ".he2", ".h5", ".he5", ".hdf5", ".nc", ".nc4", ".cdf")
_SIDE_SUFFIXES = (".prj", ".PRJ", ".hdr", ".HDR", ".wld", ".tab", ".mp#")
_CONTAINER = r"\.(?:zip|tar|tgz|tar\.(?:gz|bz2|xz))"
_CONTAINER_NAME, _CONTAINER_PART = (
    re.compile(_CONTAINER + end, re.I) for end in ("$", r"(?=[/\\])")
)

FileState = tuple[int, int, int] | None
StatesOf = Callable[[Path, tuple[Path, ...]], list[FileState]]


def files_of(path: Path, others: Iterable[Path] = ()) -> list[str]:
    """The file, the `others` that its header named, and each side file that would count.

    Side files are named whether they exist or not, as a new one also changes the reading.
    """
    if packed := split_packed(path):
        return [str(packed[0])]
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


def is_container_name(name: str) -> bool:
    return bool(_CONTAINER_NAME.search(name))


def is_container(path: Path) -> bool:
    """Whether it is a .zip or .tar file."""
    return is_container_name(path.name) and path.is_file()


def split_packed(path: Path) -> tuple[Path, str] | None:
    """The container and the member's name, for a path such as download.zip/2020/snow.tif."""
    name = str(path)
    for match in _CONTAINER_PART.finditer(name):
        if (container := Path(name[: match.end()])).is_file():
            return container, path.relative_to(container).as_posix()
    return None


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


def states_of(path: Path, others: tuple[Path, ...] = ()) -> list[FileState]:
    """Those of its `files_of`."""
    return list(map(state_of, files_of(path, others)))


def state_finder() -> StatesOf:
    """`states_of` for many layers. Most side files are absent, which one listing shows for all.

    It looks at each file once, so it must not be kept for longer than one job.
    """

    @cache
    def names_in(folder: str) -> set[str] | None:
        try:
            return {_plain(name) for name in os.listdir(folder)}  # noqa: PTH208
        except OSError:
            return None

    def of_side_file(file: str) -> FileState:
        folder, _, name = file.rpartition(os.sep)
        names = names_in(folder + os.sep)
        return state_of(file) if names is None or _plain(name) in names else None

    @cache
    def find(path: Path, others: tuple[Path, ...]) -> list[FileState]:
        own, *sides = files_of(path, others)
        return [state_of(own), *map(of_side_file, sides)]

    return find


def _plain(name: str) -> str:
    """Windows and macOS find a file whatever the case and the Unicode form of its name."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", name).casefold()
