"""What a file's name says: product, collection, tile, production time and layer."""

import re
from dataclasses import dataclass

from snowchain.archive.products import IMAGERY, PRODUCTS, SIDE_LAYERS
from snowchain.text import plain


def _word(choices: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z0-9])({choices})(?![a-z0-9])", re.I)


_PLATFORMS = {
    name.lower(): name for row in PRODUCTS if row.collections for name in row.names
}  # fmt: skip
_LAYERS = {
    layer.lower(): layer
    for layer in (
        *SIDE_LAYERS,
        *(layer for row in PRODUCTS for layer in row.layers),
        *(layer for row in PRODUCTS if row.companion for layer in row.companion.layers),
    )
    if layer not in ("land", "snow_cover_extent")  # too ordinary to mean a layer in a name
}
_PRODUCT = _word("|".join(_PLATFORMS))
_LAYER = _word("|".join(sorted(_LAYERS, key=len, reverse=True)))
_TILE = _word(r"h\d\dv\d\d")
_COLLECTION = re.compile(
    r"(?:10[AC][12M]F?[._]|h\d\dv\d\d[._]|A\d{7}[._]|MODIS[._])(00[1256]|061)(?![a-z0-9])", re.I
)
_PRODUCTION = re.compile(r"[._](?:00[1256]|061)[._](\d{13})(?!\d)")
# An Earth Engine export's part, a resolution and a version can pass for pieces of a date.
_NO_DATE = re.compile(
    r"-\d{10}-\d{10}(?!\d)|(?<!\d)(\d{1,3}|1000)k?m(?![a-z\d])|(?<![a-z])v\d(\.\d)*(?!\d)", re.I
)
_SIDE_WORDS = _word(
    r"qa|qc|quality|browse|albedo|dem|srtm|elevation|hillshade|(basin|cloud|land|water)_?mask"
)


@dataclass(frozen=True)
class Name:
    """`dated` is the name less the fields that only look like dates."""

    product: str | None
    collection: int | None
    tile: str | None
    production: str
    layer: str | None
    dated: str
    looks_like_side_file: bool


def parse_name(name: str) -> Name:
    """Read names as NSIDC, its subsetter, AppEEARS and Earth Engine write them.

    >>> parse_name("MOD10A2.A2022033.h09v05.061.2022042050729.hdf").tile
    'h09v05'
    """
    name = plain(name)
    platform, tile = _PRODUCT.search(name), _TILE.search(name)
    collection, production = _COLLECTION.search(name), _PRODUCTION.search(name)
    patterned = (row.name for row in PRODUCTS if row.pattern and re.search(row.pattern, name, re.I))
    product = _PLATFORMS[platform[1].lower()] if platform else next(patterned, None)
    # In MOD10A1_NDSI_Snow_Cover.tif the first word is the product, not part of a layer's name.
    layer = layer_in(name[platform.end() :] if platform else name) or layer_in(name)
    dated = f"{name[: platform.start()]}#{name[platform.end() :]}" if platform else name
    return Name(
        product=product,
        collection=int(collection[1]) if collection and platform else None,
        tile=tile[1].lower() if tile else None,
        production=production[1] if production else "",
        layer=layer if product or layer not in SIDE_LAYERS else None,
        dated=_NO_DATE.sub("#", _PRODUCTION.sub("#", _TILE.sub("#", dated))),
        looks_like_side_file=bool(_SIDE_WORDS.search(name)),
    )


def layer_in(text: str) -> str | None:
    """The longest layer name in the text: QA layers begin with their data layer's name."""
    found = max((match[1] for match in _LAYER.finditer(text)), key=len, default=None)
    return _LAYERS[found.lower()] if found else None


def snow_product_for_imagery(text: str) -> str | None:
    """What to download instead, if a file or layer name is that of raw imagery."""
    if re.search(r"snow|ndsi", text, re.I):
        return None
    return next(
        (better for pattern, better in IMAGERY if re.search(rf"(?<![A-Za-z])({pattern})", text)),
        None,
    )
