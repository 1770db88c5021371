"""From records to one table: a common step and unit, each date once, and gaps where rows lack."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar
from snowchain.errors import InputError, warn
from snowchain.tables import axis
from snowchain.tables.axis import Step
from snowchain.tables.layouts import Records
from snowchain.tables.options import Options
from snowchain.tables.plausibility import Grid, check_plausible
from snowchain.tables.table import Origin, StationTable
from snowchain.tables.units import Unit, parse_unit
from snowchain.tables.variables import Quantity
from snowchain.text import name_some

MAX_VALUES = 50_000_000
_STEPS_A_YEAR = {"day": 365, "month": 12, "year": 1}
_SUSPECT_GAP_YEARS = 50


class _Cells:
    """The wanted cells of all sheets, as one flat list."""

    def __init__(self, sheets: list[Records], stations: list[str]) -> None:
        self.sheets, self.stations = sheets, stations
        self._places = {name: position for position, name in enumerate(stations)}
        self._masks = [
            np.broadcast_to(each.times.exists & (self._column(each) >= 0), each.values.shape)
            for each in sheets
        ]
        self.columns = self.gather(self._column)

    def _column(self, sheet: Records) -> np.ndarray:
        return np.array([self._places.get(name, -1) for name in sheet.stations])[
            sheet.station_codes
        ]

    def gather(self, pick: Callable[[Records], np.ndarray]) -> np.ndarray:
        pairs = zip(self.sheets, self._masks, strict=True)
        return np.concatenate([np.broadcast_to(pick(each), m.shape)[m] for each, m in pairs])

    def where(self, cell: int) -> str:
        starts = np.cumsum([0, *(mask.sum() for mask in self._masks)])
        sheet = int(np.searchsorted(starts, cell, side="right")) - 1
        return self.sheets[sheet].body.where(
            np.nonzero(self._masks[sheet])[0][cell - starts[sheet]]
        )


def assemble(
    sheets: list[Records], stations: list[str], options: Options, source: str
) -> StationTable:
    step, calendar = _common_axis(sheets)
    quantity, default = _common_quantity(sheets, source)
    cells = _Cells(sheets, stations)
    values = cells.gather(lambda each: _converted(each, default))
    if np.isnan(values).all():
        raise InputError(f"{source} has no values: every cell is empty or marks a gap.")
    times = cells.gather(lambda each: each.times.numbers)
    if step == "day":
        times, step, calendar = _coarsen(times, calendar)
    if step != "day":
        if options.calendar not in (None, calendar):
            raise InputError(
                f"{source} holds {calendar} {step}s, which cannot be regrouped into "
                f"{options.calendar} ones. Leave out --calendar, or give daily values."
            )
        values = values * np.where(
            cells.gather(_is_per_day), axis.days_in(times, step, calendar), 1
        )
    _check_periods(sheets, step, options)
    grid, is_listed = _fill(cells, times, values, options, lambda n: axis.label(n, step, calendar))
    _warn_of_absent_rows(is_listed, grid, step, quantity, source)
    numbers = times.min() + np.arange(len(grid))
    units, is_stated = str(default.base), all(unit for each in sheets for unit in each.units)
    if not options.any_variable:
        found = Grid(grid, numbers, stations, step, calendar, quantity, units, is_stated)
        check_plausible(found, options.implausible, source)
    return StationTable(
        pd.DataFrame(grid, axis.index_of(numbers, step), stations, copy=False),
        source=source,
        step=step,
        calendar=options.calendar or calendar,
        quantity=quantity,
        units=units,
        units_stated=is_stated,
        max_missing_days=options.max_missing_days,
        origin=_common_origin(sheets),
    )


def _common_origin(sheets: list[Records]) -> Origin:
    origins = [each.origin for each in sheets]
    return Origin(
        layout=name_some(dict.fromkeys(each.layout for each in origins)),
        columns=name_some(dict.fromkeys(each.columns for each in origins)),
        units=tuple(dict.fromkeys(str(unit) for each in sheets for unit in each.units if unit)),
        names={code: name for each in origins for code, name in each.names.items()},
    )


def _check_periods(sheets: list[Records], step: Step, options: Options) -> None:
    for sheet in sheets:
        for unit in filter(None, sheet.units):
            if unit.total_of not in (None, step):
                raise InputError(
                    f"{sheet.body.source} has a value for each {step}, in {unit}. Give --units "
                    f"{unit.name.partition('/')[0]} if each is the total of its {step}."
                )
            if unit.per_day and not unit.name.endswith("/day") and options.duplicates == "sum":
                raise InputError(
                    f"{sheet.body.source} is in {unit}, and rates do not add up. Give "
                    "--duplicates mean or, if the values are amounts, their --units."
                )


def _is_per_day(sheet: Records) -> np.ndarray:
    return np.array([bool(unit and unit.per_day) for unit in sheet.units])[sheet.unit_codes]


def _fill(
    cells: _Cells,
    times: np.ndarray,
    values: np.ndarray,
    options: Options,
    label: Callable[[int], str],
) -> tuple[np.ndarray, np.ndarray]:
    """The values by step and station, and which of those places the file lists."""
    first, last, width = int(times.min()), int(times.max()), len(cells.stations)
    if (last - first + 1) * width > MAX_VALUES:
        raise InputError(
            f"{cells.where(int(times.argmax()))}: from {label(first)} to {label(last)}, {width:,} "
            f"stations have over {MAX_VALUES:,} values, more than snowchain reads. Mend a "
            "mistyped year, or choose fewer with --stations."
        )

    def name(cell: int) -> str:
        return f"{label(int(times[cell]))} at {cells.stations[cells.columns[cell]]}"

    places = (times - first) * width + cells.columns
    grid = np.full((last - first + 1) * width, np.nan)
    grid[places] = values
    counts = np.bincount(places, minlength=grid.size)
    if counts.max() > 1:
        _settle_duplicates(grid, places, values, counts, options, cells.where, name)
    return grid.reshape(-1, width), counts.reshape(-1, width) > 0


def _common_axis(sheets: list[Records]) -> tuple[Step, Calendar]:
    first = sheets[0].times
    for each in sheets[1:]:
        own = each.times
        if own.step != first.step or (own.step != "day" and own.calendar != first.calendar):
            raise InputError(
                f"{each.body.source} holds {own.calendar} {own.step}s, and {sheets[0].body.source} "
                f"{first.calendar} {first.step}s. Read them apart, or choose one with --sheet."
            )
    return first.step, first.calendar


def _common_quantity(sheets: list[Records], source: str) -> tuple[Quantity, Unit]:
    """The quantity, and the unit of values that state none."""
    units = {unit for each in sheets for unit in each.units}
    bases = {unit.base for unit in units if unit and unit.base}
    quantities = {each.quantity for each in sheets if each.quantity}
    if len(bases) > 1 or len(quantities) > 1:
        found = " and ".join(sorted(bases if len(bases) > 1 else quantities))
        raise InputError(f"{source} mixes {found}. Choose with --element, --stations or --sheet.")
    quantity = next(iter(quantities), "flow" if bases - {"mm"} else "rain")
    default = parse_unit(next(iter(bases), "m3/s" if quantity == "flow" else "mm"))
    if not default.suits(quantity):
        raise InputError(
            f"{source} is in a unit of flow ({default.base}), and {quantity.replace('_', ' ')} "
            "is a depth. Give another file, or the right --units."
        )
    converted = sorted(unit.name for unit in units if unit and unit.factor != 1)
    if None in units and converted:
        raise InputError(
            f"{source} states {converted[0]} for some stations and no unit for others. "
            "State one for each, or give --units."
        )
    return quantity, default


def _converted(records: Records, default: Unit) -> np.ndarray:
    factors = np.array([(unit or default).factor for unit in records.units])
    if (factors == 1).all():
        return records.values
    # Rounded, so that 3 tenths are 0.3 and meet a threshold of 0.3.
    return np.round(records.values * factors[records.unit_codes], 10)


def _coarsen(days: np.ndarray, calendar: Calendar) -> tuple[np.ndarray, Step, Calendar]:
    """Spreadsheets and pandas date a month or year by its first, middle or last day."""
    positions, distinct = pd.factorize(days)
    if len(distinct) < 2 or np.diff(np.sort(distinct)).min() < 28:
        return days, "day", calendar
    other: Calendar = "jalali" if calendar == "gregorian" else "gregorian"
    for own in (calendar, other) if len(distinct) > 6 else (calendar,):
        months, day = axis.split_days(distinct, own)
        is_last = day == axis.month_lengths(months, own)
        if (day == 1).all() or is_last.all() or np.isin(day, (14, 15, 16)).all():
            if len(set(months % 12)) == 1:
                return (months // 12)[positions], "year", own
            return months[positions], "month", own
    return days, "day", calendar


def _settle_duplicates(
    grid: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    counts: np.ndarray,
    options: Options,
    locate: Callable[[int], str],
    name: Callable[[int], str],
) -> None:
    """A repeat that agrees, or is empty, is no conflict. A sum needs all of its parts."""
    repeated = np.flatnonzero(counts[places] > 1)
    groups = pd.Series(values[repeated]).groupby(places[repeated], sort=False)
    conflicts = groups.max() > groups.min()
    if options.duplicates == "sum":
        settled = groups.sum().where(groups.count() == groups.size())
    elif options.duplicates in ("first", "last", "mean"):
        settled = groups.agg(options.duplicates)
    elif options.duplicates == "missing" or not conflicts.any():
        settled = groups.first().mask(conflicts)
    else:
        rivals = np.flatnonzero((places == conflicts.idxmax()) & ~np.isnan(values))
        one, other = int(rivals[0]), int(rivals[np.argmax(values[rivals] != values[rivals[0]])])
        earlier = locate(one).rpartition(", ")[2]
        place = (
            "in another column of that name" if locate(one) == locate(other) else f"on {earlier}"
        )
        raise InputError(
            f"{locate(other)}: {name(other)} is {values[other]:g}, but {values[one]:g} {place} "
            f"(the first of {conflicts.sum():,} conflicts). Remove one, or give --duplicates "
            "first, last, mean, sum or missing."
        )
    grid[settled.index] = settled.to_numpy()


def _warn_of_absent_rows(
    is_listed: np.ndarray, grid: np.ndarray, step: Step, quantity: Quantity, source: str
) -> None:
    gaps = np.diff(np.flatnonzero(is_listed.any(axis=1)))
    years = gaps.max(initial=0) // _STEPS_A_YEAR[step]
    if years >= _SUSPECT_GAP_YEARS:
        warn(f"{source} has no rows for {years} years on end. Check it for a mistyped year.")
    elif step == "day" and len(gaps) > 2 and gaps.min() > 1 and (grid == 0).any():
        warn(f"{source} has no two days in a row. Each value is read as that of one day.")
    elif step == "day" and quantity == "rain" and (gaps > 1).sum() > 5 and not (grid == 0).any():
        warn(
            f"{source} has no dry day, and an absent day is read as a gap. If it lists only the "
            "days with rain, add the others with 0."
        )
