"""Figures, HTML pages and the QGIS project. The figure functions return matplotlib figures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from snowchain.report.diagrams import coverage_chart, performance_diagram, reliability_diagram
    from snowchain.report.maps import comparison_maps, probability_map, skill_map

__all__ = [
    "comparison_maps",
    "coverage_chart",
    "performance_diagram",
    "probability_map",
    "reliability_diagram",
    "skill_map",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that a station report does not load the raster code."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'maps' if '_map' in name else 'diagrams'}"), name)
