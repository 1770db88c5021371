"""The files of the plugin: its code, and what is written from snowchain's own declarations."""

import json
from collections.abc import Mapping
from importlib.resources import files

from snowchain._version import __version__
from snowchain.cli.qgis.dialogs import describe_algorithms

NAME = "snowchain_qgis"
_METADATA = {
    "name": "snowchain",
    "description": "Forecast next month's snow cover from satellite snow maps",
    "about": "Downloads a basin's snow maps, forecasts its snow cover with Markov chains and "
    "scores that forecast. It also has chain models for rain and flow gauges. It needs the "
    "snowchain program, installed apart from QGIS with Python 3.11 or later. Some downloads need "
    "a free NASA Earthdata account.",
    "version": __version__,
    "qgisMinimumVersion": "3.22",
    "qgisMaximumVersion": "4.99",
    "author": "The snowchain developers",
    "hasProcessingProvider": "yes",
    "tags": "snow, hydrology, forecast, modis, viirs, drought, rainfall, markov chain",
    "icon": "icon.svg",
}


def plugin_files(contacts: Mapping[str, str]) -> dict[str, bytes]:
    """`contacts` are further lines of the metadata, such as `email` and `repository`."""
    source = sorted((files("snowchain") / "qgis_plugin").iterdir(), key=lambda each: each.name)
    code = {each.name: each.read_bytes() for each in source if each.name.endswith((".py", ".svg"))}
    metadata = {key: text.replace("%", "%%") for key, text in (_METADATA | dict(contacts)).items()}
    lines = ["[general]", *(f"{key}={text}" for key, text in metadata.items() if text), ""]
    described = {"version": __version__, "algorithms": describe_algorithms()}
    return code | {
        "metadata.txt": "\n".join(lines).encode(),
        "algorithms.json": json.dumps(described, indent=1).encode(),
    }
