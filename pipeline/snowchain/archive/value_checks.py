"""Warnings where a few scenes do not look like what they are read as. Values choose no rule."""

from collections.abc import Iterator, Sequence

import numpy as np

from snowchain.archive.layer import UnreadableFile
from snowchain.archive.options import ReadOptions
from snowchain.archive.products import CONTINUOUS, rows_named
from snowchain.archive.reading import WindowReader
from snowchain.archive.scenes import Scene
from snowchain.errors import warn
from snowchain.grid import Window
from snowchain.text import name_some

_SAMPLED_SCENES = 4
_SIDE = 512
_EXPORTS = ("gdal", "esri", "ilwis")
_OLD_MODIS = rows_named("MOD10A1.005")[0]
_OLD_CODES = (*_OLD_MODIS.snow, *_OLD_MODIS.no_snow, *_OLD_MODIS.unknown)


def check_values(scenes: Sequence[Scene], options: ReadOptions) -> None:
    if options.snow_codes is not None:
        return
    # Only files that have been through other hands: granules hold what they say.
    exports = [scene for scene in scenes if scene.layer.reader in _EXPORTS and scene.product.layers]
    if not _check_codes([scene for scene in exports if scene.product.collections]):
        _check_cloud_is_visible(exports, options)
    _check_flags(
        [
            scene
            for scene in scenes
            if scene.product is CONTINUOUS
            and not scene.rule.flags
            and scene.layer.path.is_absolute()
        ]
    )


def _samples(scenes: Sequence[Scene], side: int = _SIDE) -> Iterator[np.ndarray]:
    """The middle of a few scenes. Damage is left for the real reading to report."""
    for scene in scenes[:: len(scenes) // _SAMPLED_SCENES + 1]:
        grid = scene.layer.grid
        height, width = min(side, grid.height), min(side, grid.width)
        window = Window((grid.height - height) // 2, (grid.width - width) // 2, height, width)
        try:
            with WindowReader(grid, window, "either") as reader:
                values = reader.values(scene.band, window)
        except UnreadableFile:
            continue
        yield values


def _check_codes(scenes: Sequence[Scene]) -> bool:
    """A map keeps its product's name after it has been thresholded, and loses its collection's."""
    seen: set[float] = set()
    for values in _samples(scenes):
        seen.update(np.unique(values[values == values]).tolist())
        if not seen <= {*_OLD_CODES, *scenes[0].layer.nodata}:
            return False
    if not seen:
        return False
    first = scenes[0]
    read_as = f"{first.layer.path.name} is read as {first.product.name}"
    if 1 in seen and seen <= {0, 1, 255, *first.layer.nodata}:
        warn(f"{read_as}, but seems to hold only 0 and 1. If 1 is snow, pass --product binary.")
        return True
    is_open = first.name.collection is None and first.layer.name not in first.product.layers
    if is_open and 25 in seen and first.product.scale and first.product.names == _OLD_MODIS.names:
        warn(
            f"{read_as} collection 6, but seems to hold the codes of collection 5, in which 50 is "
            "cloud and 200 is snow. If so, pass --product MOD10A1.005."
        )
        return True
    return False


def _check_cloud_is_visible(scenes: Sequence[Scene], options: ReadOptions) -> None:
    """Earth Engine writes masked cloud as 0 unless told otherwise."""
    suspects = [
        scene
        for scene in scenes
        if scene.product.companion
        and scene.product.companion.role == "class"
        and not scene.companions
        and not scene.layer.nodata
        and not options.nodata_values
    ]
    if suspects and all((values <= 100).all() for values in _samples(suspects, 4096)):
        warn(
            f"{suspects[0].layer.path.name} has no cloud codes, no nodata value and no "
            "NDSI_Snow_Cover_Class band, so cloud may have been saved as 0, which reads as no "
            "snow. Export the class band too."
        )


def _check_flags(scenes: Sequence[Scene]) -> None:
    """With a threshold alone, a flag for cloud or water is one more large value."""
    samples = [values[scenes[0].rule.classify(values)[0] == 1] for values in _samples(scenes)]
    if not samples:
        return
    snow = np.unique(np.concatenate(samples))
    flags = snow[snow > 100]
    if not (flags.size and np.isin(flags, range(200, 256)).all()):
        flags = snow[np.isin(snow, (9999, 99999)) & (snow == snow.max(initial=0))]
    if flags.size:
        warn(
            f"{name_some(f'{value:g}' for value in flags)} in maps such as "
            f"{scenes[0].layer.path.name} count as snow, but look like codes for cloud, water or "
            "no data. If so, name the --product or give --valid-range."
        )
