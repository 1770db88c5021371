"""From monthly maps to each zone's record of snow area. The step's entry is `make_history`."""

from snowchain.snow.history.record import HISTORY_FILES, History, make_history
from snowchain.snow.history.snow_line import forecast_snow_line

__all__ = ["HISTORY_FILES", "History", "forecast_snow_line", "make_history"]
