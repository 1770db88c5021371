"""The QGIS project and the GeoPackage of zone results, written without QGIS."""

import io
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import pyproj

from snowchain.grid import Grid
from snowchain.output import OutputFolder
from snowchain.output.styles import QGIS_VERSION, Style, raster_pipe
from snowchain.report.snow import SnowResults
from snowchain.snow import rasters
from snowchain.snow.evaluate import pooled_rows

_ZONES = "zones.gpkg"


class _Raster(NamedTuple):
    group: str
    name: str
    path: str
    style: Style
    band: int = 1


def write_project(results: SnowResults, folder: OutputFolder) -> None:
    folder.write_bytes(_ZONES, _geopackage(results))
    shown = [
        each
        for each in _rasters(results)
        if "/" not in each.path or (folder.path / each.path).exists()
    ]
    forecast = results.forecast
    title = f"Snow forecast for {results.outlooks[0].month.title}"
    project = _project(title, forecast.archive.grid, shown)
    if forecast.archive.zones is None:
        for layer in project.iter("maplayer"):
            layer.set("labelsEnabled", "0")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as file:
        text = tostring(project, encoding="utf-8", xml_declaration=True)
        file.writestr(zipfile.ZipInfo("snowchain.qgs"), text, zipfile.ZIP_DEFLATED)
    folder.write_bytes("snowchain.qgz", packed.getvalue())


def _rasters(results: SnowResults) -> Iterator[_Raster]:
    month, origin = results.forecast.month, results.forecast.origin
    for outlook in results.outlooks:
        group, support = "Forecast", rasters.SUPPORT
        if outlook is not results.outlook:
            group += f" for {outlook.month.title}, {outlook.start}"
            support = rasters.SUPPORT_AS_OF
        for name, stem, kind in (
            (f"Probability of snow, {outlook.month.title}", "probability", rasters.PROBABILITY),
            ("Anomaly: probability less normal", "anomaly", rasters.ANOMALY),
            ("Uncertainty of the probability", "uncertainty", rasters.UNCERTAINTY),
            ("Basis of the forecast", "support", support),
        ):
            yield _Raster(group, name, f"{stem}_{outlook.label}.tif", kind.style)
    seen = max(each for each in results.sample.observations if each <= origin)
    path = f"composites/snow_{seen}.tif"
    yield _Raster("Last observation", f"Snow in {seen.title}", path, rasters.STATES)
    for method in results.hindcast.trial.chains if results.hindcast else ():
        yield _Raster("Skill", f"Brier skill, {method}", f"skill_{method}.tif", rasters.SKILL_RAMP)
    name = month.name
    for title, stem, band in (
        (f"Snow in {name} after no snow (p01)", "transition", 1),
        (f"Snow in {name} after snow (p11)", "transition", 2),
        (f"Share of years with snow in {name}", "frequency", 1),
    ):
        yield _Raster(
            "Transitions", title, f"maps/{stem}_{month.number:02d}.tif", rasters.SHARE, band
        )


def _geopackage(results: SnowResults) -> bytes:
    """A feature for each zone, or the grid's frame where there are none."""
    import geopandas
    import shapely

    archive, table = results.forecast.archive, results.outlook.areas
    if results.hindcast is not None:
        scores = results.hindcast.scores_by_lead
        rows = pooled_rows(
            scores, zone=None, method=results.choice.method, lead=results.forecast.lead
        )
        columns = ["zone", "pod", "far", "csi", "brier", "brier_skill"]
        table = table.merge(rows.reindex(columns=columns), "left", "zone")
    shapes = archive.zones.shapes if archive.zones else [shapely.box(*archive.grid.bounds)]
    table = table.tail(len(shapes)).reset_index(drop=True)
    frame = geopandas.GeoDataFrame(table, geometry=list(shapes), crs=archive.grid.crs)
    if frame.crs.is_derived and frame.crs.is_geographic:
        # A GeoPackage cannot hold a rotated pole. The project states it for this layer.
        frame = frame.set_crs(None, allow_override=True)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(scratch) / _ZONES
        # Version 1.2 opens without a warning in older QGIS.
        frame.to_file(
            path, layer="zones", promote_to_multi=True, dataset_options={"VERSION": "1.2"}
        )
        return path.read_bytes()


def _project(title: str, grid: Grid, shown: list[_Raster]) -> Element:
    root = Element("qgis", version=QGIS_VERSION, projectname=title)
    SubElement(root, "title").text = title
    SubElement(root, "projectCrs").append(_crs(grid))
    tree = SubElement(root, "layer-tree-group")
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    canvas.append(_extent("extent", grid))
    SubElement(canvas, "destinationsrs").append(_crs(grid))
    layers = SubElement(root, "projectlayers")
    groups: dict[str, Element] = {}

    def add(group: str, name: str, source: str, provider: str, is_on: bool) -> Element:
        key = f"{re.sub(r'[^a-z0-9]+', '_', source)}_{len(layers):02d}"
        if group not in groups:
            state = {"checked": "Qt::Checked", "expanded": "1"}
            groups[group] = SubElement(tree, "layer-tree-group", state, name=group)
        SubElement(
            groups[group], "layer-tree-layer", id=key, name=name, source=source,
            providerKey=provider, checked="Qt::Checked" if is_on else "Qt::Unchecked",
            expanded=str(int(is_on)),
        )  # fmt: skip
        layer = SubElement(layers, "maplayer", type="raster" if provider == "gdal" else "vector")
        for tag, text in (("id", key), ("datasource", source), ("layername", name)):
            SubElement(layer, tag).text = text
        SubElement(layer, "srs").append(_crs(grid))
        SubElement(layer, "provider").text = provider
        return layer

    _style_zones(
        add("Zones", "Zones and their results", f"./{_ZONES}|layername=zones", "ogr", True)
    )
    for index, each in enumerate(shown):
        layer = add(each.group, each.name, f"./{each.path}", "gdal", index == 0)
        layer.append(raster_pipe(each.style, band=each.band))
        nodata = SubElement(layer, "noData")
        SubElement(nodata, "noDataList", bandNo=str(each.band), useSrcNoData="1")
    view = _extent("DefaultViewExtent", grid)
    view.attrib.update({edge.tag: edge.text or "" for edge in view})
    view[:] = [_crs(grid)]
    SubElement(root, "ProjectViewSettings").append(view)
    properties = SubElement(root, "properties")
    SubElement(SubElement(properties, "Paths"), "Absolute", type="bool").text = "false"
    SubElement(SubElement(properties, "SpatialRefSys"), "ProjectionsEnabled", type="int").text = "1"
    return root


def _crs(grid: Grid) -> Element:
    element, code = Element("spatialrefsys"), pyproj.CRS(grid.crs).to_epsg(90)
    SubElement(element, "wkt").text = grid.crs
    SubElement(element, "authid").text = f"EPSG:{code}" if code else ""
    return element


def _extent(tag: str, grid: Grid) -> Element:
    element = Element(tag)
    for name, edge in zip(("xmin", "ymin", "xmax", "ymax"), grid.bounds, strict=True):
        SubElement(element, name).text = repr(float(edge))
    return element


def _style_zones(layer: Element) -> None:
    """Outlines that show on dark and light cells alike, labelled with the zone's name."""
    layer.attrib.update(geometry="Polygon", labelsEnabled="1")
    symbols = SubElement(SubElement(layer, "renderer-v2", type="singleSymbol"), "symbols")
    symbol = SubElement(symbols, "symbol", type="fill", name="0", alpha="1")
    for colour, width in (("255,255,255,255", "0.8"), ("0,0,0,255", "0.3")):
        line = SubElement(symbol, "layer", {"class": "SimpleFill", "enabled": "1"})
        options = SubElement(line, "Option", type="Map")
        settings = {"style": "no", "outline_color": colour, "outline_width": width}
        for name, value in settings.items():
            SubElement(options, "Option", type="QString", name=name, value=value)
    labels = SubElement(SubElement(layer, "labeling", type="simple"), "settings")
    text = SubElement(
        labels, "text-style", fieldName="zone", fontSize="10", textColor="0,0,0,255",
        textOpacity="1", allowHtml="0",
    )  # fmt: skip
    SubElement(
        text, "text-buffer", bufferDraw="1", bufferSize="0.8", bufferColor="255,255,255,255",
        bufferOpacity="1",
    )  # fmt: skip
    SubElement(labels, "placement", placement="0", centroidInside="1")
    SubElement(labels, "rendering", drawLabels="1")
