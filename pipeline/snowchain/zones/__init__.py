"""Polygons on a grid, and the true ground area of its cells."""

from snowchain.zones.areas import cell_areas
from snowchain.zones.polygons import ALL, Zones, read_zones

__all__ = ["ALL", "Zones", "cell_areas", "read_zones"]
