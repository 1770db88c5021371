"""`snowchain qgis install`, the zip, and the dialogs' descriptions. None of this needs QGIS."""

import ast
import configparser
import json
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Annotated, TypedDict

import pytest
import typer

import snowchain
from snowchain.cli import app
from snowchain.cli.flags import with_flags
from snowchain.cli.qgis import dialogs
from snowchain.options import Option

ROOT = Path(__file__).parents[2]
ALGORITHMS = {each["name"]: each for each in dialogs.describe_algorithms()}


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("APPDATA", str(tmp_path / "AppData/Roaming"))
    for name in ("XDG_DATA_HOME", "QGIS_CUSTOM_CONFIG_PATH"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("system", "data", "maker"),
    [
        ("linux", ".local/share", "QGIS"),
        ("darwin", "Library/Application Support", "qgis.org"),
        ("win32", "AppData/Roaming", "QGIS"),
    ],
)
def test_it_goes_into_the_profile_that_each_version_starts_with(
    cli, home, monkeypatch, system, data, maker
):
    old, new = (home / data / f"QGIS/QGIS{version}/profiles" for version in (3, 4))
    for profile in (old / "default", new / "default", new / "برف"):
        profile.mkdir(parents=True)
    (new / "profiles.ini").write_text("[core]\nlastProfile=\\x628\\x631\\x641\n")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        cli("qgis", "install")
    for profile, version in ((old / "default", 3), (new / "برف", 4)):
        record = json.loads((profile / "python/plugins/snowchain_qgis/location.json").read_text())
        assert record["program"] == sys.executable
        assert "snowchain_qgis=true" in (profile / maker / f"QGIS{version}.ini").read_text()
    assert list((new / "default").iterdir()) == []


def test_before_the_first_start_of_qgis_it_says_so(cli, home):
    assert "has not been started" in cli("qgis", "install").stderr
    assert len(list(home.rglob("QGIS3/profiles/default/python/plugins/*/metadata.txt"))) == 1


@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"[UI]\nx=@Byte(\\0%\xff)", b"[UI]\nx=@Byte(\\0%\xff)\n[PythonPlugins]\nOURS\n"),
        (b"[PythonPlugins]\nAb=true\n\n[z]\n", b"[PythonPlugins]\nOURS\nAb=true\n\n[z]\n"),
        (
            b"[PythonPlugins]\na=1\nsnowchain_qgis=false\n[z]\nsnowchain_qgis=0\n",
            b"[PythonPlugins]\nOURS\na=1\n[z]\nsnowchain_qgis=0\n",
        ),
    ],
)
def test_only_our_line_of_the_settings_changes(cli, tmp_path, before, after, end):
    settings = tmp_path / "QGIS/QGIS3.ini"
    settings.parent.mkdir()
    settings.write_bytes(before.replace(b"\n", end))
    for _ in range(2):
        cli("qgis", "install", "--profile", tmp_path)
        expected = after.replace(b"OURS", b"snowchain_qgis=true").replace(b"\n", end)
        assert settings.read_bytes() == expected


def test_an_earlier_copy_is_replaced_whole_and_a_foreign_folder_is_not(cli, tmp_path):
    folder = tmp_path / "python/plugins/snowchain_qgis"
    folder.mkdir(parents=True)
    (folder / "mine.py").touch()
    assert "did not write it" in cli("qgis", "install", "--profile", tmp_path, status=2).stderr
    (folder / "algorithms.json").touch()
    cli("qgis", "install", "--profile", tmp_path)
    assert not (folder / "mine.py").exists()
    assert list(folder.parent.iterdir()) == [folder]


def test_a_wrong_profile_is_refused(cli, tmp_path):
    (tmp_path / "profiles.ini").touch()
    assert "several profiles" in cli("qgis", "install", "--profile", tmp_path, status=2).stderr
    file = tmp_path / "profiles.ini"
    assert "Cannot install" in cli("qgis", "install", "--profile", file, status=2).stderr


def test_the_zip_meets_the_rules_of_the_plugin_repository(tmp_path):
    contacts = ["--email=a@example.org", "--repository=https://example.org/a%20b"]
    command = [sys.executable, "-m", "snowchain.cli.qgis", tmp_path, *contacts]
    subprocess.run(command, cwd=ROOT, check=True)
    (path,) = tmp_path.iterdir()
    with zipfile.ZipFile(path) as packed:
        names = packed.namelist()
        metadata = configparser.ConfigParser()
        metadata.read_string(packed.read("snowchain_qgis/metadata.txt").decode())
    general = metadata["general"]
    required = "name description about version qgisMinimumVersion author email tracker repository"
    assert all(general[key] for key in required.split())
    assert general["homepage"] == "https://example.org/a%20b"
    assert general["version"] == snowchain.__version__
    assert {str(Path(name).parent) for name in names} == {"snowchain_qgis"}
    files = {Path(name).name for name in names}
    assert {"LICENSE", "__init__.py", general["icon"]} <= files
    assert "location.json" not in files and not any(name.endswith(".pyc") for name in files)


def test_the_plugin_needs_only_qgis_and_python_3_8():
    imported = set()
    for path in (ROOT / "pipeline/snowchain/qgis_plugin").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes(), feature_version=(3, 8))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                imported.add(node.module.split(".")[0])
    assert imported - set(sys.stdlib_module_names) == {"qgis"}


@pytest.mark.parametrize("name", sorted(set(ALGORITHMS) - {"study"}))
def test_a_dialog_has_every_flag_of_its_command_with_the_same_help(name):
    command = typer.main.get_command(app)
    for word in ALGORITHMS[name]["command"]:
        command = command.commands[word]
    flags = {x.opts[0]: x.help for x in command.params if x.opts[0].startswith("--")}
    shown = {each["flag"]: each["help"] for each in ALGORITHMS[name]["parameters"] if each["flag"]}
    assert set(shown) == set(flags) - {"--json"}
    assert all(shown[flag].startswith(flags[flag]) for flag in set(shown) - {"--out"})
    names = [each["name"] for each in ALGORITHMS[name]["parameters"]]
    assert len(names) == len(set(names))


class Example(TypedDict, total=False):
    rule: Annotated[str, Option(None, "What counts.", default="b", choices=("a", "b"))]
    days: Annotated[int, Option("N", "Days to keep. More text.", limits=(1, 9), panel="Rare")]
    mask: Annotated[Path | None, Option("RASTER", "Cells to leave out.")]
    day: Annotated[str | None, Option("YYYY-MM-DD", "The last day.")]


def test_a_new_option_gets_a_fitting_widget():
    @with_flags(Example)
    def command(*, options: dict) -> None: ...

    rule, days, mask, day = dialogs._parameters(command)
    assert (rule.kind, rule.choices, rule.default, rule.advanced) == ("choice", ("a", "b"), "b", 0)
    assert (days.kind, days.limits, days.advanced) == ("integer", (1, 9), True)
    assert (mask.name, mask.kind, mask.flag) == ("MASK", "raster", "--mask")
    assert (days.label, day.label) == ("Days to keep", "Day: the last day (YYYY-MM-DD)")
