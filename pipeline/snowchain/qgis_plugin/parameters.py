"""An entry of algorithms.json as a Processing parameter, and the value that it was given."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterAuthConfig,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from . import versions
from .layer_files import Polygons, Raster
from .location import Failure

# The usual *.* would refuse a name with no dot, such as a folder's.
ANY_FILE = "All files (*)"
# Any other kind is typed as text.
_CLASSES = {
    "choice": QgsProcessingParameterEnum,
    "column": QgsProcessingParameterField,
    "crs": QgsProcessingParameterCrs,
    "file": QgsProcessingParameterFile,
    "folder": QgsProcessingParameterFile,
    "integer": QgsProcessingParameterNumber,
    "login": QgsProcessingParameterAuthConfig,
    "number": QgsProcessingParameterNumber,
    "out": QgsProcessingParameterFolderDestination,
    "polygons": QgsProcessingParameterFeatureSource,
    "raster": QgsProcessingParameterRasterLayer,
    "switch": QgsProcessingParameterBoolean,
}


def definition(entry: dict[str, Any]) -> Any:
    kind = entry["kind"]
    made = _CLASSES.get(kind, QgsProcessingParameterString)(
        entry["name"], entry["label"], defaultValue=entry["default"], optional=entry["optional"]
    )
    made.setHelp(entry["help"])
    if entry["advanced"]:
        made.setFlags(made.flags() | versions.ADVANCED)
    if kind == "choice":
        made.setOptions(entry["choices"])
        made.setUsesStaticStrings(True)  # a saved model then survives a new choice
    elif kind == "column":
        made.setParentLayerParameterName("ZONES")
    elif kind == "file":
        made.setFileFilter(ANY_FILE)
    elif kind == "folder":
        made.setBehavior(versions.FOLDER)
    elif kind == "number":
        made.setDataType(versions.DECIMAL)
    elif kind == "out":
        made.setCreateByDefault(not entry["optional"])
    elif kind == "polygons":
        made.setDataTypes([versions.POLYGONS])
    for limit, setter in zip(entry["limits"], ("setMinimum", "setMaximum")):
        if limit is not None:
            getattr(made, setter)(limit)
    return made


def values_of(entry: dict[str, Any], algorithm: Any, given: Any, context: Any) -> list[Any]:
    """Texts, or a layer. The list is empty where snowchain's own default is to hold."""
    name, kind = entry["name"], entry["kind"]
    if kind == "switch":
        return ["true"] if algorithm.parameterAsBoolean(given, name, context) else []
    if kind == "out":
        return list(filter(None, [algorithm.parameterAsFileOutput(given, name, context)]))
    if kind in ("polygons", "raster", "crs"):
        return _objects_of(entry, algorithm, given, context)
    if isinstance(given.get(name), (list, tuple)):
        return [str(each) for each in given[name]]
    text = algorithm.parameterAsString(given, name, context).strip()
    if kind == "several":
        return [each.strip() for each in text.split(";") if each.strip()]
    if kind == "pair":
        return text.replace(";", " ").replace(", ", " ").split()
    default = "" if entry["default"] is None else str(entry["default"])
    return [] if text in ("", default) else [text]


def _objects_of(entry: dict[str, Any], algorithm: Any, given: Any, context: Any) -> list[Any]:
    """One that was named but cannot be opened is refused, so that the run does not go without."""
    name, kind = entry["name"], entry["kind"]
    text = algorithm.parameterAsString(given, name, context)
    if kind == "crs":
        crs = algorithm.parameterAsCrs(given, name, context)
        if crs.isValid():
            return [crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()]
    elif kind == "raster":
        layer = algorithm.parameterAsRasterLayer(given, name, context)
        if layer is not None and layer.isValid():
            return [Raster(layer)]
    else:
        source = algorithm.parameterAsSource(given, name, context)
        if source is not None:
            layer = algorithm.parameterAsVectorLayer(given, name, context)
            return [Polygons(source, layer, given[name])]
    if text or (kind != "crs" and given.get(name)):
        raise Failure(f"QGIS cannot open {text or 'the layer'}, which was given as {name}.")
    return []
