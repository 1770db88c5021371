"""The standardised precipitation index (SPI), the streamflow drought index (SDI), and classes."""

import numpy as np
import pandas as pd

from snowchain.calendars import Years
from snowchain.errors import SettingsError, warn
from snowchain.stations.drought.series import MonthlySeries
from snowchain.stations.drought.standardise import (
    MIN_SUMS,
    gamma_index,
    known,
    normal_index,
    running_sums,
    zero_share,
)
from snowchain.tables import StationSource, read_stations
from snowchain.text import suggest

ZERO_RULES = ("full", "half")
SPI_CLASSES = (
    "extremely dry", "severely dry", "moderately dry", "mildly dry", "normal",
    "mildly wet", "moderately wet", "very wet", "extremely wet",
)  # fmt: skip
SDI_CLASSES = (
    "extreme drought", "severe drought", "moderate drought", "mild drought", "no drought",
)  # fmt: skip
# October, and Mehr.
WATER_YEAR_START = {"gregorian": 10, "jalali": 7}


def spi(
    rain: StationSource,
    *,
    scale: int = 1,
    calibration: Years | None = None,
    zeros: str = "full",
    clip: float | None = None,
) -> pd.DataFrame:
    """SPI = Φ⁻¹(H), with H = q + (1 - q) G. Standard normal: 0 is the median, and below 0 is dry.

    For each calendar month, q is the share of zero sums and G is a gamma law fitted to the others
    by Thom's estimator. A month with fewer than 4 non-zero sums, or with all of them equal, is NaN.
    The result is indexed by year and month, with a column per station.

    Args:
        rain: Daily or monthly rain: a file, a pandas object, or the result of `read_stations`.
        scale: The number of months summed.
        calibration: The years that fit the law, such as "1981-2010". Default: all.
        zeros: A rainless sum has H = q by the "full" rule, and q / 2 by the "half" rule.
        clip: Limit the index to ± this value, such as 3.09.
    """
    series = MonthlySeries.of(read_stations(rain, quantity="rain"))
    return series.frame(spi_of(series, scale, calibration, zeros, clip))


def sdi(
    flow: StationSource, *, scale: int = 1, calibration: Years | None = None, log: bool = False
) -> pd.DataFrame:
    """SDI = (V - mean) / deviation of each calendar month's flow volume V. Below 0 is dry.

    With `log` it is of ln V, where a zero counts as half of that month's smallest positive volume.
    The other arguments and the result are those of `spi`.
    """
    series = MonthlySeries.of_volumes(read_stations(flow, quantity="flow"))
    return series.frame(sdi_of(series, scale, calibration, log))


def water_year_sdi(
    flow: StationSource,
    *,
    year_start: int | None = None,
    calibration: Years | None = None,
    log: bool = False,
) -> pd.DataFrame:
    """SDI of the first 3, 6, 9 and 12 months of each water year.

    The columns are `station`, `year` (in which the water year begins, also for `calibration`),
    `months`, `volume`, `sdi` and `class`. `year_start` defaults to October, or to Mehr.
    """
    series = MonthlySeries.of_volumes(read_stations(flow, quantity="flow"))
    start = WATER_YEAR_START[series.table.calendar] if year_start is None else year_start
    if start not in range(1, 13):
        raise SettingsError(f"--year-start {start} is not a month. Give 1 to 12.")
    years = range(series.years.start - 1, series.years.stop)
    span = years if calibration is None else series.calibration(calibration)
    values = series.over(range(years.start, years.stop + 1)).values
    shifted = values.reshape(-1, values.shape[-1])[start - 1 : start - 1 + 12 * len(years)]
    shifted, periods = shifted.reshape(len(years), 12, -1), (3, 6, 9, 12)
    sums = np.stack([running_sums(shifted, months)[:, months - 1] for months in periods], axis=1)
    index = normal_index(sums, sums[np.isin(years, span)], log)
    keys = pd.MultiIndex.from_product(
        [series.table.stations, years, periods], names=["station", "year", "months"]
    )
    columns = {"volume": sums, "sdi": index}
    table = pd.DataFrame({name: each.transpose(2, 0, 1).ravel() for name, each in columns.items()})
    table["class"] = sdi_classes(table[["sdi"]])["sdi"]
    return table.set_axis(keys).dropna(subset="volume").reset_index()


def spi_classes(index: pd.DataFrame) -> pd.DataFrame:
    """Nine classes, cut at ±0.5, ±1, ±1.5 and ±2. A cut belongs to the class further from 0."""
    values = index.to_numpy(float)
    grade = np.digitize(np.abs(values), [0.5, 1, 1.5, 2])
    return _named(index, 4 + np.where(values < 0, -grade, grade), SPI_CLASSES)


def sdi_classes(index: pd.DataFrame) -> pd.DataFrame:
    """Five classes, cut at 0, -1, -1.5 and -2. A cut belongs to the wetter class."""
    return _named(index, np.digitize(index.to_numpy(float), [-2, -1.5, -1, 0]), SDI_CLASSES)


def _named(index: pd.DataFrame, codes: np.ndarray, names: tuple[str, ...]) -> pd.DataFrame:
    labels = np.array([*names, None], object)[np.where(index.isna(), -1, codes)]
    return pd.DataFrame(labels, index.index, index.columns, dtype=object)


def spi_of(
    series: MonthlySeries, scale: int, calibration: Years | None, zeros: str, clip: float | None
) -> np.ndarray:
    if zeros not in ZERO_RULES:
        raise SettingsError(f"Unknown --zeros rule {zeros!r}. {suggest(zeros, ZERO_RULES)}")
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
