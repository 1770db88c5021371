"""What QGIS loads: the provider and, on a desktop, a question if snowchain cannot be found."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import ICON, Command, Locate
from .location import Failure, find_snowchain
from .open_layers import MainThread


class Provider(QgsProcessingProvider):
    def __init__(self) -> None:
        super().__init__()
        self._described = json.loads(Path(__file__).with_name("algorithms.json").read_bytes())
        self._main = MainThread()

    def id(self) -> str:
        return "snowchain"

    def name(self) -> str:
        return "snowchain"

    def icon(self) -> Any:
        return QIcon(ICON)

    def versionInfo(self) -> str:
        return self._described["version"]

    def loadAlgorithms(self) -> None:
        for entry in self._described["algorithms"]:
            self.addAlgorithm(Command(entry, self._main))
        self.addAlgorithm(Locate())


class Plugin:
    """Without a desktop, QGIS calls only `initProcessing`, and `iface` is None."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        try:
            find_snowchain()
        except Failure:
            self._ask_for_location()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("snowchain")
            self._provider = None

    def _ask_for_location(self) -> None:
        from qgis.PyQt.QtWidgets import QPushButton

        def open_dialog() -> None:
            from qgis import processing

            processing.execAlgorithmDialog("snowchain:locate")

        bar = self._iface.messageBar()
        message = bar.createMessage("snowchain", "The plugin needs the snowchain program.")
        button = QPushButton("Find it, or see how to get it")
        button.clicked.connect(open_dialog)
        message.layout().addWidget(button)
        bar.pushWidget(message, duration=0)
