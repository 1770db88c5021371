"""The standardised precipitation index (SPI), the streamflow drought index (SDI), and classes."""

from typing import Unpack

import numpy as np
import pandas as pd

from snowchain.calendars import WATER_YEAR_START, Years
from snowchain.errors import SettingsError, warn
from snowchain.options import settle, with_keywords
from snowchain.options.drought import SdiOptions, SpiOptions, WaterYearOptions
from snowchain.stations.drought.series import MonthlySeries
from snowchain.stations.drought.standardise import (
    MIN_SUMS,
    gamma_index,
    known,
    normal_index,
    zero_share,
)
from snowchain.tables import StationSource, read_stations

SPI_CLASSES = (
    "extremely dry", "severely dry", "moderately dry", "mildly dry", "normal",
    "mildly wet", "moderately wet", "very wet", "extremely wet",
)  # fmt: skip
SDI_CLASSES = (
    "extreme drought", "severe drought", "moderate drought", "mild drought", "no drought",
)  # fmt: skip
WATER_YEAR_MONTHS = (3, 6, 9, 12)


@with_keywords
def spi(rain: StationSource, **options: Unpack[SpiOptions]) -> pd.DataFrame:
    """SPI = Φ⁻¹(H), with H = q + (1 - q) G. Standard normal: 0 is the median, and below 0 is dry.

    For each calendar month, q is the share of zero sums, and G is a gamma distribution fitted to
    the others by Thom's estimator.

    Args:
        rain: Daily or monthly rain: a file, a pandas object, or the result of `read_stations`.
        **options

    Returns:
        A row per year and month, and a column per station. A calendar month with fewer than 4
        non-zero sums, or with all of them equal, is NaN.

    >>> months = pd.period_range("1991-01", "2020-12", freq="M")
    >>> rain = pd.Series(10.0 * (months.year - 1990), months, name="A")
    >>> spi(rain).xs(1, level="month").loc[[1991, 2020], "A"].round(2).tolist()
    [-2.52, 1.3]
    """
    given = settle(SpiOptions, options)
    series = MonthlySeries.of(read_stations(rain, quantity="rain"))
    return series.frame(spi_of(series, given.scale, given.calibration, given.zeros, given.clip))


@with_keywords
def sdi(flow: StationSource, **options: Unpack[SdiOptions]) -> pd.DataFrame:
    """SDI = (V - mean) / standard deviation of each calendar month's volume V. Below 0 is dry.

    With `log` it is of ln V, where a zero counts as half of that month's smallest positive volume.
    A leap day does not count, so the same flow has the same SDI in every year.

    Args:
        flow: Daily or monthly flow: a file, a pandas object, or the result of `read_stations`.
        **options

    Returns:
        A row per year and month, and a column per station.

    >>> months = pd.period_range("1991-01", "2020-12", freq="M")
    >>> flow = pd.Series(months.year - 1990.0, months, name="A")
    >>> sdi(flow).xs(1, level="month").loc[[1991, 2020], "A"].round(2).tolist()
    [-1.65, 1.65]
    """
    given = settle(SdiOptions, options)
    series = MonthlySeries.of_volumes(read_stations(flow, quantity="flow"))
    return series.frame(
        sdi_of(series.without_leap_days(), given.scale, given.calibration, given.log)
    )


@with_keywords
def water_year_sdi(flow: StationSource, **options: Unpack[WaterYearOptions]) -> pd.DataFrame:
    """SDI of the first 3, 6, 9 and 12 months of each water year.

    Args:
        flow: As in `sdi`.
        **options

    Returns:
        The columns `station`, `year` (in which the water year begins, also for `calibration`),
        `months`, `volume`, `sdi` and `class`.

    >>> months = pd.period_range("1991-01", "2020-12", freq="M")
    >>> flow = pd.Series(months.year - 1990.0, months, name="A")
    >>> water_year_sdi(flow).loc[0, ["year", "months", "class"]].to_dict()
    {'year': 1991, 'months': 3, 'class': 'severe drought'}
    """
    given = settle(WaterYearOptions, options)
    calibration, log = given.calibration, given.log
    series = MonthlySeries.of_volumes(read_stations(flow, quantity="flow"))
    start = given.year_start or WATER_YEAR_START[series.table.calendar]
    years = range(series.years.start - 1, series.years.stop)
    span = years if calibration is None else series.calibration(calibration)
    volumes, sums = (
        _first_months(each, years, start) for each in (series, series.without_leap_days())
    )
    index = normal_index(sums, sums[np.isin(years, span)], log)
    keys = pd.MultiIndex.from_product(
        [series.table.stations, years, WATER_YEAR_MONTHS], names=["station", "year", "months"]
    )
    columns = {"volume": volumes, "sdi": index}
    table = pd.DataFrame({name: each.transpose(2, 0, 1).ravel() for name, each in columns.items()})
    table["class"] = sdi_classes(table[["sdi"]])["sdi"]
    return table.set_axis(keys).dropna(subset="volume").reset_index()


def _first_months(series: MonthlySeries, years: range, start: int) -> np.ndarray:
    """Sums shaped (water year, one of WATER_YEAR_MONTHS, station)."""
    values = series.over(range(years.start, years.stop + 1)).values
    shifted = values.reshape(-1, values.shape[-1])[start - 1 : start - 1 + 12 * len(years)]
    sums = shifted.reshape(len(years), 12, -1).cumsum(axis=1)
    return sums[:, np.array(WATER_YEAR_MONTHS) - 1]


def spi_classes(index: pd.DataFrame) -> pd.DataFrame:
    """Nine classes, cut at ±0.5, ±1, ±1.5 and ±2. A cut belongs to the class further from 0.

    Args:
        index: The result of `spi`.

    Returns:
        The name of each value's class, or None.

    >>> spi_classes(pd.DataFrame({"A": [-1.5, 0.2]}))["A"].tolist()
    ['severely dry', 'normal']
    """
    values = index.to_numpy(float)
    grade = np.digitize(np.abs(values), [0.5, 1, 1.5, 2])
    return _named(index, 4 + np.where(values < 0, -grade, grade), SPI_CLASSES)


def sdi_classes(index: pd.DataFrame) -> pd.DataFrame:
    """Five classes, cut at 0, -1, -1.5 and -2. A cut belongs to the wetter class.

    Args:
        index: The result of `sdi`.

    Returns:
        The name of each value's class, or None.

    >>> sdi_classes(pd.DataFrame({"A": [-1.5, 0.2]}))["A"].tolist()
    ['moderate drought', 'no drought']
    """
    return _named(index, np.digitize(index.to_numpy(float), [-2, -1.5, -1, 0]), SDI_CLASSES)


def _named(index: pd.DataFrame, codes: np.ndarray, names: tuple[str, ...]) -> pd.DataFrame:
    labels = np.array([*names, None], object)[np.where(index.isna(), -1, codes)]
    return pd.DataFrame(labels, index.index, index.columns, dtype=object)


def spi_of(
    series: MonthlySeries, scale: int, calibration: Years | None, zeros: str, clip: float | None
) -> np.ndarray:
    if clip is not None and not clip > 0:
        raise SettingsError(f"--clip {clip:g} is not above 0. Give a limit such as 3.09.")
    sums, sample = series.sums_and_sample(scale, calibration)
    index = gamma_index(sums, sample, zeros)
    source, rainless = series.table.source, (sums == 0) & ~np.isnan(index)
    _warn_undefined(series, sums, index, "SPI", "non-zero sums")
    if (scored_wet := (rainless & (index > 0)).any(axis=0)).any():
        warn(
            f"{source}: a rainless period gets an SPI above 0, up to "
            f"{index[rainless].max():+.2f}, at {series.name_months(scored_wet)}, where most years "
            "are rainless. Give --zeros half, or a longer --scale."
        )
    if (unheard_of := rainless.any(axis=0) & (zero_share(sample) == 0)).any():
        warn(
            f"{source}: a rainless period, which the calibration years never had, is scored as "
            f"a trace of rain at {series.name_months(unheard_of)}. Its SPI is only a rough figure."
        )
    return index if clip is None else np.clip(index, -clip, clip)


def sdi_of(series: MonthlySeries, scale: int, calibration: Years | None, log: bool) -> np.ndarray:
    sums, sample = series.sums_and_sample(scale, calibration)
    index = normal_index(sums, sample, log)
    _warn_undefined(series, sums, index, "SDI", "sums")
    if (mostly_zero := (zero_share(sample) > 0.5) & (known(index) > 0)).any():
        warn(
            f"{series.table.source}: most years have no flow at {series.name_months(mostly_zero)}, "
            "so SDI cannot show a drought there. A longer --scale can."
        )
    return index


def _warn_undefined(
    series: MonthlySeries, sums: np.ndarray, index: np.ndarray, name: str, what: str
) -> None:
    undefined = (known(sums) > 0) & (known(index) == 0)
    if undefined.any():
        warn(
            f"{series.table.source}: {name} is undefined at {series.name_months(undefined)}: the "
            f"calibration years hold fewer than {MIN_SUMS} {what}, or all of them are equal."
        )
