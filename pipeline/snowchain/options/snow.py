"""The options of the snow commands."""

import datetime as dt
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from snowchain.errors import SettingsError
from snowchain.options.common import (
    CalendarName,
    Seed,
    YearSpan,
    ZoneField,
    ZonesSource,
    years_option,
)
from snowchain.options.declaration import Option, joined
from snowchain.options.keywords import Settings
from snowchain.options.runoff import GaugeOptions

if TYPE_CHECKING:
    from xarray import DataArray

METHODS = ("classic", "enhanced")
# What each statistic means, in words that fit "snow ... March".
SNOW_WHEN = {"max": "at some time in", "most": "for at least half of", "end": "at the end of"}
STATISTICS = tuple(SNOW_WHEN)
SCHEMES = ("fixed", "expanding", "leave-one-out")
LATEST, NEVER = "latest", "none"  # the words that --as-of takes
MAX_LEAD = 1200
MAX_WORKERS = 256

_snow = partial(Option, panel="What is snow")
_codes = partial(_snow, "CODES", stored=str | tuple[int, ...])
_days = partial(_snow, "DAYS", fallback=1, limits=(1, 31))
_place = partial(Option, panel="Where and when")
_computing = partial(Option, panel="Computing")
_hindcast = partial(Option, panel="Hindcast")


class SnowRuleOptions(TypedDict, total=False):
    """What counts as snow. A model keeps these, so that its forecasts read maps in the same way."""

    product: Annotated[
        str | None, _snow("NAME", "Such as MOD10A1, ims or binary. Default: from the names.")
    ]
    variable: Annotated[str | None, _snow("NAME", "Layer to read, where a file has several.")]
    threshold: Annotated[float | None, _snow("X", "The least value that is snow.")]
    valid_range: Annotated[
        tuple[float, float] | None, _snow("LO HI", "Values outside this range are unknown.")
    ]
    snow_codes: Annotated[
        str | int | Sequence[int] | None, _codes("Your own codes for snow: 1,2 or 40-100.")
    ]
    no_snow_codes: Annotated[
        str | int | Sequence[int] | None, _codes("Your own codes for no snow.")
    ]
    nodata: Annotated[str | float | None, _snow("X|none", "Replaces the files' own nodata value.")]
    merge: Annotated[
        str | None,
        _snow(
            None,
            "Snow if either satellite sees it, or only if both do.",
            choices=("either", "both"),
            fallback="either",
        ),
    ]
    statistic: Annotated[
        str | None,
        _snow(
            None,
            "A month is snow if any clear day is, half of them or more, or the last one.",
            choices=STATISTICS,
            fallback="max",
        ),
    ]
    min_snow_days: Annotated[int | None, _days("Snowy days needed to call a month snow.")]
    min_clear_days: Annotated[int | None, _days("Clear days needed to call a month snow-free.")]


class ReadingOptions(SnowRuleOptions, total=False):
    zones: ZonesSource
    zone_field: ZoneField
    calendar: CalendarName
    dates: Annotated[
        str | Path | Sequence[Any] | None,
        _place("FILE", "A date for each band, or lines of name,date.", stored=Path),
    ]
    crs: Annotated[str | int | None, _place("CRS", "Replaces the files' own coordinate system.")]
    like: Annotated[
        "str | Path | DataArray | None",
        _place("RASTER", "Resample onto this raster's grid.", stored=Path),
    ]
    target_crs: Annotated[
        str | int | None, _place("CRS", "Resample into this system, at --resolution.")
    ]
    resolution: Annotated[float | None, _place("SIZE", "Cell size to resample to.")]
    keep_unfinished: Annotated[
        bool | None, _place(None, "Use a last month that still lacks scenes.")
    ]
    skip_unreadable: Annotated[
        bool | None, _computing(None, "Treat damaged files as unknown, and list them.")
    ]
    read_anyway: Annotated[
        bool | None, _snow(None, "Go on when the values do not look like the product's.")
    ]


class ComputingOptions(TypedDict, total=False):
    workers: Annotated[
        int | None, _computing("N", "Cores to use. Default: all, up to 4.", limits=(1, MAX_WORKERS))
    ]
    scheduler: Annotated[str | None, _computing("ADDRESS", "A Dask scheduler to run on.")]


class ArchiveOptions(ReadingOptions, ComputingOptions):
    """What every command takes that reads maps."""


class CompositeOptions(ArchiveOptions, total=False):
    detail: Annotated[
        bool, Option(None, "Also give snow days, clear days and the last state.", default=False)
    ]


class _ElevationOptions(TypedDict, total=False):
    dem: Annotated[
        "str | Path | DataArray | None", Option("RASTER", "Elevations in metres.", stored=Path)
    ]


class HistoryOptions(_ElevationOptions, ArchiveOptions):
    """What `history` takes."""


class _TrainingOptions(_ElevationOptions, total=False):
    train: Annotated[YearSpan, years_option("Years to learn from, such as 2001-2012.")]


class _TestingOptions(_TrainingOptions, total=False):
    test: Annotated[YearSpan, years_option("Years to test on. Default: the last third.")]
    scheme: Annotated[
        str, _hindcast(None, "How the hindcast holds years back.", default="fixed", choices=SCHEMES)
    ]
    months: Annotated[
        str | int | Sequence[int] | None,
        _hindcast("A-B", "Calendar months to score, such as 12 or 11-4.", parse=joined(",")),
    ]
    maps: Annotated[
        bool,
        _hindcast(None, "Write each test month's forecast, outcome and difference.", default=False),
    ]
    seed: Seed


class FitOptions(_TrainingOptions, ArchiveOptions, total=False):
    method: Annotated[str, Option(None, "The chain to fit.", default="classic", choices=METHODS)]


class ForecastOptions(ArchiveOptions, total=False):
    lead: Annotated[int, Option("MONTHS", "Months ahead.", default=1, limits=(1, MAX_LEAD))]
    as_of: Annotated[
        str | dt.date | None,
        Option(
            "DATE|latest",
            "Day to forecast from, such as 2024-02-15. Its month and the next are forecast. If the "
            "scenes end inside a month, run takes the latest day, unless you give none.",
            parse=lambda value: value if value is None else str(value),
        ),
    ]
    month: Annotated[
        str | None, Option("YYYY-MM", "Month to forecast. Default: the latest possible.")
    ]


class HindcastOptions(_TestingOptions, ArchiveOptions, total=False):
    lead: Annotated[
        int,
        Option(
            "MONTHS",
            "Months ahead. With --as-of-day, 0 is that same month.",
            default=1,
            limits=(0, MAX_LEAD),
        ),
    ]
    as_of_day: Annotated[
        int | None,
        Option("DAY", "Forecast from the scenes up to this day of each month.", limits=(1, 31)),
    ]
    method: Annotated[
        str,
        Option(
            None,
            "With classic, the enhanced chain is left out.",
            default="enhanced",
            choices=METHODS,
        ),
    ]


class RunOptions(ForecastOptions, _TestingOptions, CompositeOptions, GaugeOptions, total=False):
    method: Annotated[
        str,
        Option(
            None,
            "The chain to use; auto takes the better one in the hindcast.",
            default="auto",
            choices=("auto", *METHODS),
        ),
    ]
    fetch: Annotated[
        str | Sequence[str] | None,
        Option(
            "PRODUCT",
            "A product to download first, such as MOD10A1. What is new for the --zones goes into "
            "INPUT, or else into downloads in --out.",
            stored=tuple[str, ...],
        ),
    ]
    title: Annotated[str | None, Option("TEXT", "Name of the study, for the report.")]


class DemoOptions(ComputingOptions, total=False):
    seed: Seed


def is_never(as_of: str | dt.date) -> bool:
    return str(as_of).strip().lower() == NEVER


def is_as_of(given: Settings) -> bool:
    """Whether `forecast` is asked to start inside a month."""
    if given.as_of is None or is_never(given.as_of):
        return False
    if given.lead > 1:
        raise SettingsError(
            f"--as-of forecasts that month and the next, so --lead {given.lead} does not go with "
            "it. Leave out one of them."
        )
    return True


def check_lead(given: Settings) -> None:
    """Of `hindcast`."""
    if given.as_of_day is None and not given.lead:
        raise SettingsError("--lead 0 is the month in progress. Give --as-of-day with it.")
    if given.as_of_day is not None and given.lead > 1:
        raise SettingsError(
            f"--lead {given.lead} is out of range with --as-of-day. Give 0 for that same month, or "
            "1 for the next."
        )
