"""Figures, HTML pages and the QGIS project. The figure functions return matplotlib figures."""

from typing import TYPE_CHECKING

from snowchain.lazy import on_first_use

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

if not TYPE_CHECKING:  # a station report then loads no raster code
    __getattr__ = on_first_use(__name__, __all__, "diagrams", "maps")
