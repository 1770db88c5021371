"""Monthly snow-cover forecasts from satellite archives, and chain models for stations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from snowchain._version import __version__
from snowchain.errors import (
    InputError,
    OutputError,
    SettingsError,
    SnowchainError,
    SnowchainWarning,
)

if TYPE_CHECKING:
    from snowchain.demo.example import example_maps
    from snowchain.download import fetch
    from snowchain.snow.api import (
        composite,
        fit,
        forecast,
        hindcast,
        history,
        maps,
        open_archive,
        score,
    )
    from snowchain.snow.evaluate import Hindcast
    from snowchain.snow.model import Model, load_model
    from snowchain.stations.runoff import Runoff, runoff
    from snowchain.workflow.running import run

__all__ = [
    "Hindcast",
    "InputError",
    "Model",
    "OutputError",
    "Runoff",
    "SettingsError",
    "SnowchainError",
    "SnowchainWarning",
    "__version__",
    "composite",
    "example_maps",
    "fetch",
    "fit",
    "forecast",
    "hindcast",
    "history",
    "load_model",
    "maps",
    "open_archive",
    "run",
    "runoff",
    "score",
]

_HOMES = {
    "Hindcast": "snow.evaluate",
    "Model": "snow.model",
    "fetch": "download",
    "example_maps": "demo.example",
    "load_model": "snow.model",
    "run": "workflow.running",
    "Runoff": "stations.runoff",
    "runoff": "stations.runoff",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name in ("stations", "report"):
        return import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'snow.api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "report", "stations"]
