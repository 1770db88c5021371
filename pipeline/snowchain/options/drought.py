"""The options of the drought indices and their chains."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypedDict

from snowchain.errors import SettingsError
from snowchain.options.common import Seed, YearSpan, years_option
from snowchain.options.declaration import Option, declared, flag_of
from snowchain.options.tables import TableOptions
from snowchain.text import plain

Pairs = str | Path | Iterable[str | tuple[str, str]]
_INDICES, _CHAINS = "Indices", "Chains and forecast"
_index = partial(Option, panel=_INDICES)
_chain = partial(Option, panel=_CHAINS)


def names_a_file(text: str) -> bool:
    return Path(text).suffix.lower() in (".csv", ".tsv", ".txt")


def _file_or_list(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        return Path(value) if names_a_file(value) else (value,)
    return value


def _two_cuts(value: Any) -> Any:
    """One number stands for ± itself."""
    parts = value if isinstance(value, list | tuple) else plain(str(value)).split(",")
    try:
        cuts = [float(part) if isinstance(part, str) else part for part in parts]
        dry, wet = (-abs(cuts[0]), abs(cuts[0])) if len(cuts) == 1 else cuts
    except (TypeError, ValueError):
        raise SettingsError(f"--cuts {value!r} is not two numbers. Write it as -1,1.") from None
    return dry, wet


class _Calibration(TypedDict, total=False):
    calibration: Annotated[
        YearSpan,
        years_option(
            "Years that fit the indices, such as 1981-2010. Default: the training years, or all.",
            panel=_INDICES,
        ),
    ]


class _Scale(TypedDict, total=False):
    scale: Annotated[
        int, Option("MONTHS", "Months that each index sums.", default=1, limits=(1, 72))
    ]


class _Zeros(TypedDict, total=False):
    zeros: Annotated[
        str,
        _index(
            None,
            "Rank a rainless sum at the full share of such sums, or at half of it, which suits dry "
            "climates.",
            default="full",
            choices=("full", "half"),
        ),
    ]


class _Log(TypedDict, total=False):
    log: Annotated[bool, _index(None, "Give the SDI of log flow.", default=False)]


class SpiOptions(_Scale, _Calibration, _Zeros, total=False):
    clip: Annotated[float | None, _index("X", "Limit SPI to ±X, such as 3.09.")]


class SdiOptions(_Scale, _Calibration, _Log, total=False):
    pass


class WaterYearOptions(_Calibration, _Log, total=False):
    year_start: Annotated[
        int | None,
        _index("MONTH", "Start of the water year. Default: October or Mehr.", limits=(1, 12)),
    ]


class DroughtFitOptions(_Scale, _Calibration, _Zeros, total=False):
    pairs: Annotated[
        Pairs | None,
        Option(
            "RAIN:FLOW,…",
            "Station pairs, 'all', or a CSV file. Default: equal ids.",
            stored=tuple[str, ...] | Path,
            parse=_file_or_list,
        ),
    ]
    cuts: Annotated[
        tuple[float, float],
        _chain(
            "DRY,WET",
            "A month is dry up to the first index value, and wet from the second.",
            default=(-1, 1),
            stored=str | tuple[int | float, int | float],
            parse=_two_cuts,
        ),
    ]
    lag: Annotated[
        int,
        _chain("MONTHS", "From the rain state to the flow state.", default=1, limits=(0, 12)),
    ]
    flow_states: Annotated[
        str,
        _chain(
            None, "The SDI that gives the flow states.", default="log", choices=("log", "plain")
        ),
    ]
    state_means: Annotated[
        str,
        _chain(
            None,
            "Each state's mean flow is that of the calendar month, or of the whole record.",
            default="month",
            choices=("month", "record"),
        ),
    ]
    train: Annotated[YearSpan, years_option("Years to fit. Default: all.", panel=_CHAINS)]


def _of_one_file(file: str, name: str) -> Option:
    """A table option again, for the rain or the flow file alone."""
    option = declared(TableOptions)[name].option
    text = f"{flag_of(name)} for this file alone."
    return replace(option, help=text, panel=f"Reading the {file} file", aliases=())


_rain, _flow = partial(_of_one_file, "rain"), partial(_of_one_file, "flow")


class RainFileOptions(TypedDict, total=False):
    rain_missing: Annotated[Iterable[str | float], _rain("missing")]
    rain_date_order: Annotated[str | None, _rain("date_order")]
    rain_water_year: Annotated[str | None, _rain("water_year")]
    rain_decimal: Annotated[str | None, _rain("decimal")]
    rain_encoding: Annotated[str | None, _rain("encoding")]
    rain_duplicates: Annotated[str | None, _rain("duplicates")]
    rain_negative: Annotated[str | None, _rain("negative")]


class FlowFileOptions(TypedDict, total=False):
    flow_units: Annotated[
        str | None,
        replace(_flow("units"), help="m3/s, l/s, cfs, mcm or mm. --units is for the rain."),
    ]
    flow_element: Annotated[str | None, _flow("element")]
    flow_sheet: Annotated[str | None, _flow("sheet")]
    flow_stations: Annotated[Iterable[str], _flow("stations")]
    flow_missing: Annotated[Iterable[str | float], _flow("missing")]
    flow_date_order: Annotated[str | None, _flow("date_order")]
    flow_water_year: Annotated[str | None, _flow("water_year")]
    flow_decimal: Annotated[str | None, _flow("decimal")]
    flow_encoding: Annotated[str | None, _flow("encoding")]
    flow_duplicates: Annotated[str | None, _flow("duplicates")]
    flow_negative: Annotated[str | None, _flow("negative")]


class DroughtOptions(
    SpiOptions,
    WaterYearOptions,
    DroughtFitOptions,
    TableOptions,
    RainFileOptions,
    FlowFileOptions,
    total=False,
):
    test: Annotated[
        YearSpan,
        years_option("Hindcast years. Default: after --train, or the last third.", panel=_CHAINS),
    ]
    seed: Seed
