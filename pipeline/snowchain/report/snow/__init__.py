"""The report of a snow run. `sections.snow_page` draws it from these results."""

from snowchain.report.snow.results import AsOfResult, SnowResults

__all__ = ["AsOfResult", "SnowResults"]
