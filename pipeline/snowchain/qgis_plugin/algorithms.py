"""The algorithms: one for each entry of algorithms.json, and one that finds snowchain."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputHtml,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFile,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from .connection import earthdata_variables, proxy_variables
from .loading import load_on_completion
from .location import HOW_TO_INSTALL, Failure, find_snowchain, location_at
from .open_layers import MainThread, OpenLayers
from .parameters import ANY_FILE, definition, values_of
from .process import Process
from .running import follow

ICON = str(Path(__file__).with_name("icon.svg"))
_OUTPUTS = {
    "html": QgsProcessingOutputHtml,
    "raster": QgsProcessingOutputRasterLayer,
    "text": QgsProcessingOutputString,
    "vector": QgsProcessingOutputVectorLayer,
}


@contextmanager
def _plain_errors() -> Iterator[None]:
    """QGIS shows only its own kind of exception without a traceback."""
    try:
        yield
    except Failure as failure:
        raise QgsProcessingException(str(failure)) from None


class Command(QgsProcessingAlgorithm):
    def __init__(self, entry: dict[str, Any], main: MainThread) -> None:
        super().__init__()
        self._entry, self._main = entry, main

    def createInstance(self) -> Command:
        return Command(self._entry, self._main)

    def name(self) -> str:
        return self._entry["name"]

    def displayName(self) -> str:
        return self._entry["title"]

    def group(self) -> str:
        return self._entry["group"]

    def groupId(self) -> str:
        return self._entry["group"].lower().replace(" ", "_")

    def icon(self) -> Any:
        return QIcon(ICON)

    def shortDescription(self) -> str:
        return escape(self._entry["about"])

    def shortHelpString(self) -> str:
        lines = [escape(self._entry["about"])]
        for each in sorted(self._entry["parameters"], key=lambda each: each["advanced"]):
            flag = f" ({each['flag']})" if each["flag"] else ""
            lines.append(f"<b>{escape(each['title'])}</b>{flag}: {escape(each['help'])}")
        return "\n".join(lines)

    def initAlgorithm(self, config: Any = None) -> None:
        for each in self._entry["parameters"]:
            self.addParameter(definition(each))
        for each in self._entry["outputs"]:
            self.addOutput(_OUTPUTS[each["kind"]](each["name"], each["label"]))

    def validateInputCrs(self, parameters: Any, context: Any) -> bool:
        return True  # snowchain reprojects the zones and the DEM

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        """This runs in the main thread, which has the layers and can ask for a master password."""
        self._failure: Failure | None = None
        try:
            self._location = find_snowchain()
            self._values = {
                each["name"]: values_of(each, self, parameters, context)
                for each in self._entry["parameters"]
            }
            login = earthdata_variables("".join(self._values.get("EARTHDATA", ())))
            self._variables = {**proxy_variables(), **login}
        except Failure as failure:
            self._failure = failure  # if it were raised here, a script would not get its text
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        with _plain_errors():
            if self._failure:
                raise self._failure
            arguments = self._arguments(context)
            self._warn_of_temporary_folder(feedback)
            feedback.pushCommandInfo(" ".join(["snowchain", *map(_quoted, arguments)]))
            environment = {**self._location.environment(os.environ), **self._variables}
            with Process([*self._location.command, *arguments], environment) as process:
                result = follow(process, feedback, OpenLayers(self._main))
        if result is None:
            return {}
        self._warn_of_other_version(result, feedback)
        if self._values.get("LOAD"):
            load_on_completion(result, context, self._main)
        found = {**result["files"], "summary": "\n".join(result["lines"])}
        return {each.name(): found.get(each.name().lower()) for each in self.outputDefinitions()}

    def _arguments(self, context: Any) -> list[str]:
        # The saved study names the copies of layers, so they stay with the results.
        is_study = self.outputDefinition("REPORT") is not None and self._values.get("OUT")
        copies = Path(self._values["OUT"][0] if is_study else QgsProcessingUtils.tempFolder())
        flags: list[str] = []
        inputs: list[str] = []
        for each in self._entry["parameters"]:
            flag = each["flag"]
            values = [
                value if isinstance(value, str) else str(value.as_file(copies / "layers", context))
                for value in self._values[each["name"]]
            ]
            if each["is_input"]:
                inputs += values
            elif not (flag and values):
                continue
            elif each["kind"] == "switch":
                flags.append(flag)
            elif each["kind"] == "pair":
                if len(values) != 2:
                    raise Failure(f"{each['title']} needs two values with a space between them.")
                flags += [flag, *values]
            else:
                flags += [f"{flag}={value}" for value in values]
        return [*self._entry["command"], *flags, *(["--", *inputs] if inputs else [])]

    def _warn_of_temporary_folder(self, feedback: Any) -> None:
        """Before the run, since a download may take hours."""
        out = Path("".join(self._values.get("OUT", ())))
        if Path(QgsProcessingUtils.tempFolder()) in out.parents:
            feedback.pushWarning(
                "The results go into a temporary folder, which QGIS deletes when it closes. "
                'To keep them, choose a folder under "Out".'
            )

    def _warn_of_other_version(self, result: dict[str, Any], feedback: Any) -> None:
        if result["version"] != self.provider().versionInfo():
            feedback.pushWarning(
                f"This dialog is for snowchain {self.provider().versionInfo()}, but "
                f'{result["version"]} ran. To bring it up to date, run "snowchain qgis install".'
            )


def _quoted(argument: str) -> str:
    return f'"{argument}"' if " " in argument else argument


class Locate(QgsProcessingAlgorithm):
    def createInstance(self) -> Locate:
        return Locate()

    def name(self) -> str:
        return "locate"

    def displayName(self) -> str:
        return "Set where snowchain is"

    def icon(self) -> Any:
        return QIcon(ICON)

    def shortHelpString(self) -> str:
        return (
            "Choose bin/snowchain in the environment where you installed it, or on Windows "
            'Scripts\\snowchain.exe. In a terminal, "which snowchain" or "where snowchain" shows '
            f"the place.\n{HOW_TO_INSTALL}"
        )

    def initAlgorithm(self, config: Any = None) -> None:
        self.addParameter(
            QgsProcessingParameterFile("PROGRAM", "The snowchain program", fileFilter=ANY_FILE)
        )

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        with _plain_errors():
            location = location_at(self.parameterAsString(parameters, "PROGRAM", context))
            trial = [*location.command, "qgis", "--help"]
            with Process(trial, location.environment(os.environ)) as process:
                said = [
                    each["text"] for each in process.events(feedback.isCanceled) if each["text"]
                ]
            if process.status != 0:
                raise Failure(
                    f"{location.program} is not a snowchain that works with QGIS. It may be too "
                    f"old. It said: {' '.join(said[-3:]) or 'nothing'}"
                )
            location.save()
        feedback.pushInfo(f"QGIS will run {location.program}.")
        return {}
