"""What the QGIS plugin needs of a command's results: its main files, and the layers to load."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snowchain.report.qgis_layers import forecast_layers, plain_layers


def outputs_among(results: Mapping[str, Any]) -> dict[str, Any]:
    """`files` has the paths among the results, by their keys in --json."""
    files = {key: value.absolute() for key, value in results.items() if isinstance(value, Path)}
    if "out" not in files:
        return {"files": files, "title": "", "layers": []}
    folder = files["out"]
    beside = {"report": folder / "report.html", "zone_results": folder / "zones.gpkg"}
    if probability := files.get("probability"):
        beside["anomaly"] = folder / probability.name.replace("probability", "anomaly")
    for each in results.get("as_of") or ():
        beside["probability_as_of" + "_next" * each["lead"]] = each["probability"].absolute()
    files = {key: path for key, path in beside.items() if path.exists()} | files
    if probability:
        title, layers = forecast_layers(folder)
    else:
        title, layers = "Maps", plain_layers(results.get("maps", ()))
    return {"files": files, "title": title, "layers": [each._asdict() for each in layers]}
