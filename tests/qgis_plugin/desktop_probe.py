"""Runs inside the QGIS desktop, uses the plugin as a person would, and writes down what it sees.

test_desktop.py makes the files in PROBE_FOLDER, and judges seen.json.
"""

import faulthandler
import json
import os
import sys
import traceback
from pathlib import Path

import processing
from processing.core.ProcessingResults import resultsList
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis import core
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton, QTextEdit
from qgis.utils import iface, plugins

TOP = Path(os.environ["PROBE_FOLDER"])
GIVEN = json.loads((TOP / "given.json").read_text())
OUT = Path(GIVEN["out"])
PROJECT, REGISTRY = core.QgsProject.instance(), core.QgsApplication.processingRegistry()
seen = {"version": core.Qgis.QGIS_VERSION}


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def in_dialog(algorithm, parameters, cancel=False):
    """Fill the dialog, press Run, and wait."""
    dialog = processing.createAlgorithmDialog(algorithm, parameters)
    dialog.show()
    loop, outcome = QEventLoop(), {"progress": []}
    dialog.algorithmFinished.connect(lambda ok, results: outcome.update(ok=ok, results=results))
    dialog.algorithmFinished.connect(loop.quit)

    def cancel_once_workers_run():
        if len(processes_of_snowchain()) > 2:
            dialog.cancelButton().click()

    timer = QTimer(dialog)
    timer.timeout.connect(cancel_once_workers_run)
    if cancel:
        timer.start(20)
    dialog.findChild(QProgressBar, "progressBar").valueChanged.connect(outcome["progress"].append)
    dialog.runButton().click()
    assert log_of(dialog), "the dialog refused its values"
    if "ok" not in outcome:
        loop.exec()
    outcome["log"] = log_of(dialog)
    timer.stop()
    dialog.close()
    return outcome


def groups():
    def describe(node):
        layer = node.layer()
        found = {"id": layer.id(), "name": layer.name(), "source": layer.source()}
        found.update(valid=layer.isValid(), shown=node.isVisible(), opacity=layer.opacity())
        if isinstance(layer, core.QgsRasterLayer):
            value = layer.dataProvider().sample(core.QgsPointXY(*GIVEN["point"]), 1)[0]
            return dict(found, renderer=layer.renderer().type(), value=value)
        rows = [[each["zone"], each["expected_km2"]] for each in layer.getFeatures()]
        return dict(found, labels=layer.labelsEnabled(), rows=rows)

    return {
        group.name(): [describe(node) for node in group.findLayers()]
        for group in PROJECT.layerTreeRoot().findGroups()
    }


def files():
    found = (path for path in OUT.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {str(path): [path.stat().st_size, path.stat().st_mtime_ns] for path in found}


def selected_zones():
    """Two of three polygons in memory, with a repeated fid as a merge of layers leaves."""
    uri = "Polygon?crs=EPSG:32639&field=fid:integer&field=title:string"
    layer = core.QgsVectorLayer(uri, "Basins", "memory")
    for name, outline in GIVEN["zones"].items():
        feature = core.QgsFeature(layer.fields())
        feature.setAttributes([1, name])
        feature.setGeometry(core.QgsGeometry.fromWkt(outline))
        layer.dataProvider().addFeatures([feature])
    PROJECT.addMapLayer(layer)
    layer.selectByIds([1, 2])
    return core.QgsProcessingFeatureSourceDefinition(layer.id(), True)


def dem_with_own_nodata():
    layer = core.QgsRasterLayer(GIVEN["dem"], "Heights")
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(-500, -500)])
    return PROJECT.addMapLayer(layer).id()


def first_run():
    parameters = {"INPUT": GIVEN["scenes"], "ZONES": selected_zones(), "ZONE_FIELD": "title"}
    parameters.update(DEM=dem_with_own_nodata(), OUT=str(OUT), LEAD=1, METHOD="classic")
    seen["first"] = dict(in_dialog("snowchain:run", parameters), groups=groups())
    seen["first"]["panel"] = [each.filename for each in resultsList.getResults()]
    seen["first"]["study"] = (OUT / "study.toml").read_text("utf-8")


def cancelled_run():
    before = files()
    parameters = {"INPUT": GIVEN["netcdf"], "OUT": str(OUT), "WORKERS": 2}
    seen["cancelled"] = in_dialog("snowchain:run", parameters, cancel=True)
    seen["cancelled"].update(before=before, after=files(), left=processes_of_snowchain())


def processes_of_snowchain():
    """Ours are those whose environment has this folder, and the plugin's cancel file."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            variables = path.read_bytes()
        except OSError:
            continue
        if b"SNOWCHAIN_CANCEL_FILE" in variables and os.fsencode(TOP) in variables:
            found.append(path.parent.name)
    return found


def second_run_in_a_model():
    """The study again, on changed maps, with the probability going on to another algorithm."""
    Path(GIVEN["changed"]).replace(GIVEN["july"])
    (layers,) = seen["first"]["groups"].values()
    PROJECT.mapLayer(layers[1]["id"]).setOpacity(0.5)
    model, source = core.QgsProcessingModelAlgorithm(), core.QgsProcessingModelChildParameterSource
    snow = core.QgsProcessingModelChildAlgorithm("snowchain:study")
    snow.setChildId("snow")
    snow.addParameterSources("STUDY", [source.fromStaticValue(str(OUT / "study.toml"))])
    mean = core.QgsProcessingModelChildAlgorithm("native:rasterlayerstatistics")
    mean.setChildId("mean")
    mean.addParameterSources("INPUT", [source.fromChildOutput("snow", "PROBABILITY")])
    page = core.QgsProcessingModelOutput("page")
    page.setChildId("mean")
    page.setChildOutputName("OUTPUT_HTML_FILE")
    mean.setModelOutputs({"page": page})
    model.addChildAlgorithm(snow)
    model.addChildAlgorithm(mean)
    model.updateDestinationParameters()
    (output,) = model.destinationParameterDefinitions()
    model.setName("mean")
    model.toFile(str(TOP / "profiles/default/processing/models/mean.model3"))
    REGISTRY.providerById("model").refreshAlgorithms()

    # Linux would let snowchain replace an open file, and Windows would not.
    still_open = []
    open_layers = sys.modules["snowchain_qgis.open_layers"].OpenLayers
    close = open_layers.close

    def close_and_look(self, paths):
        reason = close(self, paths)
        held = {os.path.realpath(each) for each in Path("/proc/self/fd").iterdir()}
        still_open.extend(held.intersection(paths))
        return reason

    open_layers.close = close_and_look
    outcome = in_dialog("model:mean", {output.name(): str(TOP / "mean.html")})
    seen["second"] = dict(outcome, groups=groups(), still_open=still_open)


def station_maps_in_a_temporary_folder():
    parameters = dict(GIVEN["annual"], OUT="TEMPORARY_OUTPUT")
    seen["annual"] = dict(in_dialog("snowchain:station_annual", parameters), groups=groups())


def download_with_a_stored_login():
    manager, config = core.QgsApplication.authManager(), core.QgsAuthMethodConfig("Basic")
    manager.setMasterPassword("a master password", True)
    config.setName("Earthdata")
    config.setConfigMap(GIVEN["login"])
    manager.storeAuthenticationConfig(config)
    parameters = dict(GIVEN["fetch"], EARTHDATA=config.id())
    seen["fetch"] = in_dialog("snowchain:fetch", parameters)


def batch():
    dialog = BatchAlgorithmDialog(REGISTRY.createAlgorithmById("snowchain:station_inspect"))
    table = dialog.mainWidget()
    table.addRow()
    rows = [{"INPUT": GIVEN["rain"], "MISSING": "7; -1"}, {"INPUT": GIVEN["dem"]}]
    for row, wrappers in zip(rows, table.wrappers, strict=True):
        for wrapper in wrappers:
            if (name := wrapper.parameterDefinition().name()) in row:
                wrapper.setParameterValue(row[name], core.QgsProcessingContext())
    dialog.runAlgorithm()
    while "Batch execution completed" not in log_of(dialog):
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
    seen["batch"] = log_of(dialog)


def untouched_dialogs():
    """What each dialog would pass to snowchain if only its files were chosen."""
    seen["untouched"] = {}
    for algorithm in REGISTRY.providerById("snowchain").algorithms():
        if algorithm.name() != "locate":
            dialog = processing.createAlgorithmDialog(algorithm.id())
            values = {
                name: wrapper.parameterValue()
                for name, wrapper in dialog.mainWidget().wrappers.items()
            }
            context, copy = core.QgsProcessingContext(), algorithm.create()
            copy.prepareAlgorithm(values, context, core.QgsProcessingFeedback())
            seen["untouched"][algorithm.name()] = copy._arguments(context)


def missing_snowchain():
    record = sys.modules["snowchain_qgis.location"].RECORD
    record.write_text(json.dumps({"program": str(TOP / "gone" / "python")}))
    seen["missing"] = in_dialog("snowchain:inspect", {"INPUT": GIVEN["scenes"]})
    plugins["snowchain_qgis"].initGui()
    buttons = [x.findChildren(QPushButton) for x in iface.messageBar().items()]
    seen["question"] = [button.text() for each in buttons for button in each]
    seen["located"] = in_dialog("snowchain:locate", {"PROGRAM": GIVEN["program"]})
    seen["located"]["record"] = json.loads(record.read_text())


def main():
    try:
        for step in (
            first_run, cancelled_run, second_run_in_a_model, untouched_dialogs,
            station_maps_in_a_temporary_folder, download_with_a_stored_login, batch,
            missing_snowchain,
        ):  # fmt: skip
            faulthandler.dump_traceback_later(150, exit=True, file=sys.__stderr__)
            step()
    except Exception:
        seen["traceback"] = traceback.format_exc()
    (TOP / "seen.json").write_text(json.dumps(seen, default=str))
    os._exit(0)  # QGIS would ask whether to save the project


faulthandler.enable(sys.__stderr__)
QTimer.singleShot(0, main)
