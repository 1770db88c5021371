"""Polygon files as people keep them: zipped, in several layers, or in an unnamed code page."""

import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any

from snowchain.errors import InputError, warn
from snowchain.text import name_some

_IN_ZIP = (".shp", ".gpkg", ".geojson", ".kml")
# Western names have an accented letter here and there, never a run of them.
_NOT_LATIN = re.compile(rb"[\x80-\xff]{3}")


def read_polygon_file(path: Path) -> Any:
    import geopandas

    if not path.exists():
        raise InputError(f"{path} does not exist. Give --zones a polygon file.")
    try:
        frame = _read_layers(path)
    except Exception as error:
        hint = "A shapefile needs its .shx, .dbf and .prj beside it."
        hint = hint if path.suffix.lower() in (".shp", ".zip") else "Save it again, as UTF-8."
        reason = str(error).split("; It might help")[0].rstrip(".")
        raise InputError(f"{path} cannot be read as polygons ({reason}). {hint}") from error
    if not isinstance(frame, geopandas.GeoDataFrame):
        raise InputError(f"{path} is a table with no shapes. Give --zones a polygon file.")
    return _with_true_letters(frame, path)


def as_frame(source: Any) -> Any:
    import geopandas

    if isinstance(source, geopandas.GeoSeries):
        return geopandas.GeoDataFrame(geometry=source)
    if not isinstance(source, geopandas.GeoDataFrame):
        raise InputError(
            f"zones is a {type(source).__name__}. Give a path, a GeoDataFrame or a GeoSeries."
        )
    return source


def _read_layers(path: Path) -> Any:
    import geopandas
    import pandas as pd

    found = {
        (place, name): geopandas.read_file(place, layer=name)
        for place in _places(path)
        for name, kind in geopandas.list_layers(place).itertuples(index=False)
        if re.search("Polygon|Unknown|Collection", str(kind))
    }
    layers = {key: each for key, each in found.items() if _has_polygons(each)}
    if not layers:
        return geopandas.read_file(_places(path)[0], layer=0)
    # The layers of a KML file are only the folders that its placemarks were sorted into.
    if all(place.lower().endswith((".kml", ".kmz")) for place, _ in layers):
        return pd.concat(layers.values(), ignore_index=True)
    first, *others = layers
    if others:
        warn(
            f"{path}: the layer {first[1]} was read, and not {name_some(n for _, n in others)}. "
            "To use another, save it as a file of its own."
        )
    return layers[first]


def _places(path: Path) -> list[str]:
    """GDAL looks into a zip file, but not into its folders."""
    if path.suffix.lower() != ".zip":
        return [str(path)]
    with zipfile.ZipFile(path) as packed:
        names = [name for name in sorted(packed.namelist()) if not name.startswith("__MACOSX")]
    top = f"/vsizip/{path.absolute().as_posix()}"
    # A shapefile is opened by its folder, since the two libraries may decode its name differently.
    inner = (
        posixpath.dirname(name) if name.lower().endswith(".shp") else name
        for name in names
        if name.lower().endswith(_IN_ZIP)
    )
    return [f"{top}/{name}".rstrip("/") for name in dict.fromkeys(inner)] or [str(path)]


def _has_polygons(frame: Any) -> bool:
    import shapely

    return "geometry" in frame and bool((shapely.area(frame.geometry.values) > 0).any())


def _with_true_letters(frame: Any, path: Path) -> Any:
    """A shapefile that names no code page is read as Latin-1, which can be undone."""
    if path.suffix.lower() not in (".shp", ".zip", ""):
        return frame
    columns = [name for name in frame if frame[name].dtype.kind == "O" and name != "geometry"]
    texts = [*frame.columns, *(each for name in columns for each in frame[name])]
    joined = "\n".join(text for text in texts if isinstance(text, str))
    if joined.isascii() or max(joined) > "\xff":
        return frame
    raw = joined.encode("latin-1")
    # A field may end in the middle of a letter.
    as_utf8 = raw.decode("utf-8", "replace")
    if sum(letter > "\x7f" for letter in as_utf8) > 5 * as_utf8.count("\ufffd"):
        encoding = "utf-8"
    elif _NOT_LATIN.search(raw):
        encoding = "cp1256"
        warn(
            f"{path} does not name its code page, and was read as Windows-1256 (Persian and "
            "Arabic). If the names look wrong, put the right one in a .cpg file beside it."
        )
    else:
        return frame

    def mend(text: Any) -> Any:
        return text.encode("latin-1").decode(encoding, "ignore") if isinstance(text, str) else text

    return frame.assign(**{name: frame[name].map(mend) for name in columns}).rename(columns=mend)
