"""Forecasts from inside a month. The entries are `forecast_as_of` and `hindcast_as_of`."""

from snowchain.snow.as_of.day import AsOf, choose_as_of
from snowchain.snow.as_of.forecast import AsOfForecast, forecast_as_of
from snowchain.snow.as_of.hindcast import hindcast_as_of
from snowchain.snow.as_of.inputs import forecastable, forecasts_from
from snowchain.snow.as_of.outputs import stacked, summary_of, write_forecasts
from snowchain.snow.as_of.record import CutRecord, CutSample, season_of
from snowchain.snow.as_of.wording import outlook_as_of, verdict_as_of

__all__ = [
    "AsOf",
    "AsOfForecast",
    "CutRecord",
    "CutSample",
    "choose_as_of",
    "forecast_as_of",
    "forecastable",
    "forecasts_from",
    "hindcast_as_of",
    "outlook_as_of",
    "season_of",
    "stacked",
    "summary_of",
    "verdict_as_of",
    "write_forecasts",
]
