"""The areas of every month up to the one forecast, for the season's chart."""

from collections.abc import Mapping

import pandas as pd

from snowchain.archive import Archive
from snowchain.snow.forecast.outputs import forecast_areas
from snowchain.snow.forecast.probability import Forecast, make_forecast
from snowchain.snow.forecast.tested import AreaTests

SEASON_FILE = "season.csv"
_MOST_LEADS = 12  # as many as a hindcast tests


def season_table(
    forecast: Forecast,
    areas: pd.DataFrame,
    archive: Archive,
    tests: Mapping[int, AreaTests],
) -> pd.DataFrame:
    """The forecast's own `areas`, after those of each shorter lead from the same origin."""
    model, tables = forecast.model, {}
    for lead in range(1, min(forecast.lead - 1, _MOST_LEADS) + 1):
        if (month := forecast.origin + lead).number in model.months:
            shorter = make_forecast(model, archive, month, lead)
            tables[lead] = forecast_areas(shorter, tests.get(lead))
    tables[forecast.lead] = areas
    return pd.concat(tables, names=["lead"]).reset_index("lead").reset_index(drop=True)
