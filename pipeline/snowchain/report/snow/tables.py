"""Numbers as the snow report's tables write them."""

import pandas as pd

from snowchain.calendars import MONTH_NAMES, Calendar
from snowchain.snow.forecast import km2_text
from snowchain.zones import ALL


def in_km2(values: pd.Series, whole: pd.Series | float) -> pd.Series:
    """With as many decimals as suit the `whole` area. Missing values stay missing."""
    wholes = pd.Series(whole, values.index)
    text = [km2_text(*pair) for pair in zip(values, wholes, strict=True)]
    return pd.Series(text, values.index, "string").where(values.notna())


def whole_numbers(values: pd.Series) -> pd.Series:
    return values.map("{:z,.0f}".format).astype("string").where(values.notna())


def month_names(numbers: pd.Series, calendar: Calendar) -> pd.Series:
    return numbers.map(dict(enumerate(MONTH_NAMES[calendar], 1)) | {ALL: "All"})
