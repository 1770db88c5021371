"""The study keys that say how to read a station file."""

from pathlib import Path
from typing import Any

from snowchain.options.tables import TableOptions
from snowchain.tables import StationTable, read_stations
from snowchain.workflow.study import Study, with_keys


@with_keys(TableOptions)
class TableStudy(Study):
    """Base of the station studies. The keys are the options of `read_stations`."""

    def read_table(self, path: Path, **overrides: Any) -> StationTable:
        """Read a file with this study's keys. Overrides win, also where they are None."""
        return read_stations(path, **(self.values_of(TableOptions) | overrides))
