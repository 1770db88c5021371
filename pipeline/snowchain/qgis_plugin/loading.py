"""Adding a run's layers to the project: styled, in a group, and each only once."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtXml import QDomDocument

from .layer_files import file_of
from .open_layers import MainThread, same_file

_KEY = "snowchain/result"  # marks the layers and groups that we added
# QGIS does not keep the Python half of these alive.
_post_processors: list[Any] = []


def load_on_completion(result: dict[str, Any], context: Any, main: MainThread) -> None:
    """A layer of an earlier run already shows the new file, and only moves to the new group."""
    project = context.project() or QgsProject.instance()
    present = main.call(lambda: set(_our_layers(project)), set())
    group = _Group(result)
    for entry in group.entries:
        if _key_of(entry) not in present:
            hints = QgsProcessingUtils.LayerHint
            hint = hints.Raster if entry["is_raster"] else hints.Vector
            details = QgsProcessingContext.LayerDetails(entry["name"], project, "", hint)
            details.forceName = True
            _post_processors.append(_Finish(entry, group, project))
            details.setPostProcessor(_post_processors[-1])
            context.addLayerToLoadOnCompletion(entry["source"], details)


def _key_of(entry: dict[str, Any]) -> str:
    return f"{same_file(entry['source'].split('|')[0])}|{entry['name']}"


def _our_layers(project: Any) -> dict[str, Any]:
    return {
        f"{same_file(file_of(layer))}|{layer.customProperty(_KEY)}": layer
        for layer in project.mapLayers().values()
        if layer.customProperty(_KEY) and layer.isValid()
    }


class _Group:
    def __init__(self, result: dict[str, Any]) -> None:
        folder = result["files"].get("out", "")
        self.entries = result["layers"]
        self._name = f"{result['title']} ({Path(folder).name})"
        self._key = f"{same_file(folder)}|{result['title']}"

    def arrange(self, project: Any) -> None:
        """Put those of its layers that have been loaded so far into the group, in order."""
        root, layers = project.layerTreeRoot(), _our_layers(project)
        group = next((x for x in _groups(root) if x.customProperty(_KEY) == self._key), None)
        if group is None:
            group = _new_group(root, self._name, self._key)
        inner = {"": group}
        for entry in reversed(self.entries):
            layer = layers.get(_key_of(entry))
            node = None if layer is None else root.findLayer(layer.id())
            if node is None:
                continue
            if entry["group"] not in inner:
                inner[entry["group"]] = _new_group(group, entry["group"], "inner")
            # Adding comes first: QGIS drops a layer that has no place in the tree.
            inner[entry["group"]].insertChildNode(0, node.clone())
            node.parent().removeChildNode(node)
        for each in _groups(root):
            if each.customProperty(_KEY) and not each.children():
                each.parent().removeChildNode(each)


def _new_group(parent: Any, name: str, key: str) -> Any:
    group = parent.insertGroup(0, name)
    group.setCustomProperty(_KEY, key)
    return group


def _groups(parent: Any) -> list[Any]:
    return [each for group in parent.findGroups() for each in (*_groups(group), group)]


class _Finish(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, entry: dict[str, Any], group: _Group, project: Any) -> None:
        super().__init__()
        self._entry, self._group, self._project = entry, group, project

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if self._entry["style"]:
            document = QDomDocument()
            document.setContent(self._entry["style"])
            layer.importNamedStyle(document)
        else:
            layer.loadDefaultStyle()  # Processing does not look for the .qml
        layer.setCustomProperty(_KEY, self._entry["name"])
        node = self._project.layerTreeRoot().findLayer(layer.id())
        if node is not None:
            node.setItemVisibilityChecked(self._entry["is_shown"])
            node.setExpanded(self._entry["is_shown"])
            self._group.arrange(self._project)
