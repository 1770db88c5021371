"""Where snowchain is, and the environment that it is started in."""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

RECORD = Path(__file__).with_name("location.json")
HOW_TO_INSTALL = (
    "snowchain is a separate program, and needs a Python of its own, 3.11 or later. In a copy of "
    'its repository, run "python -m pip install ." and then "snowchain qgis install".'
)
HOW_TO_GET = (
    f'{HOW_TO_INSTALL} If you have it already, open "Set where snowchain is" in the toolbox.'
)
# What QGIS sets for its own Python and libraries would break snowchain's.
_OF_QGIS = re.compile(
    r"PYTHON|__PYVENV|VIRTUAL_ENV|CONDA_|GDAL_|CPL_|OGR_|PROJ_|GEOTIFF_|HDF5_PLUGIN|QGIS|OSGEO4W"
    r"|QT_|MPLBACKEND|MATPLOTLIB|LD_LIBRARY_PATH|LD_PRELOAD|DYLD_"
)
_QGIS_FOLDER = re.compile("qgis|osgeo4w", re.IGNORECASE)
_PROGRAMS = ("bin/snowchain", "Scripts/snowchain.exe", "snowchain", "snowchain.exe")


class Failure(Exception):
    """Its message is for the user."""


class Location(NamedTuple):
    """`program` is snowchain or its Python. `source` is the folder of an uninstalled copy."""

    program: str
    source: str = ""

    @property
    def command(self) -> list[str]:
        is_python = Path(self.program).name.lower().startswith("python")
        return [self.program, "-m", "snowchain"] if is_python else [self.program]

    def environment(self, inherited: Mapping[str, str]) -> dict[str, str]:
        kept = {key: value for key, value in inherited.items() if not _OF_QGIS.match(key.upper())}
        # Conda on Windows finds its libraries only on PATH.
        beside = Path(self.program).parent
        own = (beside, beside / "Library" / "bin", beside.parent / "Library" / "bin")
        others = kept.get("PATH", os.defpath).split(os.pathsep)
        folders = [str(each) for each in own if each.is_dir()]
        folders += [each for each in others if each and not _QGIS_FOLDER.search(each)]
        kept.update(PATH=os.pathsep.join(folders), PYTHONIOENCODING="utf-8", PYTHONSAFEPATH="1")
        if self.source:
            kept["PYTHONPATH"] = self.source
        return kept

    def save(self) -> None:
        try:
            RECORD.write_text(json.dumps({"format_version": 1, **self._asdict()}), "utf-8")
        except OSError as error:
            raise Failure(f"{RECORD} cannot be written: {error.strerror}.") from None


def find_snowchain() -> Location:
    """The recorded place. With no record, a snowchain on PATH will do."""
    try:
        stored = json.loads(RECORD.read_text("utf-8-sig"))
        location = Location(stored["program"], stored.get("source", ""))
    except (OSError, ValueError, LookupError, TypeError):
        location = Location(shutil.which("snowchain") or "")
    if not location.program:
        raise Failure(f"QGIS does not know where snowchain is. {HOW_TO_GET}")
    if not Path(location.program).is_file():
        raise Failure(f"snowchain is no longer at {location.program}. {HOW_TO_GET}")
    return location


def location_at(chosen: str) -> Location:
    """From snowchain itself, its Python, or the folder of its environment."""
    path = Path(chosen.strip().strip('"')).expanduser().absolute()
    for each in (path, *(path / name for name in _PROGRAMS)):
        if each.is_file() and each.name.lower().startswith(("snowchain", "python")):
            return Location(str(each))
    raise Failure(
        f"{path} is not snowchain. Choose bin/snowchain in its environment, or on Windows "
        "Scripts\\snowchain.exe."
    )
