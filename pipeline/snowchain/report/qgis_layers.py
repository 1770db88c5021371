"""The layers that the QGIS plugin adds to a user's own project."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from snowchain.output.styles import QGIS_VERSION


class MapLayer(NamedTuple):
    """`style` is the text of a .qml file. Without one, QGIS takes the file beside the layer.

    `group` names a group inside the run's own.
    """

    name: str
    source: str
    is_raster: bool
    is_shown: bool
    style: str = ""
    group: str = ""


def forecast_layers(folder: Path) -> tuple[str, list[MapLayer]]:
    """The title of a run's project, and its zones and forecasts as they look there, top first."""
    with zipfile.ZipFile(folder / "snowchain.qgz") as packed:
        project = ElementTree.fromstring(packed.read("snowchain.qgs"))
    by_id = {layer.findtext("id"): layer for layer in project.iter("maplayer")}
    layers = [
        _map_layer(node, by_id[node.get("id")], folder, group.attrib["name"])
        for group in project.iterfind("layer-tree-group/layer-tree-group")
        if group.get("name") == "Zones" or "forecast" in group.attrib["name"].lower()
        for node in group.iter("layer-tree-layer")
    ]
    return project.attrib["projectname"], layers


def plain_layers(rasters: Iterable[Path]) -> list[MapLayer]:
    """Named after their files, forecasts first. Only one is ticked: it hides the others."""
    rasters = sorted(rasters, key=lambda path: not path.name.startswith("forecast"))
    return [
        MapLayer(path.stem.replace("_", " ").capitalize(), str(path.absolute()), True, index == 0)
        for index, path in enumerate(rasters)
    ]


def _map_layer(
    node: ElementTree.Element, layer: ElementTree.Element, folder: Path, group: str
) -> MapLayer:
    style = ElementTree.Element("qgis", layer.attrib, version=QGIS_VERSION)
    style.extend(layer)
    beside_qml = layer.find("pipe/rasterrenderer[@band='1']") is not None
    return MapLayer(
        name=node.attrib["name"],
        source=str(folder / node.attrib["source"]),
        is_raster=layer.get("type") == "raster",
        is_shown=node.get("checked") == "Qt::Checked",
        # A raster's own .qml draws its first band, and may be one that the user has saved.
        style="" if beside_qml else ElementTree.tostring(style, encoding="unicode"),
        group="" if group in ("Zones", "Forecast") else group,
    )
