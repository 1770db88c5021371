"""From the chosen layers to scenes: dated, paired with their companions, each granule once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from snowchain.archive.dates import Stamp
from snowchain.archive.dating import SceneDater
from snowchain.archive.layer import DETAIL_LAYERS, Layer
from snowchain.archive.names import Name, parse_name
from snowchain.archive.options import ReadOptions
from snowchain.archive.products import Product
from snowchain.archive.readers.ims import NO_COASTS
from snowchain.archive.rules import Rule, check_nodata, rule_for
from snowchain.archive.snow_layers import (
    COMPANION_LAYERS,
    choose_layers,
    named_layers,
)
from snowchain.calendars import Month
from snowchain.errors import InputError, warn
from snowchain.text import name_some


class Band(NamedTuple):
    """One map: a layer, and a position among its steps."""

    layer: Layer
    position: int


@dataclass(frozen=True, eq=False)
class Scene:
    """One dated map with its rule. `role` says what the `companions` are for."""

    band: Band
    stamp: Stamp
    product: Product
    rule: Rule
    name: Name
    role: str = ""
    companions: tuple[Band, ...] = ()

    @property
    def layer(self) -> Layer:
        return self.band.layer

    @property
    def stated_days(self) -> tuple[int, int] | None:
        """The days that it covers, and those to the next scene, where its stack states them."""
        layer, at = self.band
        return (layer.days[at], layer.days_to_next[at]) if layer.days else None

    @property
    def paths(self) -> set[Path]:
        return {band.layer.path for band in (self.band, *self.companions)}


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
    for layer, product, assumed in chosen:
        name, rule = (
            names[layer.path],
            rule_for(product, layer, _for(layer, options), assumed=assumed),
        )
        for position, stamp in enumerate(dater.stamps(layer)):
            scene = Scene(Band(layer, position), stamp, product, rule, name)
            scenes.append(_with_companions(scene, files[layer.path], index))
    dater.report()
    return _checked(_lend_coasts(_latest_productions(scenes)), options)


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
        yield from (band for band in bands if band.layer.path == scene.layer.path)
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
    unlabelled: list[Scene] = []
    merged: list[Scene] = []
    for group in copies.values():
        first = group[0]
        if len(group) > 1 and first.name.product and first.product.collections:
            best = max(group, key=rank)
            kept.append(best)
            for scene in group:
                if rank(scene)[1:3] != rank(best)[1:3]:
                    older.append(scene)
                elif scene is not best and scene.layer.name not in scene.product.layers:
                    unlabelled.append(scene)
        else:
            # Files with no product in their names may be different passes of one day.
            kept += group
            merged += group if group[-1].layer.path != first.layer.path else ()
    if older:
        warn(f"Left out, as a later production is there too: {_file_names(older)}.")
    if unlabelled:
        warn(f"Left out, as another file holds the same granule: {_file_names(unlabelled)}.")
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
            nodata = tuple(value for value in scene.rule.nodata if value != 0)
            scene = replace(scene, rule=replace(scene.rule, nodata=nodata))
        if scene.rule not in seen:
            seen.add(scene.rule)
            check_nodata(scene.rule, scene.layer, options)
        checked.append(scene)
    return checked
