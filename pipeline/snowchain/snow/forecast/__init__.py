"""From a model and the latest maps to a forecast. The step's entry is `make_forecast`."""

from snowchain.snow.forecast.inputs import choose_month, forecast_from
from snowchain.snow.forecast.outputs import forecast_dataset, write_forecast
from snowchain.snow.forecast.probability import Forecast, make_forecast

__all__ = [
    "Forecast",
    "choose_month",
    "forecast_dataset",
    "forecast_from",
    "make_forecast",
    "write_forecast",
]
