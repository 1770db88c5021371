"""Which files of a folder are snow maps, which of their layers, and of which product."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from snowchain.archive.dating import SceneDater
from snowchain.archive.layer import DETAIL_LAYERS, Layer
from snowchain.archive.names import Name, layer_in, snow_product_for_imagery
from snowchain.archive.options import ReadOptions
from snowchain.archive.products import (
    BINARY,
    CONTINUOUS,
    PRODUCTS,
    SIDE_LAYERS,
    Product,
    rows_named,
)
from snowchain.archive.sources import split_packed
from snowchain.errors import InputError, warn
from snowchain.text import name_some, suggest

COMPANION_LAYERS = {name for row in PRODUCTS if row.companion for name in row.companion.layers}
_SNOW_LAYERS = {name for row in PRODUCTS for name in row.layers}
_NEVER_SNOW = {*SIDE_LAYERS, *COMPANION_LAYERS, *DETAIL_LAYERS} - {"NDSI"}
_COMMANDS_THAT_WRITE_STATES = (None, "composite", "open_archive", "demo")


class Choice(NamedTuple):
    """`assumed` means that nothing named the product."""

    layer: Layer
    product: Product
    assumed: bool


def named_layers(layers: list[Layer], name: Name, variable: str | None) -> list[Layer]:
    """A lone layer goes by its file's name, unless its own is known. A number picks a band."""
    if len({(layer.name, layer.group) for layer in layers}) != 1:
        return layers
    layer = layers[0]
    if variable and variable.isdecimal() and layer.reader == "gdal":
        at = int(variable) - 1
        if not 0 <= at < len(layer.steps):
            raise InputError(f"{layer.path} has no band {variable}: it has {len(layer.steps):,}.")
        steps, stamps = layer.steps[at : at + 1], layer.stamps[at : at + 1]
        return [replace(layer, name=variable, steps=steps, stamps=stamps)]
    is_vague = layer.name in ("", "NDSI") or not layer_in(layer.name)
    if name.layer and is_vague and layer.name != variable and not layer.is_classified:
        return [replace(each, name=name.layer) for each in layers]
    return layers


def choose_layers(
    files: dict[Path, list[Layer]], names: dict[Path, Name], options: ReadOptions, dater: SceneDater
) -> list[Choice]:
    """The snow layer of each file that has one. The other files are named in a warning."""
    chosen: list[Choice] = []
    doubtful: list[Choice] = []
    left_out: dict[Path, InputError | None] = {}
    has_products = any(name.product for name in names.values())
    for path, layers in files.items():
        name = names[path]
        if layers and layers[0].tags.get("SNOWCHAIN_COMMAND") not in _COMMANDS_THAT_WRITE_STATES:
            continue
        if refusal := _refusal(path, layers, name, options):
            left_out[path] = refusal
            continue
        # A packed download beside the scenes may well be a DEM or a land-cover map.
        is_other_download = (
            len(files) > 1 and split_packed(path) and all(map(dater.is_undated, layers))
        )
        is_stranger = has_products and not name.product
        try:
            choice = _choose_layer(path, layers, name, options, len(files) == 1)
        except InputError as error:
            if not (is_stranger or is_other_download or name.looks_like_side_file):
                raise
            left_out[path] = error
            continue
        if choice is None:
            if not all(layer.name in (*_NEVER_SNOW, "NDSI") for layer in layers):
                left_out[path] = None
            continue
        if choice.layer.name in _SNOW_LAYERS or choice.layer.is_classified or len(files) == 1:
            chosen.append(choice)
        elif is_stranger and not (choice.product.layers and dater.can_date(choice.layer)):
            left_out[path] = None
        elif is_other_download:
            left_out[path] = None
            doubtful.append(choice)
        elif name.looks_like_side_file:
            left_out[path] = None
            doubtful += [choice] * dater.can_date(choice.layer)
        else:
            chosen.append(choice)
    # A word such as "qa" in every dated name does not make them all side files.
    chosen = chosen or doubtful
    if not chosen:
        raise next(filter(None, left_out.values()), None) or _no_snow_layer(files)
    kept = {choice.layer.path for choice in chosen}
    if others := [path.name for path in left_out if path not in kept]:
        warn(f"Left out, as they are not snow maps of this archive: {name_some(others)}.")
    return [
        choice._replace(layer=part)
        for choice in chosen
        for part in files[choice.layer.path]
        if _full_name(part) == _full_name(choice.layer)
    ]


def _full_name(layer: Layer) -> str:
    """Equal for the parts of one layer, such as ERA5's final and preliminary data."""
    return f"{layer.group}/{layer.name}" if layer.group else layer.name


def _refusal(
    path: Path, layers: list[Layer], name: Name, options: ReadOptions
) -> InputError | None:
    """Imagery, or a product other than --product, whose codes would be misread."""
    if better := snow_product_for_imagery(" ".join([path.name, *(each.name for each in layers)])):
        return InputError(
            f"{path} is reflectance imagery, not a snow product. Download {better} instead."
        )
    rows = rows_named(options.product) if options.product and not options.variable else ()
    if not rows or not rows[0].layers or any(each.is_classified for each in layers):
        return None
    known = [layer.name for layer in layers if layer.name in _SNOW_LAYERS]
    if name.product and name.product not in rows[0].names:
        found = f"is {name.product}"
    elif known and not any(each in row.layers for row in rows for each in known):
        found = f"holds {known[0]}"
    else:
        return None
    return InputError(
        f"{path} {found}, whose codes are not those of --product {options.product}. "
        "Leave --product out, or name the right one."
    )


def _no_snow_layer(files: dict[Path, list[Layer]]) -> InputError:
    names = dict.fromkeys(layer.name or "unnamed" for each in files.values() for layer in each)
    return InputError(
        f"No snow layer in {name_some(path.name for path in files)}: the layers are "
        f"{name_some(names, 12)}. Download the snow layer too, or name it with --variable."
    )


def _choose_layer(
    path: Path, layers: list[Layer], name: Name, options: ReadOptions, is_alone: bool
) -> Choice | None:
    if layers and layers[0].is_classified:
        maps = [layer for layer in layers if layer.name not in DETAIL_LAYERS]
        return Choice(maps[0], BINARY, True) if maps else None
    layers = list({_full_name(layer): layer for layer in layers}.values())
    if options.variable is not None:
        layers = _called(options.variable, path, layers, is_alone)
    told = options.product or name.product
    rows = rows_named(told) if told else [row for row in PRODUCTS if row.layers]
    for row in rows:
        if own := [layer for layer in layers if layer.name in row.layers]:
            return Choice(_only(path, [x for x in own if x.name == own[0].name]), row, False)
    is_other_layer = options.variable and any(layer.name[:1].isalpha() for layer in layers)
    if is_other_layer and not options.product:
        told = None  # another layer of a known product, read by the user's own rule
    generic = not told or not rows[0].layers
    if options.variable is None:
        layers = [layer for layer in layers if layer.name not in _NEVER_SNOW]
        if not generic and (name.product or len(layers) > 1):
            # The unscreened index is no byte; in a byte file's name, NDSI is short for the cover.
            layers = [layer for layer in layers if layer.name != "NDSI" or layer.dtype == "uint8"]
        layers = [layer for layer in layers if layer.name in _SNOW_LAYERS][:1] or layers
        # Beside dated maps, groups hold side data, unless they hold more of the same.
        if dated := {layer.name for layer in layers if layer.stamps and not layer.group}:
            layers = [layer for layer in layers if not layer.group or layer.name in dated]
    if not layers:
        return None
    _only(path, layers)
    if layers[0].name in _SNOW_LAYERS and name.product and not options.product:
        return _choose_layer(path, layers, replace(name, product=None), options, is_alone)
    if generic:
        default = BINARY if options.threshold is None else CONTINUOUS
        return Choice(layers[0], rows[0] if told else default, not told)
    in_collection = [row for row in rows if name.collection in row.collections]
    return Choice(layers[0], (in_collection or rows)[0], False)


def _only(path: Path, layers: list[Layer]) -> Layer:
    if len(layers) > 1:
        raise InputError(
            f"{path} holds several layers: {name_some(map(_full_name, layers), 12)}. "
            "Choose one with --variable."
        )
    return layers[0]


def _called(variable: str, path: Path, layers: list[Layer], is_alone: bool) -> list[Layer]:
    wanted = [layer for layer in layers if _full_name(layer).lower() == variable.lower().strip("/")]
    wanted = wanted or [layer for layer in layers if layer.name.lower() == variable.lower()]
    if not wanted and (len(layers) > 1 or is_alone) and any(each.name for each in layers):
        raise InputError(
            f"{path} has no layer {variable!r}. " + suggest(variable, map(_full_name, layers))
        )
    return wanted or [layer for layer in layers if not layer.name]
