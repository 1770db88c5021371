"""A user's QGIS profiles: where they are, and adding the plugin to one."""

import configparser
import json
import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import snowchain
from snowchain.cli.qgis.contents import NAME, plugin_files
from snowchain.errors import OutputError, warn

_VERSIONS = ("QGIS3", "QGIS4")
_SECTION = re.compile(rb"^\[PythonPlugins\][ \t]*(?:\r?\n|\Z)((?:(?!\[).*\n?)*)", re.M)
_SWITCH = re.compile(rb"^" + NAME.encode() + rb"[ \t]*=.*\n?", re.M)


def usual_profiles() -> list[Path]:
    """The profile that each installed major version of QGIS starts with."""
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [_starting_profile(Path(custom).absolute() / "profiles")]
    roots = [_application_data() / "QGIS" / version / "profiles" for version in _VERSIONS]
    used = [root for root in roots if root.is_dir()]
    if not used:
        warn(
            "QGIS has not been started on this account yet. If it does not show the plugin, run "
            "this again with --profile."
        )
    return [_starting_profile(root) for root in used or roots[:1]]


def _application_data() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")


def _starting_profile(root: Path) -> Path:
    """QGIS opens the profile that was closed last, unless it is set to open the default one."""
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    with suppress(configparser.Error, UnicodeError):
        settings.read(root / "profiles.ini", "utf-8-sig")
    takes_default = settings.get("core", "selectionPolicy", fallback="") == "1"
    for key in ("defaultProfile",) if takes_default else ("lastProfile", "defaultProfile"):
        # Qt 5 writes a letter outside ASCII as \x6cc.
        text = settings.get("core", key, fallback="").strip('"')
        name = re.sub(r"\\x([0-9a-f]{1,4})", lambda found: chr(int(found[1], 16)), text)
        if name and (root / name).is_dir():
            return root / name
    return root / "default"


def install_into(profile: Path) -> Path:
    """Returns the plugin's folder. An earlier copy of the plugin is replaced."""
    folder = profile / "python" / "plugins" / NAME
    if os.path.lexists(folder) and (folder.is_symlink() or not _is_ours(folder)):
        raise OutputError(f"{folder} exists and snowchain did not write it. Move it first.")
    if (profile / "profiles.ini").exists() or (profile / "profiles").is_dir():
        raise OutputError(f"{profile} holds several profiles. Give --profile one of them.")
    try:
        _write_plugin(folder, plugin_files({}) | {"location.json": _location()})
        for path in _settings_files(profile):
            _enable(path)
    except OSError as error:
        raise OutputError(
            f"Cannot install into {profile}: {error.strerror}. Check that it is a folder that you "
            "may write to, and close QGIS."
        ) from error
    return folder


def _is_ours(folder: Path) -> bool:
    return (folder / "algorithms.json").is_file() or (folder.is_dir() and not any(folder.iterdir()))


def _write_plugin(folder: Path, files: dict[str, bytes]) -> None:
    new, old = (folder.with_name(f".{NAME}.{age}") for age in ("new", "old"))
    for leftover in (new, old):
        shutil.rmtree(leftover, ignore_errors=True)
    new.mkdir(parents=True)
    for name, content in files.items():
        (new / name).write_bytes(content)
    if folder.exists():
        folder.rename(old)
    new.rename(folder)
    shutil.rmtree(old, ignore_errors=True)


def _location() -> bytes:
    """The plugin drops PYTHONPATH, so it is told of a snowchain that is found only through it."""
    source = Path(snowchain.__file__).resolve().parents[1]
    searched = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    is_needed = source in (Path.cwd().resolve(), *(Path(each).resolve() for each in searched))
    record = {"program": sys.executable, "source": str(source) if is_needed else ""}
    return json.dumps({"format_version": 1, **record}).encode()


def _settings_files(profile: Path) -> list[Path]:
    folder = profile / ("qgis.org" if sys.platform == "darwin" else "QGIS")
    paths = {version: folder / f"{version}.ini" for version in _VERSIONS}
    used = [path for version, path in paths.items() if path.exists() or version in profile.parts]
    return used or list(paths.values())


def _enable(path: Path) -> None:
    """Only our own line changes: Qt's format is not quite the one that configparser writes."""
    path = path.resolve()
    text = path.read_bytes() if path.exists() else b""
    end = b"\r\n" if b"\r\n" in text else b"\n"
    ours = b"[PythonPlugins]" + end + NAME.encode() + b"=true" + end
    text, found = _SECTION.subn(lambda section: ours + _SWITCH.sub(b"", section[1]), text, 1)
    if not found:
        text += (end if text else b"") + ours
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.part")
    partial.touch(0o600)  # the settings may hold passwords
    partial.write_bytes(text)
    if path.exists():
        shutil.copymode(path, partial)
    partial.replace(path)
