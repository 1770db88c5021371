"""Values that no gauge could record. They show a wrong column, a wrong unit or a code."""

from dataclasses import dataclass

import numpy as np

from snowchain.calendars import Calendar
from snowchain.errors import InputError, warn
from snowchain.tables import axis
from snowchain.tables.axis import Step
from snowchain.tables.units import SECONDS_A_DAY
from snowchain.tables.variables import Quantity

# A little over the world records: 1,825 mm in a day, 9,300 in a month and 26,470 in a year.
_MOST_MM: dict[Step, float] = {"day": 2_000, "month": 10_000, "year": 27_000}
_DEEPEST_SNOW_MM = 15_000
_LARGEST_FLOW = 400_000  # m3/s, more than the Amazon in flood
_LEAST_GAUGED_MM = 0.1
_ENOUGH_VALUES = 60
# Over so many mm on so many of another gauge's dry days, with no dry day of its own, is no rain.
_NEVER_DRY = ((10, _ENOUGH_VALUES), (1, 365))
# Under the air pressure at any station: in kPa for days, and in hPa or mmHg for months.
_LEAST_PRESSURE: dict[Step, float] = {"day": 60, "month": 450}
_STEADY_RATIO = 0.85


@dataclass(frozen=True, eq=False)
class Grid:
    """Values by step and station, in `units`. `numbers` are the steps, as in `axis`."""

    values: np.ndarray
    numbers: np.ndarray
    stations: list[str]
    step: Step
    calendar: Calendar
    quantity: Quantity
    units: str
    units_stated: bool


def check_plausible(grid: Grid, rule: str | None, source: str) -> None:
    """Stop, or do as --implausible says. With "missing", the values are blanked in place."""
    for step, limit in _limits(grid).items():
        periods, starts, rows = np.unique(_periods(grid, step), True, True)
        totals = grid.values
        if step != grid.step:
            totals = np.add.reduceat(np.nan_to_num(grid.values), starts, axis=0)
        is_over = totals > limit
        if not is_over.any():
            continue
        row, column = np.argwhere(is_over)[0]
        found = (
            f"{source}: {grid.stations[column]} has {totals[row, column]:,.0f} {grid.units} in "
            f"{axis.label(int(periods[row]), step, grid.calendar)}, more {_name(grid)} than any "
            f"gauge has recorded ({is_over.sum():,} such {step}{'s' * int(is_over.sum() > 1)})."
        )
        if rule is None:
            raise InputError(
                f"{found} Check the column (--element), the unit (--units) and codes for a gap "
                "(--missing). To go on, give --implausible missing or --implausible keep."
            )
        if rule == "keep":
            warn(f"{found} All values are kept.")
            return
        warn(f"{found} These are read as gaps.")
        grid.values[is_over[rows]] = np.nan
    if grid.quantity != "rain":
        return
    if doubt := _too_small(grid) or _too_steady(grid) or _never_dry(grid):
        if rule != "keep":
            raise InputError(f"{source}: {doubt} To go on, give --implausible keep.")
        warn(f"{source}: {doubt}")


def _name(grid: Grid) -> str:
    return grid.quantity.replace("_", " ")


def _limits(grid: Grid) -> dict[Step, float]:
    """The most that can be in each step of the table, and in the longer ones where values add."""
    if grid.quantity == "snow_depth":
        return {grid.step: _DEEPEST_SNOW_MM}
    if grid.units == "mm":
        steps = list(_MOST_MM)
        return {step: _MOST_MM[step] for step in steps[steps.index(grid.step) :]}
    days = axis.days_in(grid.numbers, grid.step, grid.calendar).max()
    return {grid.step: _LARGEST_FLOW * (days * SECONDS_A_DAY if grid.units == "m3" else 1)}


def _periods(grid: Grid, step: Step) -> np.ndarray:
    """The number of the day, month or year that each row lies in."""
    if step == grid.step:
        return grid.numbers
    months = axis.split_days(grid.numbers, grid.calendar)[0] if grid.step == "day" else grid.numbers
    return months if step == "month" else months // 12


def _too_small(grid: Grid) -> str | None:
    """Models and satellites give rain in metres, or as a flux, often without saying so."""
    if (grid.values >= 1).any():
        return None
    amounts = grid.values[grid.values > 0]
    if len(amounts) < _ENOUGH_VALUES or np.median(amounts) >= _LEAST_GAUGED_MM:
        return None
    return (
        f"the largest rain is {amounts.max():.2g} mm, and most is less than a gauge can measure. "
        "Name the unit, such as --units m or --units mm/s."
    )


def _too_steady(grid: Grid) -> str | None:
    """Air pressure is often labelled P, and its monthly means are within the limits of rain."""
    if grid.units_stated or grid.step not in _LEAST_PRESSURE:
        return None
    least, most = np.fmin.reduce(grid.values), np.fmax.reduce(grid.values)
    is_steady = (least > _LEAST_PRESSURE[grid.step]) & (least > _STEADY_RATIO * most)
    is_steady &= (~np.isnan(grid.values)).sum(axis=0) >= 12
    if not is_steady.any():
        return None
    column = int(is_steady.argmax())
    return (
        f"{grid.stations[column]} is between {least[column]:g} and {most[column]:g} in every "
        f"{grid.step}, as air pressure is and rain is not. Choose the column with --element."
    )


def _never_dry(grid: Grid) -> str | None:
    """A column that is high on days when another is dry, and never 0, is such as humidity."""
    if grid.step != "day":
        return None
    is_dry = grid.values == 0
    driest = int(is_dry.sum(axis=0).argmax())
    dry_days = is_dry[:, driest]
    # A gauge whose dry days are left empty is also never 0, but has few values on those days.
    is_wet_then = [
        (grid.values[dry_days] > depth).sum(axis=0) >= max(days, dry_days.sum() / 2)
        for depth, days in _NEVER_DRY
    ]
    is_odd = ~is_dry.any(axis=0) & np.any(is_wet_then, axis=0)
    if not is_odd.any():
        return None
    return (
        f"{grid.stations[int(is_odd.argmax())]} has no dry day and {grid.stations[driest]} has "
        f"{dry_days.sum():,}, so they are not both rain gauges. Choose with --element or "
        "--stations or, if they are flow, give --element flow."
    )
