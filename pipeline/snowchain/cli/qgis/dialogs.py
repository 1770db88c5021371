"""The commands as QGIS dialogs, described in data that the plugin builds them from.

Every parameter is read from its command's signature, so a new option appears with no work here.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, get_args, get_origin

from typer.models import ArgumentInfo

from snowchain.cli import (
    annual,
    drought,
    fetch,
    hmm,
    runoff,
    screen,
    snow,
    station_inspect,
    studies,
    wetdry,
)
from snowchain.cli.help import FIRST_FLAGS
from snowchain.options import Declared, flag_of
from snowchain.options.declaration import first_of

_LONGEST_LABEL = 80
_CAPITALS = {"crs": "CRS", "dem": "DEM"}
_KINDS_BY_NAME = {"out": "out", "zones": "polygons", "zone_field": "column"}
_KINDS_BY_METAVAR = {"RASTER": "raster", "CRS": "crs", "FOLDER": "folder"}
_KINDS_BY_TYPE = {
    bool: "switch", int: "integer", float: "number", Path: "file", list: "several", tuple: "pair",
}  # fmt: skip


@dataclass(frozen=True)
class Parameter:
    """One that is neither an input nor has a `flag` is for the plugin itself."""

    name: str
    kind: str
    title: str
    help: str
    flag: str = ""
    is_input: bool = False
    optional: bool = True
    advanced: bool = False
    default: Any = None
    form: str = ""  # how a text is written, such as YYYY-MM
    choices: tuple[str, ...] = ()
    limits: tuple[float | None, ...] = ()

    @property
    def label(self) -> str:
        """The title and the help's first sentence, cut to fit a dialog. The tooltip has it all."""
        text = re.split(r"\.(?: |$)", self.help)[0]
        if not text.lower().startswith(self.title.lower() + " "):
            text = re.sub(r"^[A-Z](?=[a-z ])", lambda letter: letter[0].lower(), text)
            text = f"{self.title}: {text}"
        if self.form and "such as" not in text:
            text += f" ({self.form})"
        return textwrap.shorten(text, _LONGEST_LABEL, placeholder=" …")


_input = partial(Parameter, is_input=True)
_MAPS = (
    _input(
        "INPUT",
        "folder",
        "Input",
        "The folder of snow maps. It may end in a pattern, such as *.hdf.",
    ),
    _input("INPUT_FILE", "file", "Input file", "Or one file, such as a time stack."),
)
_STUDY = _input(
    "STUDY", "file", "Study", "A TOML file, such as a run's study.toml.", optional=False
)
_LOGIN = Parameter(
    "EARTHDATA",
    "login",
    "Earthdata login",
    "Only for downloads from NSIDC. Add a Basic configuration with your user name and password.",
)
_LOAD = Parameter(
    "LOAD", "switch", "Load", "Load the maps into QGIS.", optional=False, default=True
)

_SUMMARY = [{"name": "SUMMARY", "kind": "text", "label": "Summary"}]
_REPORT = [{"name": "REPORT", "kind": "html", "label": "snowchain report"}, *_SUMMARY]
_FORECAST = [
    {"name": "PROBABILITY", "kind": "raster", "label": "Probability of snow"},
    {"name": "ANOMALY", "kind": "raster", "label": "Probability less the normal"},
    {"name": "PROBABILITY_AS_OF", "kind": "raster", "label": "As of a day: that month"},
    {"name": "PROBABILITY_AS_OF_NEXT", "kind": "raster", "label": "As of a day: the next month"},
    {"name": "ZONE_RESULTS", "kind": "vector", "label": "Zones and their results"},
    *_REPORT,
]


def describe_algorithms() -> list[dict[str, Any]]:
    out = next(each for each in _parameters(studies.run) if each.kind == "out")
    study_out = replace(
        out, optional=True, help="Folder for the results. Default: the study's own."
    )
    study = {
        "name": "study",
        "about": "Repeat any study from its file. A snow study takes in the maps that are new.",
        "parameters": _as_data([_STUDY, _LOGIN, _LOAD, study_out]),
    }
    run = _algorithm("run", studies.run, "Forecast snow cover", _FORECAST, [_LOGIN, _LOAD])
    return [
        run,
        run | study | {"title": "Run a study file"},
        _algorithm("fetch", fetch.fetch, "Download snow maps or a DEM", _SUMMARY, [_LOGIN]),
        _algorithm("inspect", snow.inspect, "Inspect snow maps", _SUMMARY),
        _algorithm("demo", studies.demo, "Try it on synthetic maps", _FORECAST, [_LOAD]),
        _algorithm("runoff", runoff.runoff, "Forecast river flow from snow"),
        _algorithm("station inspect", station_inspect.inspect, "Inspect a station file", _SUMMARY),
        _algorithm("station wetdry", wetdry.wetdry, "Wet and dry days"),
        _algorithm("station drought", drought.drought, "Drought indices and forecast"),
        _algorithm("station hmm", hmm.hmm, "Weather states and simulated rain"),
        _algorithm("station screen", screen.screen, "Screen annual series"),
        _algorithm("station annual", annual.annual, "Annual rainfall", _REPORT, [_LOAD]),
    ]


def _algorithm(
    words: str,
    command: Callable[..., None],
    title: str,
    outputs: list[dict[str, str]] = _REPORT,
    more: Collection[Parameter] = (),
) -> dict[str, Any]:
    about = (inspect.getdoc(command) or "").partition("Example:")[0]
    return {
        "name": words.replace(" ", "_"),
        "command": words.split(),
        "title": title,
        "group": "Rain and flow gauges" if words.startswith("station") else "Snow",
        "about": " ".join(about.split()),
        "parameters": _as_data(sorted([*_parameters(command), *more], key=_place)),
        "outputs": outputs,
    }


def _as_data(parameters: list[Parameter]) -> list[dict[str, Any]]:
    return [asdict(each) | {"label": each.label} for each in parameters]


def _place(parameter: Parameter) -> int:
    first = [name.upper() for name in FIRST_FLAGS]
    if parameter.name in first:
        return first.index(parameter.name)
    last = {"switch": 1, "out": 2}
    return -1 if parameter.is_input else len(first) + last.get(parameter.kind, 0)


def _parameters(command: Callable[..., None]) -> Iterator[Parameter]:
    options: dict[str, Declared] = getattr(command, "declared", {})
    for name, each in inspect.signature(command).parameters.items():
        annotation, shown = get_args(each.annotation)
        if name == "inputs":
            yield from _MAPS
        elif name != "as_json":
            parameter = _parameter(name, first_of(annotation), shown, each.default is each.empty)
            yield _as_declared(parameter, options[name]) if name in options else parameter


def _parameter(name: str, python_type: Any, shown: Any, is_required: bool) -> Parameter:
    kind = (
        _KINDS_BY_NAME.get(name)
        or _KINDS_BY_METAVAR.get(shown.metavar)
        or _KINDS_BY_TYPE.get(get_origin(python_type) or python_type, "text")
    )
    is_input = isinstance(shown, ArgumentInfo)
    title = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    help = shown.help.partition(" Default:")[0] if kind == "out" else shown.help
    if kind == "several" and "commas" not in help:
        help += " Put a semicolon between several."
    return Parameter(
        name="INPUT" if is_input else name.upper(),
        kind=kind,
        title=title[0].upper() + title[1:],
        help=help,
        flag="" if is_input else flag_of(name),
        is_input=is_input,
        optional=not is_required and kind not in ("out", "switch"),
        default=False if kind == "switch" else None,
        form=shown.metavar if kind == "pair" or "YYYY" in (shown.metavar or "") else "",
    )


def _as_declared(parameter: Parameter, declared: Declared) -> Parameter:
    option = declared.option
    parameter = replace(parameter, advanced=option.panel is not None, choices=option.choices)
    if option.choices:
        parameter = replace(parameter, kind="choice")
    if parameter.kind in ("integer", "number"):
        parameter = replace(parameter, limits=option.limits)
    if parameter.kind in ("choice", "integer", "number", "text") and isinstance(
        option.default, str | int | float
    ):
        parameter = replace(parameter, default=option.default, optional=False)
    return parameter
