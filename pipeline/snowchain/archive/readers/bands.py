"""Which layers and dates the descriptions of a raster's bands name."""

from collections.abc import Sequence

from snowchain.archive.dates import Stamp, day_comes_first, find_dates, without_dates
from snowchain.archive.names import layer_in, snow_product_for_imagery


def group_bands(texts: Sequence[str]) -> dict[str, tuple[list[int], list[Stamp]]]:
    """Bands by the layer that their descriptions name, with dates if all of them have one."""
    if len(texts) == 1:
        if not (text := texts[0]):
            return {"": ([1], [])}
        name = text if snow_product_for_imagery(text) else layer_in(text)
        return {name or "": ([1], _dates_in([text]))}
    stamps = _dates_in(texts)
    names = [layer_in(text) or without_dates(text) for text in texts]
    # "Band 1", "Band 2" or "swe_1", "swe_2" are steps of one layer.
    if len({name.rstrip("0123456789") for name in names}) == 1 and "refl" not in names[0].lower():
        names = [names[0].rstrip("0123456789 _")] * len(names)
    elif stamps and len(set(stamps)) == len(stamps) and not any(map(layer_in, texts)):
        names = [""] * len(names)
    groups: dict[str, tuple[list[int], list[Stamp]]] = {}
    for band, name in enumerate(names, 1):
        bands, dates = groups.setdefault(name, ([], []))
        bands.append(band)
        dates += stamps[band - 1 : band]
    return groups


def _dates_in(texts: Sequence[str]) -> list[Stamp]:
    day_first = day_comes_first(texts)
    try:
        found = [find_dates(text, day_first) if text else [] for text in texts]
    except ValueError:
        return []
    return [stamps[0] for stamps in found] if all(found) else []
