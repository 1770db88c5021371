"""From the layers of files to scenes: which product, which layer, which companion."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from snowchain.archive.dates import Stamp
from snowchain.archive.layer import Layer
from snowchain.archive.names import Name, parse_name, snow_product_for_imagery
from snowchain.archive.options import ReadOptions
from snowchain.archive.products import (
    BINARY,
    CONTINUOUS,
    PRODUCTS,
    SIDE_LAYERS,
    Product,
    rows_named,
)
from snowchain.archive.readers.ims import NO_COASTS
from snowchain.archive.rules import Rule, check_nodata, rule_for
from snowchain.archive.stamping import Stamper
from snowchain.errors import InputError, warn
from snowchain.text import name_some, suggest

DETAIL_LAYERS = ("snow_days", "clear_days", "last_state")
_COMPANION_LAYERS = {name for row in PRODUCTS if row.companion for name in row.companion.layers}
_NEVER_SNOW = {*SIDE_LAYERS, *_COMPANION_LAYERS, *DETAIL_LAYERS} - {"NDSI"}


class Band(NamedTuple):
    """One map: a layer, and a position among its steps."""

    layer: Layer
    position: int


@dataclass(frozen=True, eq=False)
class Scene:
    """One dated map with its rule. `role` says what the `helpers` are for."""

    band: Band
    stamp: Stamp
    product: Product
    rule: Rule
    name: Name
    role: str = ""
    helpers: tuple[Band, ...] = ()

    @property
    def layer(self) -> Layer:
        return self.band.layer

    @property
    def paths(self) -> set[Path]:
        return {band.layer.path for band in (self.band, *self.helpers)}


def make_scenes(files: dict[Path, list[Layer]], options: ReadOptions) -> list[Scene]:
    """Every snow map in the files, dated and paired, with one production of each granule."""
    names = {path: parse_name(path.name) for path in files}
    files = {path: _named_layers(layers, names[path]) for path, layers in files.items()}
    stamper = Stamper(names, options.dates)
    chosen = _choose_layers(files, names, options, stamper)
    companions = _index_companions(files, names, stamper)
    scenes = []
    for layer, product, assumed in chosen:
        name, rule = (
            names[layer.path],
            rule_for(product, layer, _for(layer, options), assumed=assumed),
        )
        for position, stamp in enumerate(stamper.stamps(layer)):
            scene = Scene(Band(layer, position), stamp, product, rule, name)
            scenes.append(_with_helpers(scene, files[layer.path], companions))
    stamper.report()
    return _checked(_lend_coasts(_latest_productions(scenes)), options)


def is_composite(layer: Layer) -> bool:
    return layer.tags.get("SNOWCHAIN_COMMAND") in ("composite", "open_archive")


def _for(layer: Layer, options: ReadOptions) -> ReadOptions:
    """Our composites already hold states, whatever the options say about raw scenes."""
    return ReadOptions() if is_composite(layer) else options


def _named_layers(layers: list[Layer], name: Name) -> list[Layer]:
    """A single layer goes by its file's name, unless it has a name of its own."""
    if len(layers) == 1 and layers[0].reader == "gdal" and name.layer:
        own = layers[0].name
        return [replace(layers[0], name=name.layer if own in ("", "NDSI", "Band") else own)]
    return layers


def _choose_layers(
    files: dict[Path, list[Layer]], names: dict[Path, Name], options: ReadOptions, stamper: Stamper
) -> list[tuple[Layer, Product, bool]]:
    chosen, imagery, foreign = [], [], []
    has_products = any(name.product for name in names.values())
    for path, layers in files.items():
        name = names[path]
        if layers and layers[0].tags.get("SNOWCHAIN_COMMAND") not in (
            *(None, "composite", "open_archive", "demo"),
        ):
            continue
        better = snow_product_for_imagery(" ".join([path.name, *(each.name for each in layers)]))
        choice = None if better else _choose_layer(path, layers, name, options, len(files) == 1)
        if better:
            imagery.append((path, better))
        elif choice is None:
            continue
        elif choice[1].layers or is_composite(choice[0]) or len(files) == 1:
            chosen.append(choice)
        elif (has_products and not name.product) or name.looks_like_side_file:
            foreign.append((choice, has_products or not stamper.can_date(choice[0])))
        else:
            chosen.append(choice)
    # A word such as "qa" in every dated name does not make them all side files.
    chosen = chosen or [choice for choice, surely in foreign if not surely]
    if not chosen and imagery:
        raise InputError(
            f"{imagery[0][0]} is reflectance imagery, not a snow product. "
            f"Download {imagery[0][1]} instead."
        )
    if not chosen:
        layers = [layer for each in files.values() for layer in each]
        raise InputError(
            f"No snow layer in {name_some(path.name for path in files)}: the layers are "
            f"{name_some(dict.fromkeys(layer.name or 'unnamed' for layer in layers), 12)}. "
            "Download the snow layer too, or name it with --variable."
        )
    kept = {layer.path for layer, _, _ in chosen}
    others = [path for path, _ in imagery] + [choice[0].path for choice, _ in foreign]
    if left_out := [path.name for path in others if path not in kept]:
        warn(f"Left out, as they are not snow maps of this archive: {name_some(left_out)}.")
    return chosen


def _choose_layer(
    path: Path, layers: list[Layer], name: Name, options: ReadOptions, is_alone: bool
) -> tuple[Layer, Product, bool] | None:
    """The snow layer of one file, its product, and whether that was merely assumed."""
    if layers and is_composite(layers[0]):
        maps = [layer for layer in layers if layer.name not in DETAIL_LAYERS]
        return (maps[0], BINARY, True) if maps else None
    if options.variable is not None:
        wanted = [layer for layer in layers if layer.name.lower() == options.variable.lower()]
        if not wanted and (len(layers) > 1 or is_alone) and any(each.name for each in layers):
            raise InputError(
                f"{path} has no layer {options.variable!r}. "
                + suggest(options.variable, [layer.name for layer in layers])
            )
        layers = wanted or [layer for layer in layers if not layer.name]
    told = options.product or name.product
    rows = rows_named(told) if told else [row for row in PRODUCTS if row.layers]
    for row in rows:
        for layer in layers:
            if layer.name in row.layers:
                return layer, row, False
    if told and rows[0].layers and not options.product and options.variable and layers:
        told = None  # another layer of a known product, read by the user's own rule
    generic = not told or not rows[0].layers
    if options.variable is None:
        unwanted = _NEVER_SNOW if generic or len(layers) == 1 else {*_NEVER_SNOW, "NDSI"}
        layers = [layer for layer in layers if layer.name not in unwanted]
        if name.layer == "NDSI" and name.product and not generic and not is_alone:
            return None
        layers = [layer for layer in layers if _is_known(layer)][:1] or layers
    if not layers:
        return None
    if len(layers) > 1:
        raise InputError(
            f"{path} holds several layers: {name_some((layer.name for layer in layers), 12)}. "
            "Choose one with --variable."
        )
    if generic:
        default = BINARY if options.threshold is None else CONTINUOUS
        return layers[0], rows[0] if told else default, not told
    if _is_known(layers[0]) and not options.product:
        return _choose_layer(path, layers, replace(name, product=None), options, is_alone)
    in_collection = [row for row in rows if name.collection in row.collections]
    return layers[0], (in_collection or rows)[0], False


def _is_known(layer: Layer) -> bool:
    return any(layer.name in row.layers for row in PRODUCTS)


def _granule_key(layer: Layer, name: Name, stamp: Stamp) -> tuple[object, ...]:
    """Equal for the layers of one granule, whichever files they are in."""
    grid = layer.grid
    corner = round(grid.west / grid.cell_width + 0.3), round(grid.north / grid.cell_height + 0.3)
    return name.product, stamp, grid.shape, corner


Companions = dict[tuple[object, ...], list[Band]]


def _index_companions(
    files: dict[Path, list[Layer]], names: dict[Path, Name], stamper: Stamper
) -> Companions:
    index: Companions = defaultdict(list)
    for path, layers in files.items():
        for layer in layers:
            if layer.name in (*_COMPANION_LAYERS, *DETAIL_LAYERS) and layer.name != "land":
                for position, stamp in enumerate(stamper.stamps(layer)):
                    key = _granule_key(layer, names[path], stamp)
                    index[layer.name, *key].append(Band(layer, position))
    return index


def _with_helpers(scene: Scene, siblings: list[Layer], companions: Companions) -> Scene:
    key = _granule_key(scene.layer, scene.name, scene.stamp)

    def find(layer_names: Sequence[str]) -> Iterator[Band]:
        bands = [band for name in layer_names for band in companions.get((name, *key), ())]
        yield from (band for band in bands if band.layer.path == scene.layer.path)
        yield from (band for band in bands if _production(band.layer) == _production(scene.layer))

    companion = scene.product.companion
    if is_composite(scene.layer):
        role = "detail"
        found = [band for name in DETAIL_LAYERS if (band := next(find([name]), None))]
        found = found if len(found) == len(DETAIL_LAYERS) else []
    elif companion is None:
        return scene
    elif companion.role == "land":
        role, found = "land", [Band(each, 0) for each in siblings if each.name in companion.layers]
    else:
        role, found = companion.role, list(find(companion.layers))[:1]
    return replace(scene, role=role, helpers=tuple(found)) if found else scene


def _production(layer: Layer) -> tuple[object, ...]:
    """Equal for layers that were made together."""
    name = parse_name(layer.path.name)
    return name.production, name.collection, layer.tags.get("SNOWCHAIN_SOURCES")


def _latest_productions(scenes: list[Scene]) -> list[Scene]:
    """Of a granule's copies keep the newest, and of those one that can be read in full."""

    def rank(scene: Scene) -> tuple[object, ...]:
        companion = scene.product.companion
        usable = bool(scene.helpers) or not (companion and companion.needed)
        return usable, scene.name.collection or 0, scene.name.production, bool(scene.helpers)

    copies: dict[tuple[object, ...], list[Scene]] = defaultdict(list)
    for scene in scenes:
        # Files with no product in their names may be different passes of one day.
        own = scene.name.product and scene.product.collections
        key = _granule_key(scene.layer, scene.name, scene.stamp) if own else (id(scene),)
        copies[key].append(scene)
    kept = [max(group, key=rank) for group in copies.values()]
    older = [
        scene.layer.path.name
        for group, best in zip(copies.values(), kept, strict=True)
        for scene in group
        if rank(scene)[1:3] != rank(best)[1:3]
    ]
    if older:
        warn(f"Left out, as a later production is there too: {name_some(dict.fromkeys(older))}.")
    return kept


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
        replace(scene, role="coasts", helpers=(coasts,)) if NO_COASTS in scene.layer.tags else scene
        for scene in scenes
    ]


def _checked(scenes: list[Scene], options: ReadOptions) -> list[Scene]:
    checked, seen = [], set()
    for scene in scenes:
        companion = scene.product.companion
        if companion and companion.needed and not scene.helpers:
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
