"""Letting go of the project's layers while snowchain replaces their files."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import QgsDataProvider, QgsMapLayerStyle, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from .layer_files import file_of

_SECONDS_TO_WAIT = 60


class MainThread(QObject):
    """Only QGIS's main thread may touch the project, and algorithms run in others."""

    _asked = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.get_ident()
        self._asked.connect(self._do)

    def call(self, work: Callable[[], Any], if_busy: Any = None) -> Any:
        if threading.get_ident() == self._thread:
            return work()
        done: Future[Any] = Future()
        self._asked.emit(work, done)
        return done.result() if wait([done], _SECONDS_TO_WAIT).done else if_busy

    @pyqtSlot(object, object)
    def _do(self, work: Callable[[], Any], done: Future[Any]) -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)


def same_file(path: str | Path) -> str:
    """A text that is equal for all the names of one file."""
    return os.path.normcase(os.path.realpath(path))


class OpenLayers:
    """A layer keeps its id, its style and its place, so layouts that show it still do."""

    def __init__(self, main: MainThread) -> None:
        self._main = main
        self._closed: list[tuple[str, str, Any]] = []

    def close(self, paths: list[str]) -> str:
        """Returns the reason why it cannot, if there is one."""
        busy = "QGIS was too busy to close the earlier results, so they are kept. Run this again."
        return self._main.call(lambda: self._close(paths), busy)

    def reopen(self) -> None:
        self._main.call(self._reopen)

    def _close(self, paths: list[str]) -> str:
        files = set(map(same_file, paths))
        layers = [
            each
            for each in QgsProject.instance().mapLayers().values()
            if each.providerType() in ("gdal", "ogr") and same_file(file_of(each)) in files
        ]
        for layer in layers:
            if layer.isEditable():
                return (
                    f"{layer.name()} is being edited, and this run would replace its file. "
                    "Stop editing it, and run this again."
                )
        if layers and utils.iface is not None:
            for canvas in utils.iface.mapCanvases():
                canvas.waitWhileRendering()  # drawing opens the files once more
        for layer in layers:
            style = QgsMapLayerStyle()
            style.readFromLayer(layer)
            self._closed.append((layer.id(), layer.source(), style))
            layer.reload()  # drops the spare connections that QGIS keeps to a GeoPackage
            _point_at(layer, "")
        return ""

    def _reopen(self) -> None:
        while self._closed:
            layer_id, source, style = self._closed.pop()
            layer = QgsProject.instance().mapLayer(layer_id)
            if layer is not None:
                _point_at(layer, source)
                style.writeToLayer(layer)
                layer.triggerRepaint()


def _point_at(layer: Any, source: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options)
