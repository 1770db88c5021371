"""Run by the Python that has QGIS: describe a results folder as JSON, and render its project."""

import json
import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsLayerTreeModel,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterBandStats,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QSize


def describe(layer):
    found = {"name": layer.name(), "valid": layer.isValid(), "source": layer.source()}
    found |= {"crs": layer.crs().toProj(), "renderer": layer.renderer().type()}
    if isinstance(layer, QgsRasterLayer):
        renderer = layer.renderer()
        found["bands"] = renderer.usesBands()
        found["legend"] = [label for label, _ in renderer.legendSymbologyItems()]
        wanted = QgsRasterBandStats.Min | QgsRasterBandStats.Max
        statistics = layer.dataProvider().bandStatistics(1, wanted, layer.extent(), 250_000)
        found["values"] = [statistics.minimumValue, statistics.maximumValue]
        if renderer.type() == "singlebandpseudocolor":
            found["range"] = [renderer.classificationMin(), renderer.classificationMax()]
    else:
        found["zones"] = [feature["zone"] for feature in layer.getFeatures()]
        found["fields"] = layer.fields().names()
    return found


def render(project, layers, path):
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setExtent(project.viewSettings().defaultViewExtent())
    settings.setOutputSize(QSize(600, 500))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))


def main(folder, pictures):
    alone = {
        path.relative_to(folder).as_posix(): describe(QgsRasterLayer(str(path), path.name))
        for path in folder.rglob("*.tif")
    }
    project = QgsProject.instance()
    opened = project.read(str(folder / "snowchain.qgz"))
    root = project.layerTreeRoot()
    model = QgsLayerTreeModel(root)
    groups = {
        group.name(): [
            describe(node.layer()) | {"legend_nodes": len(model.layerLegendNodes(node))}
            for node in group.findLayers()
        ]
        for group in root.findGroups()
    }
    render(project, root.checkedLayers(), pictures / "project.png")
    for index, layer in enumerate(root.layerOrder()):
        render(project, [layer], pictures / f"layer{index}.png")
    found = {"opened": opened, "crs": project.crs().toProj(), "title": project.title()}
    (pictures / "found.json").write_text(json.dumps(found | {"groups": groups, "alone": alone}))
    del model
    project.clear()


application = QgsApplication([], False)
application.initQgis()
main(Path(sys.argv[1]), Path(sys.argv[2]))
application.exitQgis()
