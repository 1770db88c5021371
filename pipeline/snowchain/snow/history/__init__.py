"""From monthly maps to each zone's record of snow area. The step's entry is `make_history`."""

from typing import TYPE_CHECKING

from snowchain.lazy import on_first_use

if TYPE_CHECKING:
    from snowchain.snow.history.record import HISTORY_FILES, History, make_history
    from snowchain.snow.history.snow_line import forecast_snow_line

__all__ = ["HISTORY_FILES", "History", "forecast_snow_line", "make_history"]

if not TYPE_CHECKING:  # a worker process then loads no pandas
    __getattr__ = on_first_use(__name__, __all__, "record", "snow_line")
