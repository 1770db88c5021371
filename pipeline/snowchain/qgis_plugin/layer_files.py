"""Layers as files that snowchain can read.

A layer's own file is used where it says the same as QGIS shows. Otherwise the layer is copied: it
may be in memory or a database, or have a selection, a filter, unsaved edits or another CRS. A copy
is named after its content, so that it never replaces one that an earlier study names.
"""

from __future__ import annotations

import hashlib
import shutil
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from . import versions
from .location import Failure

_MOST_CELLS = 500_000_000


def file_of(layer: Any) -> Path:
    return Path(layer.source().split("|")[0])


class Polygons:
    """Make it in the thread that owns the layer. `as_file` may then be called from any."""

    def __init__(self, source: Any, layer: Any, value: Any) -> None:
        is_part = isinstance(value, QgsProcessingFeatureSourceDefinition) and (
            value.selectedFeaturesOnly
            or value.featureLimit != -1
            or getattr(value, "filterExpression", "")
        )
        is_whole_file = layer is not None and not is_part and _shows_polygon_file(layer)
        self._file = file_of(layer) if is_whole_file else None
        self._source: Any = None if is_whole_file else source

    def as_file(self, folder: Path, context: Any) -> Path:
        if self._file:
            return self._file
        source, self._source = self._source, None
        source.setInvalidGeometryCheck(versions.ANY_GEOMETRY)  # snowchain mends them
        features = sorted(source.getFeatures(), key=lambda each: each.id())
        if not features:
            raise Failure(
                f"{source.sourceName()} gives no polygons. Select some, or untick "
                '"Selected features only".'
            )
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = "GPKG", "UTF-8"
        options.layerOptions = ["FID=snowchain_fid"]  # a column named fid may have repeats
        path = QgsProcessingUtils.generateTempFilename("zones.gpkg")
        fields, crs = source.fields(), source.sourceCrs()
        writer = QgsVectorFileWriter.create(
            path, fields, source.wkbType(), crs, context.transformContext(), options
        )
        if not (writer.addFeatures(features) and writer.flushBuffer()):
            raise Failure(f"{source.sourceName()} cannot be copied: {writer.errorMessage()}")
        del writer  # closes the file
        # A GeoPackage holds the time of writing, so its own bytes would differ each time.
        rows = [(each.geometry().asWkt(), each.attributes()) for each in features]
        content = repr((crs.toWkt(), fields.names(), rows)).encode("utf-8", "replace")
        return _keep(Path(path), folder, hashlib.sha256(content).hexdigest())


class Raster:
    """Make it in the thread that owns the layer. `as_file` may then be called from any."""

    def __init__(self, layer: Any) -> None:
        self._name, self._crs = layer.name(), layer.crs()
        self._file = file_of(layer) if _shows_raster_file(layer) else None
        if self._file:
            return
        if not 0 < layer.width() * layer.height() <= _MOST_CELLS:
            raise Failure(
                f"{self._name} is a web map with no values, or has over {_MOST_CELLS:,} cells. "
                "Export the basin's part of a DEM as a GeoTIFF, and choose that."
            )
        self._shape = layer.width(), layer.height(), layer.extent()
        provider, nuller = layer.dataProvider(), QgsRasterNuller()
        nuller.setNoData(1, provider.userNoDataValues(1))
        self._pipe = QgsRasterPipe()
        self._pipe.set(provider.clone())
        self._pipe.insert(1, nuller)

    def as_file(self, folder: Path, context: Any) -> Path:
        if self._file:
            return self._file
        path = Path(QgsProcessingUtils.generateTempFilename("raster.tif"))
        writer = QgsRasterFileWriter(str(path))
        writer.setCreateOptions(["COMPRESS=DEFLATE", "TILED=YES"])
        result = writer.writeRaster(self._pipe, *self._shape, self._crs, context.transformContext())
        del self._pipe
        if result != versions.RASTER_WRITTEN:
            raise Failure(
                f"{self._name} cannot be copied. Export it as a GeoTIFF, and choose that."
            )
        return _keep(path, folder, hashlib.sha256(path.read_bytes()).hexdigest())


def _shows_polygon_file(layer: Any) -> bool:
    if layer.providerType() != "ogr" or layer.subsetString() or layer.isModified():
        return False
    if not file_of(layer).is_file():
        return False
    afresh = QgsVectorLayer(str(file_of(layer)), "", "ogr")
    return bool(
        afresh.isValid()
        and len(afresh.dataProvider().subLayers()) == 1
        and afresh.crs() == layer.crs()
        and afresh.fields().names() == layer.fields().names()
        and afresh.dataProvider().encoding() == layer.dataProvider().encoding()
        and not Path(f"{file_of(layer)}-wal").exists()  # edits that are not yet in the file
    )


def _shows_raster_file(layer: Any) -> bool:
    if layer.providerType() != "gdal" or layer.dataProvider().userNoDataValues(1):
        return False
    is_file = Path(layer.source()).is_file()
    return is_file and QgsRasterLayer(layer.source(), "", "gdal").crs() == layer.crs()


def _keep(copy: Path, folder: Path, digest: str) -> Path:
    target = folder / f"{copy.stem}-{digest[:12]}{copy.suffix}"
    if not target.exists():
        partial = folder / f".{target.name}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            shutil.move(str(copy), str(partial))
            partial.replace(target)
        except OSError as error:
            raise Failure(f"Cannot write to {folder}: {error.strerror}.") from None
    return target
