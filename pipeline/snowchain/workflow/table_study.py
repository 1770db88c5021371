"""The study keys that say how to read a station file."""

from pathlib import Path
from typing import Any

from pydantic import field_validator

from snowchain.tables import StationTable, read_stations
from snowchain.workflow.study import Study


class TableStudy(Study):
    """Base of the station studies. The keys are the options of `read_stations`."""

    calendar: str | None = None
    units: str | None = None
    missing: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    element: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    water_year: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    duplicates: str | None = None
    negative: str | None = None
    max_missing_days: int = 0

    @field_validator("missing", "stations", mode="before")
    @classmethod
    def _allow_one_value(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float) else value

    def read_table(self, path: Path, **overrides: Any) -> StationTable:
        """Read a file with this study's keys. Overrides win, also where they are None.

        A second file needs its own choices, as in ``read_table(path, quantity="flow",
        units=self.flow_units, element=None, sheet=None, stations=())``.
        """
        keys = TableStudy.model_fields.keys() - Study.model_fields.keys()
        return read_stations(path, **({key: getattr(self, key) for key in keys} | overrides))
