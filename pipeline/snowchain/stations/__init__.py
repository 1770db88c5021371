"""Point-station methods: `wetdry`, `drought`, `hmm` and `annual`, each with its own `fit`."""

from importlib import import_module
from typing import Any

from snowchain.tables import StationTable, read_sites, read_stations

__all__ = ["StationTable", "read_sites", "read_stations"]
_METHODS = ("wetdry", "drought", "hmm", "annual")


def __getattr__(name: str) -> Any:
    """Import a method on first use, so that each command loads only its own."""
    if name not in _METHODS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
