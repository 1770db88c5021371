"""How a raster looks: a continuous ramp or named classes, and the QGIS style file for it."""

import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache
from xml.etree import ElementTree

# All readable with the common kinds of colour blindness.
BLUES = ("#f7f4e9", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
BROWN_TO_TEAL = ("#8c510a", "#d8b365", "#f5f5f5", "#5ab4ac", "#01665e")
ORANGES = ("#fff5eb", "#fdd0a2", "#fd8d3c", "#d94801", "#7f2704")

QGIS_VERSION = "3.22.0"  # the oldest that we test; newer ones read its files
_SEAL = re.compile(rb"<!-- snowchain (\w+) -->\n$")


@dataclass(frozen=True)
class Ramp:
    """Colours spread evenly from `low` to `high`; None takes the first band's own extreme."""

    colours: tuple[str, ...]
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Classes:
    """(value, colour, name) for each class."""

    entries: tuple[tuple[int, str, str], ...]

    @property
    def colour_table(self) -> dict[int, tuple[int, ...]]:
        return {value: (*bytes.fromhex(colour[1:]), 255) for value, colour, _ in self.entries}


Style = Ramp | Classes


@lru_cache(maxsize=64)
def qml(style: Style, low: float, high: float) -> bytes:
    """A QGIS style for band 1, sealed with a checksum that tells whether it was edited."""
    root = ElementTree.Element("qgis", version=QGIS_VERSION, styleCategories="Symbology")
    root.append(raster_pipe(style, low, high))
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="unicode").encode() + b"\n"
    return body + f"<!-- snowchain {_checksum(body)} -->\n".encode()


def raster_pipe(
    style: Style, low: float = 0, high: float = 1, band: int = 1
) -> ElementTree.Element:
    """The part of a style file or project that draws one band."""
    pipe = ElementTree.Element("pipe")
    renderer = ElementTree.SubElement(
        pipe, "rasterrenderer", band=str(band), opacity="1", alphaBand="-1"
    )
    if isinstance(style, Classes):
        renderer.set("type", "paletted")
        palette = ElementTree.SubElement(renderer, "colorPalette")
        for value, colour, name in style.entries:
            ElementTree.SubElement(
                palette, "paletteEntry", value=str(value), color=colour, label=name, alpha="255"
            )
    else:
        low = low if style.low is None else style.low
        high = high if style.high is None else style.high
        _add_ramp(renderer, style.colours, low, high if high > low else low + 1)
    return pipe


def is_unedited(content: bytes) -> bool:
    seal = _SEAL.search(content)
    return seal is not None and seal[1].decode() == _checksum(content[: seal.start()])


def _checksum(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()[:16]


def _add_ramp(
    renderer: ElementTree.Element, colours: tuple[str, ...], low: float, high: float
) -> None:
    ends = f"{low:.8g}", f"{high:.8g}"
    renderer.attrib.update(
        type="singlebandpseudocolor", classificationMin=ends[0], classificationMax=ends[1]
    )
    shader = ElementTree.SubElement(
        ElementTree.SubElement(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="INTERPOLATED",
        minimumValue=ends[0],
        maximumValue=ends[1],
    )
    for index, colour in enumerate(colours):
        value = low + (high - low) * index / (len(colours) - 1)
        ElementTree.SubElement(
            shader, "item", value=f"{value:.8g}", color=colour, label=f"{value:.4g}", alpha="255"
        )
