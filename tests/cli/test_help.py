import re
import shlex
import subprocess
import sys

import pytest
import typer

from snowchain.cli import app
from snowchain.workflow.snow import SnowStudy

ROOT = typer.main.get_command(app)
GROUPS = {"": ROOT} | {name: x for name, x in ROOT.commands.items() if hasattr(x, "commands")}
COMMANDS = {
    f"{group} {name}".strip(): each
    for group in GROUPS
    for name, each in GROUPS[group].commands.items()
    if name not in GROUPS
}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example_with_real_flags(cli, name):
    assert "Example:" in cli(*name.split(), "--help").stdout
    example = shlex.split(COMMANDS[name].help.split("Example:")[1])
    assert " ".join(example).startswith(f"snowchain {name}")
    flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
    assert {word for word in example if word.startswith("--")} <= flags
    assert "--json" in flags


@pytest.mark.parametrize("name", [*GROUPS, *COMMANDS])
def test_help_names_every_flag_and_no_python_type(cli, name):
    shown = cli(*name.split(), "--help").stdout
    assert not re.search(r"<\w.*>|\b(bool|str|int|float|Path|None|tuple)\b", shown)
    for parameter in (GROUPS | COMMANDS)[name].params:
        assert all(flag in shown for flag in parameter.opts if flag.startswith("-"))


def test_the_flags_of_run_are_the_keys_of_a_study():
    flags = {parameter.name for parameter in COMMANDS["run"].params}
    assert flags - {"inputs", "as_json"} == set(SnowStudy.model_fields) - {"input", "period"}


def test_help_loads_no_scientific_library():
    code = "import sys, snowchain.cli; print({'numpy', 'pandas', 'rasterio'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
