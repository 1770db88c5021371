"""From a model and the latest maps to a forecast. The step's entry is `make_forecast`."""

from typing import TYPE_CHECKING

from snowchain.lazy import on_first_use

if TYPE_CHECKING:
    from snowchain.snow.forecast.areas import NO_SKILL
    from snowchain.snow.forecast.inputs import choose_month, forecast_from
    from snowchain.snow.forecast.outlook import Outlook, chance_text, km2_text
    from snowchain.snow.forecast.outputs import forecast_dataset, write_forecast
    from snowchain.snow.forecast.probability import Forecast, make_forecast
    from snowchain.snow.forecast.season import SEASON_FILE, season_table

__all__ = [
    "NO_SKILL",
    "SEASON_FILE",
    "Forecast",
    "Outlook",
    "chance_text",
    "choose_month",
    "forecast_dataset",
    "forecast_from",
    "km2_text",
    "make_forecast",
    "season_table",
    "write_forecast",
]

if not TYPE_CHECKING:  # a worker process then loads no pandas
    __getattr__ = on_first_use(
        __name__, __all__, "areas", "inputs", "outlook", "outputs", "probability", "season"
    )
