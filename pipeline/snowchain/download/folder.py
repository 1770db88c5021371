"""The download folder. Each file says in its own tags what it holds, so there is no index."""

import os
import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from filelock import FileLock, Timeout
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from snowchain._version import __version__
from snowchain.archive import readers
from snowchain.archive.readers import gdal
from snowchain.download.basin import Basin
from snowchain.download.catalogue import Dataset, Granule, Key
from snowchain.download.remote_tiff import Cutout
from snowchain.errors import InputError, OutputError
from snowchain.grid import Grid, Window, around
from snowchain.progress import replacing, track

# The version of these tags, and where the file's source lies on its own cells.
FORMAT_TAG, SOURCE_WINDOW_TAG = "SNOWCHAIN_FETCH_FORMAT", "SNOWCHAIN_SOURCE_WINDOW"
TAGS = {FORMAT_TAG: "1", "SNOWCHAIN_VERSION": __version__}
_STAGING = ".snowchain-fetching"  # hidden, so `run` passes it over
_WHOLE_FILES = (".hdf", ".h5", ".asc.gz")


class Stored(NamedTuple):
    """A file that holds a `window` of its `source`. We made it if it `is_ours`."""

    path: Path
    granule: Granule
    source: Grid
    window: Window
    is_ours: bool


class Holdings:
    """The files of one dataset that the folder has."""

    def __init__(self, folder: Path, dataset: Dataset) -> None:
        self.files: dict[Key, list[Stored]] = defaultdict(list)
        names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
        found = {name: each for name in names if (each := Granule.named(dataset, name))}
        self._extents: dict[tuple[str, tuple[int, int]], Window] = {}
        with gdal.environment():
            for name, granule in track(found.items(), "Checking the folder", len(found)):
                if stored := _examine(folder / name, granule):
                    self.files[granule.key].append(stored)
                    if stored.is_ours:
                        extent = self.widen(stored.window, granule.tile, stored.source)
                        self._extents[granule.tile, stored.source.shape] = extent

    def covering(self, key: Key, basin: Basin, whole: bool) -> list[Stored]:
        def covers(stored: Stored) -> bool:
            needed = stored.source.whole if whole else basin.window(stored.source, margin=0)
            return needed is None or needed.overlap(stored.window) == needed

        return list(filter(covers, self.files.get(key, ())))

    def widen(self, window: Window, tile: str, source: Grid) -> Window:
        """Take in what the folder's files hold, so that a new outline loses nothing of an old."""
        return around([window, self._extents.get((tile, source.shape), window)])


def _examine(path: Path, granule: Granule) -> Stored | None:
    if not path.name.endswith((".tif", *_WHOLE_FILES)):
        return None
    try:
        layer = readers.describe(path, None)[0]
        if path.name.endswith(_WHOLE_FILES):
            return Stored(path, granule, layer.grid, layer.grid.whole, False)
        if (version := layer.tags[FORMAT_TAG]) != TAGS[FORMAT_TAG]:
            raise OutputError(f"{path} has the later format {version}. Upgrade snowchain.")
        around_it = Window(*map(int, layer.tags[SOURCE_WINDOW_TAG].split()))
    except (InputError, LookupError, TypeError, ValueError):
        return None
    window = layer.grid.whole.shifted(-around_it.row, -around_it.column)
    return Stored(path, granule, _shared(layer.grid.crop(around_it)), window, True)


@lru_cache
def _shared(grid: Grid) -> Grid:
    """One copy for the thousands of files of a tile."""
    return grid


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """One download at a time. What a killed one left unfinished is swept away."""
    staging = folder / _STAGING
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / f"{_STAGING}.lock", timeout=0), ExitStack() as stack:
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir(exist_ok=True)
            stack.callback(shutil.rmtree, staging, ignore_errors=True)
            yield
    except Timeout:
        raise OutputError(f"Another snowchain is downloading to {folder}. Wait for it.") from None
    except (OSError, RasterioError) as error:
        raise OutputError(
            f"Cannot write to {folder}: {str(error).rstrip('.')}. Check that it is a folder with "
            "free space, and close its files in QGIS."
        ) from error


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A hidden place for a file, which is gone afterwards unless it is published."""
    # A new path each time: after a damaged file, the HDF4 library fails on that path for good.
    with TemporaryDirectory(dir=target.parent / _STAGING, ignore_cleanup_errors=True) as place:
        yield Path(place) / target.name


def publish(path: Path) -> Path:
    """Give a staged file its name."""
    target = path.parents[2] / path.name
    check_free(target)
    with path.open("r+b") as file:
        os.fsync(file.fileno())
    with replacing([target]):
        Path(f"{target}.aux.xml").unlink(missing_ok=True)
        return path.replace(target)


def check_free(target: Path) -> None:
    """Only a file that we wrote may be replaced."""
    if os.path.lexists(target) and not (target.suffix == ".tif" and _is_ours(target)):
        raise OutputError(
            f"{target} is in the way: it is damaged, or snowchain did not write it. Move it."
        )


def _is_ours(path: Path) -> bool:
    try:
        return FORMAT_TAG in readers.describe(path, None)[0].tags
    except InputError:
        if not path.is_file():
            return False
    # A cut-off copy still has its tags, unless next to nothing is left of it.
    with path.open("rb") as file:
        head = file.read(1 << 16)
    return FORMAT_TAG.encode() in head or (len(head) < 1024 and head[:2] in (b"II", b""))


def as_geotiff(dataset: Dataset, granule: Granule, cutout: Cutout) -> bytes:
    """One GeoTIFF for a granule, so that its layers arrive together."""
    source, window, values = cutout
    grid, is_alone = source.crop(window), len(dataset.layers) == 1
    around_it = source.whole.shifted(-window.row, -window.column)
    tags = {SOURCE_WINDOW_TAG: " ".join(map(str, around_it)), "SNOWCHAIN_SOURCE": granule.source}
    # In memory first, since GDAL does not report a disk that fills as it closes a file.
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff", height=grid.height, width=grid.width, count=len(values), dtype="uint8",
            crs=grid.crs, transform=grid.transform, compress="deflate", interleave="band",
            blockysize=64, photometric="minisblack",
            # In a second layer every value has a meaning: 255 is snow on all eight days.
            nodata=255 if is_alone else None,
        ) as file:  # fmt: skip
            file.update_tags(**TAGS, **tags)
            file.descriptions = dataset.layers
            file.write(values)
        return bytes(memory.read())


def save_geotiff(folder: Path, granule: Granule, content: bytes) -> Path:
    with staged(folder / f"{granule.stem}.tif") as path:
        path.write_bytes(content)
        return publish(path)
