"""Whether a record can be what it is read as, judged by a few scenes. Values choose no rule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from snowchain.archive.options import ReadOptions
from snowchain.archive.products import CONTINUOUS, rows_named
from snowchain.archive.sampling import sampled_values
from snowchain.archive.scene import Scene
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, warn
from snowchain.grid import Grid
from snowchain.text import name_some

_FEW_SCENES, _SOME_SCENES, _MANY_SCENES = 4, 12, 24
_EXPORTS = ("gdal", "esri", "ilwis")
_OLD_MODIS = rows_named("MOD10A1.005")[0]
_OLD_CODES = (*_OLD_MODIS.snow, *_OLD_MODIS.no_snow, *_OLD_MODIS.unknown)
_OWN_CODES = "give its classes with --snow-codes and --no-snow-codes"


def check_values(scenes: Sequence[Scene], grid: Grid, options: ReadOptions, *, stops: bool) -> None:
    """Values that would give wrong maps are an error if it `stops`. Lesser doubts are warnings."""
    if options.snow_codes is not None:
        return
    for alike in _kinds(scenes):
        if doubt := _misreading(alike, grid):
            _heed(doubt, stops and not options.read_anyway)
        elif alike[0].product is CONTINUOUS:
            _check_flags(alike, grid, options)
        elif alike[0].layer.reader in _EXPORTS:
            _check_cloud_is_visible(alike, grid, options)


def check_record(scenes: Sequence[Scene], grid: Grid, options: ReadOptions) -> None:
    """Before a model is fitted: stop unless the record can be what the user meant."""
    if options.read_anyway:
        return
    for alike in _kinds(scenes):
        doubt = options.snow_codes is None and (
            _misreading(alike, grid) or _partly_classified(alike, grid)
        )
        if doubt := doubt or _no_snow_listed(alike, grid, options):
            _heed(doubt, stops=True)


def _heed(doubt: str, stops: bool) -> None:
    if stops:
        raise InputError(f"{doubt} To read it as it is, pass --read-anyway.")
    warn(doubt)


def _kinds(scenes: Sequence[Scene]) -> list[list[Scene]]:
    """Scenes that are stored and read alike.

    A producer's granule holds what it says, and looking at a Dask array would compute it.
    """
    kinds = defaultdict(list)
    for scene in scenes:
        layer = scene.layer
        is_native = layer.is_granule or (
            layer.reader == "netcdf" and scene.name.product == "snow-cci"
        )
        if not (layer.is_classified or is_native or (layer.held and layer.held.is_dask)):
            key = id(scene.product), scene.name.product, layer.name, layer.dtype, layer.scale
            kinds[key].append(scene)
    return list(kinds.values())


def _seen(scenes: Sequence[Scene], grid: Grid, most: int) -> Iterator[np.ndarray]:
    """Each sampled scene's physical values that are not missing."""
    for scene, values in sampled_values(scenes, grid, most):
        rule = scene.rule
        is_missing = rule.decoder.is_missing(values)
        yield rule.physical(values[~is_missing])


def _misreading(scenes: Sequence[Scene], grid: Grid) -> str | None:
    """A map keeps its product's name when it is classified or rescaled."""
    first = scenes[0]
    product, threshold = first.product, first.rule.snow[0][0]
    if not product.layers or product.snow == (1,):
        return None
    # An index is 0 below 10, while a percentage may be anything.
    least = 10 if "NDSI" in product.layers[0] else 4
    seen = np.empty(0)
    for values in _seen(scenes, grid, _MANY_SCENES):
        seen = np.union1d(seen, np.unique(values))
        if product.scale:
            is_typical = (
                (seen >= min(least, threshold)) & (seen <= 100) & ~np.isin(seen, _OLD_CODES)
            )
        else:
            is_typical = np.isin(seen, (*product.snow, *product.no_snow))
        if least < 10 and product.scale:  # small percentages are real beside the product's flags
            is_typical |= np.isin(seen, [code for code in product.unknown if code != 255])
        if is_typical.any():
            return None
    read_as = f"{first.layer.path.name} is read as {product.name}"
    low = seen[(seen != 0) & (seen <= 100)]
    held = name_some(f"{value:g}" for value in seen)
    is_binary = low.tolist() == [1] and (bool(product.scale) or 0 in seen)
    if is_binary:
        return f"{read_as}, but seems to hold only {held}. If 1 is snow, pass --product binary."
    if not (product.scale and low.size):
        return None
    if low.max() <= 1:
        return (
            f"{read_as}, which runs from 0 to 100, but seems to hold no more than {low.max():g}. "
            "If these are fractions, pass --product continuous with a --threshold such as "
            f"{threshold / 100:g}."
        )
    if low.max() < least:
        return (
            f"{read_as}, in which snow is {threshold:g} to 100, but seems to hold only {held}. "
            f"If it has been classified, {_OWN_CODES}, such as --snow-codes 1 --no-snow-codes 0."
        )
    is_open = first.name.collection is None and first.layer.name not in product.layers
    has_old_pattern = 25 in seen and (is_open or (200 in seen and 0 not in seen))
    has_old_pattern |= is_open and 50 in seen and 200 in seen
    if has_old_pattern and np.isin(seen, _OLD_CODES).all() and product.names == _OLD_MODIS.names:
        return (
            f"{read_as} collection 6, but seems to hold the codes of collection 5, in which 50 is "
            f"cloud and 200 is snow. If so, pass --product MOD10A1.005, or else {_OWN_CODES}."
        )
    return None


def _partly_classified(scenes: Sequence[Scene], grid: Grid) -> str | None:
    """Some years may have been exported as 0 and 1, or as fractions, and others not."""
    product = scenes[0].product
    if not (product.scale and "NDSI" in product.layers[0]) or len(scenes[0].layer.steps) > 1:
        return None
    odd = []
    for scene, values in sampled_values(scenes, grid, _SOME_SCENES):
        index = scene.rule.physical(values)[scene.rule.classify(values)[0] != UNKNOWN]
        # The product sets an index below 10 to 0, and resampling leaves only a few such cells.
        if index.size and index.max() <= 3 and (index > 0).mean() > 0.02:
            odd.append(scene.layer.path.name)
    if len(odd) < 2:
        return None
    return (
        f"Some maps, such as {name_some(sorted(odd), 3)}, are read as {product.name} like the "
        "rest, but hold no more than 3 where snow is up to 100. If they were classified or "
        "rescaled, their snow would be lost: export the whole record in one way."
    )


def _no_snow_listed(scenes: Sequence[Scene], grid: Grid, options: ReadOptions) -> str | None:
    """A record without snow is honest only if the rest is bare ground, cloud or missing."""
    first, snow, unlisted, highest = scenes[0], 0, [], 0.0
    if first.rule.refuses_unlisted:  # the reading itself stops
        return None
    flagged = 0
    for scene, values in sampled_values(scenes, grid, _MANY_SCENES):
        states, physical = scene.rule.classify(values)[0], scene.rule.physical(values)
        is_unlisted = scene.rule.is_unlisted(values)
        snow += int((states == 1).sum())
        flagged += int(((states == UNKNOWN) & ~is_unlisted).sum())
        unlisted.append(physical[is_unlisted])
        highest = max(highest, physical[states == 0].max(initial=0))
        if snow > sum(map(len, unlisted)):
            return None
    strangers = np.concatenate(unlisted) if unlisted else np.empty(0)
    # Cloud may outnumber them, but a stray value here and there is no pattern.
    is_repeated = sum(each.size > 0 for each in unlisted) >= min(2, len(unlisted))
    if is_repeated and strangers.size > max(9 * snow, flagged / 20):
        codes, counts = np.unique(strangers, return_counts=True)
        commonest = name_some(f"{code:g}" for code in codes[np.argsort(-counts)][:3])
        return (
            f"In maps such as {first.layer.path.name}, read as {first.product.name}, nearly all "
            "that is not bare ground or a known flag has values outside the code table or the "
            f"valid range, such as {commonest}. "
            f"So its snow would be lost. Check --product and --valid-range, or {_OWN_CODES}."
        )
    threshold = first.rule.snow[0][0]
    if first.product is CONTINUOUS and not snow and 0.01 < highest <= 1 < threshold / 4:
        return (
            f"--threshold is {threshold:g}, but maps such as {first.layer.path.name} seem to hold "
            f"no more than {highest:.3g}. They may be in other units, such as metres or fractions."
        )
    return None


def _check_cloud_is_visible(scenes: Sequence[Scene], grid: Grid, options: ReadOptions) -> None:
    """Earth Engine writes masked cloud as 0 unless told otherwise."""
    companion = scenes[0].product.companion
    if not companion or companion.role != "class" or options.nodata_values:
        return
    suspects = [scene for scene in scenes if not scene.companions and not scene.layer.nodata]
    samples = (
        sampled_values(suspects, suspects[0].layer.grid, _FEW_SCENES, 4096) if suspects else ()
    )
    if suspects and all((scene.rule.physical(values) <= 100).all() for scene, values in samples):
        warn(
            f"{suspects[0].layer.path.name} has no cloud codes, no nodata value and no "
            "NDSI_Snow_Cover_Class band, so cloud may have been saved as 0, which reads as no "
            "snow. Export the class band too."
        )


def _check_flags(scenes: Sequence[Scene], grid: Grid, options: ReadOptions) -> None:
    """With a threshold alone, a flag for cloud or water is one more large value."""
    stated = options.valid_range or scenes[0].layer.valid_range
    if stated and np.isfinite(stated[1]):
        return
    samples = [
        values[scene.rule.classify(values)[0] == 1]
        for scene, values in sampled_values(scenes, grid, _FEW_SCENES)
    ]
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
