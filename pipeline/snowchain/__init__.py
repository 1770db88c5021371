"""Monthly snow-cover forecasts from satellite archives, and chain models for stations."""

from snowchain._version import __version__

__all__ = ["__version__"]
