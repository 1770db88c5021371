"""Describe what programs can rely on, as lines of text: flags, Python names, keys and outputs.

A release's lines are kept in fixtures/released-VERSION.txt, and every later release must still
give all of them. To record a new release: python tests/released_surface.py > THAT_FILE
"""

import dataclasses
import inspect
import json
import os
import re
import tempfile
from importlib import import_module
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import rasterio
import typer
from shapely import box
from typer.testing import CliRunner

from builders import random_states, write_map, write_months
from snowchain.cli import app
from snowchain.demo.stations import write_station_examples
from snowchain.workflow.study import _STUDIES

MODULES = (
    "snowchain", "snowchain.report", "snowchain.stations", "snowchain.stations.wetdry",
    "snowchain.stations.drought", "snowchain.stations.hmm", "snowchain.stations.annual",
)  # fmt: skip
# Each command's name, and a call that makes it write all that it can.
CALLS = {
    "inspect": "inspect scenes --zones zones.geojson",
    "composite": "composite scenes --detail --out composite",
    "fit": "fit composite --method enhanced --dem dem.tif --out fit",
    "maps": "maps fit --out maps",
    "forecast": "forecast fit composite --zones zones.geojson --month 2009-03 --out forecast",
    "score": "score forecast/probability_2009-03.tif scenes --zones zones.geojson --out score",
    "hindcast": "hindcast scenes --zones zones.geojson --dem dem.tif --out hindcast",
    "run": "run scenes --zones zones.geojson --dem dem.tif --method enhanced --out run",
    "wetdry": "station wetdry daily_rain.csv --stations Z01,Z02 --months 11-4 "
    "--validate 2016-2020 --simulate 2 --out wetdry",
    "drought": "station drought --rain monthly_rain.csv --flow monthly_flow.csv "
    "--pairs Z01:Z01 --out drought",
    "hmm": "station hmm daily_rain.csv --stations Z01,Z02,Z03 --months 1-2 --states 2 "
    "--restarts 1 --simulate 3 --sites sites.csv --out hmm",
    "screen": "station screen annual_rain.csv --out screen",
    "annual": "station annual annual_rain.csv --sites sites.csv --simulate 10 --series 20 "
    "--resolution 0.2 --out annual",
}


def flags(command=None, name="snowchain"):
    command = command or typer.main.get_command(app)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for place, each in enumerate(arguments):
        yield f"flag {name}: argument {place} takes {each.nargs}"
    for each in command.params:
        if each not in arguments:
            takes = 0 if each.is_flag else each.nargs
            for flag in each.opts:
                yield f"flag {name}: {flag} takes {takes}" + ", repeated" * each.multiple
    for word, each in getattr(command, "commands", {}).items():
        yield from flags(each, f"{name} {word}")


def python_names():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            yield from _describe(f"{module.__name__}.{name}", getattr(module, name))


def _describe(name, thing):
    yield f"python {name}"
    if inspect.isfunction(thing):
        for place, each in enumerate(inspect.signature(thing).parameters.values()):
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                yield f"python {name}: {each.name} is argument {place}"
            if each.kind is not each.VAR_KEYWORD:
                yield f"python {name}: keyword {each.name}"
            if each.default is not each.empty:
                yield f"python {name}: {each.name} = {each.default!r}"
    elif inspect.isclass(thing) and issubclass(thing, BaseException):
        yield from (f"python {name} is a {base.__name__}" for base in thing.__mro__[1:-1])
    elif inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for member in sorted({*dir(thing), *(each.name for each in fields)}):
            found = getattr(thing, member, None)
            if not member.startswith("_"):
                yield from _describe(f"{name}.{member}", found if callable(found) else None)


def study_keys():
    for command, name in _STUDIES.items():
        study = getattr(import_module(f"snowchain.workflow.{command}"), name)
        for key, field in study.model_fields.items():
            yield f"study {command}: {key}"
            if not field.is_required() and field.default not in (None, ()):
                yield f"study {command}: {key} = {json.dumps(field.default, default=Path.as_posix)}"


def outputs():
    """Run every command on synthetic inputs, in the working folder."""
    _write_inputs(Path())
    for name, call in CALLS.items():
        result = CliRunner().invoke(app, [*call.split(), "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        yield from (f"output {name}: --json has {key}" for key in json.loads(result.stdout))
        for path in sorted(Path(name).rglob("*.*")):
            if ".snowchain-cache" in path.parts:  # no promise is made about it
                continue
            file = re.sub(r"_\d\d\.", "_MM.", re.sub(r"\d{4}-\d\d", "YYYY-MM", path.as_posix()))
            yield f"output {file}"
            yield from (f"output {file}: {part}" for part in _parts_of(path))


def _parts_of(path):
    if path.suffix == ".csv":
        # Programs also read columns by their place, so new ones go at the end.
        yield from (f"column {n} is {name}" for n, name in enumerate(pd.read_csv(path, nrows=0)))
    elif path.suffix == ".json":
        yield from (f"key {key}" for key in json.loads(path.read_text("utf-8")))
    elif path.suffix == ".tif":
        with rasterio.open(path) as file:
            yield f"{file.count} bands of {file.dtypes[0]}, nodata {file.nodata}"
            yield from (f"tag {tag}" for tag in file.tags() if tag.startswith("SNOWCHAIN_"))


def _write_inputs(folder):
    write_months(folder / "scenes", random_states(108, (12, 14)))
    write_map(folder / "dem.tif", np.arange(168, dtype="float32").reshape(12, 14) * 20, nodata=None)
    halves = [box(west, 3_594_000, west + 3500, 3_600_000) for west in (400_000, 403_500)]
    zones = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=halves, crs=32639)
    zones.to_file(folder / "zones.geojson")
    write_station_examples(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        print("\n".join(dict.fromkeys([*flags(), *python_names(), *study_keys(), *outputs()])))
