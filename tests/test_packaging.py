import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}
ON_CONDA_FORGE = {"dask": "dask-core", "isal": "python-isal", "matplotlib": "matplotlib-base"}


def test_the_conda_environment_asks_for_what_pip_does():
    listed = dict(re.findall(r"^  - ([\w-]+)(>=\S+)$", (ROOT / "env.yml").read_text(), re.M))
    wanted = {ON_CONDA_FORGE.get(name, name): str(each) for name, each in NEEDED.items()}
    assert listed == {"python": PROJECT["requires-python"], **wanted}


def test_the_pinned_versions_are_ones_that_we_accept():
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.M)
    pinned = {canonicalize_name(name): version for name, version in pins}
    assert [name for name, each in NEEDED.items() if pinned[name] not in each] == []


def test_every_library_that_the_package_imports_is_declared():
    imported = set()
    for path in (ROOT / "pipeline").rglob("*.py"):
        if path.parent.name == "qgis_plugin":  # it runs in QGIS's Python
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    providers = packages_distributions()
    foreign = imported - set(sys.stdlib_module_names) - {"snowchain"}
    declared = {
        name for name in foreign if set(map(canonicalize_name, providers[name])) & set(NEEDED)
    }
    assert foreign == declared
