"""Packages that import their modules only when one of their names is used."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any


def on_first_use(package: str, names: Collection[str], *modules: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, which looks for its `names` in its `modules`, in that order."""

    def find(name: str) -> Any:
        for module in modules if name in names else ():
            if name in (held := vars(import_module(f"{package}.{module}"))):
                return held[name]
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
