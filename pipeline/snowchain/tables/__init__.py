"""Station files in, tidy pandas out."""

from snowchain.tables.reader import StationSource, read_stations, read_variables
from snowchain.tables.sites import read_sites
from snowchain.tables.table import StationTable

__all__ = ["StationSource", "StationTable", "read_sites", "read_stations", "read_variables"]
