"""Names that moved between QGIS 3.22 and 4. Each is looked for in its newest place first."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

from qgis import core


def _either(newer: str, older: str) -> Any:
    try:
        return attrgetter(newer)(core)
    except AttributeError:
        return attrgetter(older)(core)


ADVANCED = _either(
    "Qgis.ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.FlagAdvanced"
)
ANY_GEOMETRY = _either("Qgis.InvalidGeometryCheck.NoCheck", "QgsFeatureRequest.GeometryNoCheck")
DECIMAL = _either(
    "Qgis.ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double"
)
FOLDER = _either("Qgis.ProcessingFileParameterBehavior.Folder", "QgsProcessingParameterFile.Folder")
POLYGONS = _either("Qgis.ProcessingSourceType.VectorPolygon", "QgsProcessing.TypeVectorPolygon")
RASTER_WRITTEN = _either("Qgis.RasterFileWriterResult.Success", "QgsRasterFileWriter.NoError")
