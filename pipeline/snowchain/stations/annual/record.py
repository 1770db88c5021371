"""The table that every step works on: years × stations, with NaN for a missing year."""

import numpy as np
import pandas as pd

from snowchain.calendars import Years, format_years, parse_years
from snowchain.errors import InputError, SettingsError, warn
from snowchain.tables import StationSource, read_stations
from snowchain.text import name_some

MIN_YEARS = 10
MAX_STATIONS = 1000


def annual_record(source: StationSource, *, year_start: int = 1) -> pd.DataFrame:
    """Annual totals from the first year with a value to the last.

    A year that starts in month `year_start` is named by the year in which it starts.

    Args:
        source: A file or a pandas object of annual, monthly or daily values.
        year_start: The first month of the year.

    Returns:
        Years × stations, with NaN for a missing year.

    >>> rain = pd.Series(10.0, pd.date_range("2000-10", periods=24, freq="MS"), name="A")
    >>> annual_record(rain, year_start=10)["A"].to_dict()
    {2000: 120.0, 2001: 120.0}
    """
    table = read_stations(source)
    record = table.annual(year_start)
    if table.step == "year" and year_start != 1:
        warn(f"{table.source} is annual already, so --year-start {year_start} changes nothing.")
    if record.isna().all(axis=None):
        raise InputError(
            f"{table.source} has no complete year. A year needs all 12 months; "
            "--max-missing-days lets a month lack some days."
        )
    years, stations = np.nonzero(record.to_numpy() < 0)
    if len(years):
        raise InputError(
            f"{table.source}: {record.columns[stations[0]]} has "
            f"{record.iat[years[0], stations[0]]:g} in {record.index[years[0]]}, but a total "
            "cannot be negative. Use --missing CODE or --negative missing."
        )
    return trimmed(record)


def trimmed(record: pd.DataFrame) -> pd.DataFrame:
    years = record.dropna(how="all").index
    return record.loc[years[0] : years[-1]] if len(years) else record.iloc[:0]


def within(record: pd.DataFrame, years: Years | None, option: str) -> pd.DataFrame:
    """The part of the record in a span of years; all of it for None."""
    if years is None:
        return record
    span = parse_years(years, option)
    part = trimmed(record.loc[span[0] : span[-1]])
    if part.empty:
        raise SettingsError(
            f"{option} {format_years(span)} holds no data. Choose years in {span_of(record)}."
        )
    return part


def span_of(record: pd.DataFrame) -> str:
    return f"{record.index[0]}-{record.index[-1]}"


def is_usable(record: pd.DataFrame) -> pd.Series:
    return (record.count() >= MIN_YEARS) & (record.max() > record.min())


def modelled_part(record: pd.DataFrame, train: Years | None) -> pd.DataFrame:
    """The training years of the stations that can be modelled. The others draw a warning."""
    part = within(record, train, "--train")
    usable = is_usable(part)
    if not usable.any():
        raise InputError(
            f"The model needs a station with {MIN_YEARS} complete years that are not all equal. "
            f"The most in {span_of(part)} is {part.count().max()}. Give a longer record."
        )
    if usable.sum() > MAX_STATIONS:
        raise InputError(
            f"The record has {usable.sum():,} stations; the model's limit is {MAX_STATIONS:,}. "
            "Choose some with --stations."
        )
    if not usable.all():
        warn(
            f"Left out of the model, with under {MIN_YEARS} years in {span_of(part)} or the same "
            f"value in all: {name_some(part.columns[~usable], 12)}."
        )
    return trimmed(part.loc[:, usable])
