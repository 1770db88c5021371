"""Station files in, tidy pandas out.

`reader` takes a file through these steps:

1. Cells, as a `sheet`: from `files`, `workbooks` or `agencies`.
2. The `header`, and what the `columns` are: time, the `station_column`, values.
3. Records, by `layouts`: the `rows` of data, the wanted `elements`, and their `times`, `numbers`
   and `column_units`.
4. One `table`, by `assemble`, after a check of its `plausibility`.

What a piece of text means is in `words`, `variables`, `units`, `stated_units`, `dates` and
`station_ids`. A new spelling is a new entry in one of their tables.
"""

from snowchain.tables.reader import StationSource, read_stations, read_variables
from snowchain.tables.sites import read_sites
from snowchain.tables.table import StationTable, find_station, with_ids

__all__ = [
    "StationSource",
    "StationTable",
    "find_station",
    "read_sites",
    "read_stations",
    "read_variables",
    "with_ids",
]
