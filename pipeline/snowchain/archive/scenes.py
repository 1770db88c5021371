"""From the chosen layers to scenes: dated, paired with their companions, each granule once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from snowchain.archive.containers import size_of
from snowchain.archive.dates import Stamp, find_dates
from snowchain.archive.dating import SceneDater
from snowchain.archive.decoding import Encoding
from snowchain.archive.layer import DETAIL_LAYERS, Layer
from snowchain.archive.names import Name, parse_name
from snowchain.archive.options import ReadOptions
from snowchain.archive.periods import with_periods
from snowchain.archive.readers.ims import NO_COASTS
from snowchain.archive.rules import Rule, check_nodata, rule_for
from snowchain.archive.scene import Band, Scene
from snowchain.archive.snow_layers import (
    COMPANION_LAYERS,
    choose_layers,
    named_layers,
)
from snowchain.archive.sources import split_packed
from snowchain.calendars import Month
from snowchain.errors import InputError, warn
from snowchain.text import name_some

_encoding_of = attrgetter(*Encoding.__annotations__)


def make_scenes(files: dict[Path, list[Layer]], options: ReadOptions) -> list[Scene]:
    """Every snow map in the files, dated and paired, with one production of each granule."""
    names = {path: parse_name(path.name) for path in files}
    files = {
        path: named_layers(layers, names[path], options.variable) for path, layers in files.items()
    }
    dater = SceneDater(names, options.dates)
    chosen = choose_layers(files, names, options, dater)
    index = _index_companions(files, names, dater)
    scenes = []
    rules: dict[object, Rule] = {}  # shared, since each works out its shortcuts once
    for layer, product, assumed in chosen:
        key = id(product), assumed, layer.is_classified, _encoding_of(layer)
        if key not in rules:
            rules[key] = rule_for(product, layer, _for(layer, options), assumed=assumed)
        for position, stamp in enumerate(dater.stamps(layer)):
            scene = Scene(Band(layer, position), stamp, product, rules[key], names[layer.path])
            scenes.append(_with_companions(scene, files[layer.path], index))
    scenes = with_periods(scenes, dater.periods())
    dater.report()
    _report_orphans(files, names, scenes)
    return _checked(_lend_coasts(_latest_productions(_unpacked_first(scenes))), options)


def _report_orphans(
    files: dict[Path, list[Layer]], names: dict[Path, Name], scenes: list[Scene]
) -> None:
    """A quality or companion layer of a date with no snow map shows that a scene is missing."""
    used = {path for scene in scenes for path in scene.paths}
    sides = [path for path in files if path not in used and names[path].layer]
    if not sides:
        return

    def granule(name: Name) -> tuple[object, ...]:
        with suppress(ValueError):
            return name.product, name.tile, *find_dates(name.dated)[:1]
        return name.product, name.tile

    present = set(map(granule, {scene.name for scene in scenes}))
    lone = [x.name for x in sides if len(key := granule(names[x])) > 2 and key not in present]
    if lone:
        warn(f"Left out, as no snow layer of their date is in the input: {name_some(lone)}.")


def _unpacked_first(scenes: list[Scene]) -> list[Scene]:
    """A download and its unpacked files often lie side by side, and are one set of maps."""
    packed = {path for path in {scene.layer.path for scene in scenes} if split_packed(path)}
    if not packed:
        return scenes

    def key(scene: Scene) -> tuple[object, ...]:
        path = scene.layer.path
        return path.name, size_of(path), scene.stamp, scene.layer.grid

    loose = {key(scene) for scene in scenes if scene.layer.path not in packed}
    copies = [scene for scene in scenes if scene.layer.path in packed and key(scene) in loose]
    if copies:
        warn(f"Read from their unpacked copies, not from the packed ones: {_file_names(copies)}.")
    left_out = set(copies)
    return [scene for scene in scenes if scene not in left_out]


def _for(layer: Layer, options: ReadOptions) -> ReadOptions:
    """Our composites already hold states, whatever the options say about raw scenes."""
    return ReadOptions() if layer.is_classified else options


def _granule_key(layer: Layer, name: Name, stamp: Stamp) -> tuple[object, ...]:
    """Equal for the layers of one granule, whichever files they are in."""
    grid = layer.grid
    corner = round(grid.west / grid.cell_width + 0.3), round(grid.north / grid.cell_height + 0.3)
    return name.product, stamp, grid.shape, corner


Companions = dict[tuple[object, ...], list[Band]]


def _index_companions(
    files: dict[Path, list[Layer]], names: dict[Path, Name], dater: SceneDater
) -> Companions:
    index: Companions = defaultdict(list)
    for path, layers in files.items():
        for layer in layers:
            if layer.name in (*COMPANION_LAYERS, *DETAIL_LAYERS) and layer.name != "land":
                for position, stamp in enumerate(dater.stamps(layer)):
                    key = _granule_key(layer, names[path], stamp)
                    index[layer.name, *key].append(Band(layer, position))
    return index


def _with_companions(scene: Scene, siblings: list[Layer], index: Companions) -> Scene:
    key = _granule_key(scene.layer, scene.name, scene.stamp)

    def find(layer_names: Sequence[str]) -> Iterator[Band]:
        bands = [band for name in layer_names for band in index.get((name, *key), ())]
        inside = [band for band in bands if band.layer.path == scene.layer.path]
        yield from sorted(inside, key=lambda band: band.layer.group != scene.layer.group)
        if len(bands) > 1:  # folders such as terra/ and aqua/ may be all that tells them apart
            bands.sort(key=lambda band: band.layer.path.parent != scene.layer.path.parent)
        yield from (band for band in bands if _production(band.layer) == _production(scene.layer))

    companion = scene.product.companion
    if scene.layer.is_classified:
        role = "detail"
        found = [band for name in DETAIL_LAYERS if (band := next(find([name]), None))]
        found = found if len(found) == len(DETAIL_LAYERS) else []
    elif companion is None or (companion.role == "day_bits" and isinstance(scene.stamp, Month)):
        return scene
    elif companion.role == "land":
        role, found = "land", [Band(each, 0) for each in siblings if each.name in companion.layers]
    else:
        role, found = companion.role, list(find(companion.layers))[:1]
    return replace(scene, role=role, companions=tuple(found)) if found else scene


def _production(layer: Layer) -> tuple[object, ...]:
    """Equal for layers that were made together."""
    name = parse_name(layer.path.name)
    return name.production, name.collection, layer.tags.get("SNOWCHAIN_SOURCES")


def _latest_productions(scenes: list[Scene]) -> list[Scene]:
    """Of a granule's copies keep the newest, and of those one that can be read in full."""

    def rank(scene: Scene) -> tuple[object, ...]:
        companion, name = scene.product.companion, scene.name
        usable = bool(scene.companions) or not (companion and companion.needed)
        is_labelled = scene.layer.name in scene.product.layers
        return usable, name.collection or 0, name.production, is_labelled, bool(scene.companions)

    copies: dict[tuple[object, ...], list[Scene]] = defaultdict(list)
    for scene in scenes:
        copies[_granule_key(scene.layer, scene.name, scene.stamp)].append(scene)
    kept: list[Scene] = []
    older: list[Scene] = []
    repeated: list[Scene] = []
    merged: list[Scene] = []
    for group in copies.values():
        first = group[0]
        if len(group) > 1 and first.name.product and first.product.collections:
            best = max(group, key=rank)
            # A stack may hold several maps of one day.
            kept += [scene for scene in group if scene.layer.path == best.layer.path]
            for scene in (each for each in group if each.layer.path != best.layer.path):
                if rank(scene)[1:3] != rank(best)[1:3]:
                    older.append(scene)
                else:
                    repeated.append(scene)
        else:
            # Files with no product in their names may be different passes of one day.
            kept += group
            merged += group if group[-1].layer.path != first.layer.path else ()
    if older:
        warn(f"Left out, as a later production is there too: {_file_names(older)}.")
    if repeated:
        warn(f"Left out, as another file holds the same granule: {_file_names(repeated)}.")
    if merged:
        warn(
            f"Maps of the same date and place were merged, as snow if any shows snow: "
            f"{_file_names(merged)}. If some are not snow maps, give the others by a glob."
        )
    return kept


def _file_names(scenes: list[Scene]) -> str:
    return name_some(path.name for path in dict.fromkeys(scene.layer.path for scene in scenes))


def _lend_coasts(scenes: list[Scene]) -> list[Scene]:
    """Early IMS files do not tell sea from bare land; a later file on that grid does."""
    early = [scene for scene in scenes if NO_COASTS in scene.layer.tags]
    if not early:
        return scenes
    later = (
        scene.band
        for scene in scenes
        if scene.layer.reader == "ims"
        and NO_COASTS not in scene.layer.tags
        and scene.layer.grid == early[0].layer.grid
    )
    coasts = next(later, None)
    if coasts is None:
        warn(
            f"{early[0].layer.path.name} has the early IMS layout, in which sea reads as no snow. "
            "Add any later 24 km IMS file for its coasts, or clip to land with --zones."
        )
        return scenes
    return [
        replace(scene, role="coasts", companions=(coasts,))
        if NO_COASTS in scene.layer.tags
        else scene
        for scene in scenes
    ]


def _checked(scenes: list[Scene], options: ReadOptions) -> list[Scene]:
    checked, seen = [], set()
    for scene in scenes:
        companion = scene.product.companion
        if companion and companion.needed and not scene.companions:
            raise InputError(
                f"{scene.layer.path} has no {companion.layers[0]} layer beside it; "
                f"{companion.needed}. Download that layer too."
            )
        if scene.role == "class":
            # The class band tells cloud from bare ground, so a nodata tag of 0 says nothing.
            scene = replace(scene, rule=replace(scene.rule, decoder=scene.rule.decoder.without(0)))
        if scene.rule not in seen:
            seen.add(scene.rule)
            check_nodata(scene.rule, scene.layer, options)
        checked.append(scene)
    return checked
