"""From a sheet in any layout to records: a station, a time and a value for each cell."""

from dataclasses import dataclass, replace

import numpy as np

from snowchain.errors import InputError, warn
from snowchain.tables import agencies
from snowchain.tables.columns import Columns, identify
from snowchain.tables.elements import choose_columns, choose_one, is_wanted
from snowchain.tables.header import Parts, take_apart
from snowchain.tables.numbers import read_values
from snowchain.tables.options import Options
from snowchain.tables.rows import Times, data_rows, read_times
from snowchain.tables.sheet import Sheet
from snowchain.tables.table import Origin
from snowchain.tables.units import Unit, split_label, unit_in_file_name, unit_of, units_in_title
from snowchain.tables.words import QUANTITIES, Quantity, elements_in


@dataclass(frozen=True, eq=False)
class Records:
    """`values` has a row for each row of `body`; the other arrays broadcast against it.

    `station_codes` point into `stations`, and `unit_codes` into `units`.
    """

    body: Sheet
    values: np.ndarray
    times: Times
    stations: list[str]
    station_codes: np.ndarray
    units: list[Unit | None]
    unit_codes: np.ndarray
    quantity: Quantity | None
    origin: Origin


@dataclass(frozen=True, eq=False)
class Layout:
    """A sheet whose header and columns are understood."""

    parts: Parts
    columns: Columns

    @classmethod
    def of(cls, sheet: Sheet) -> "Layout":
        parts = take_apart(sheet)
        return cls(parts, identify(parts))


def read_records(layout: Layout, options: Options, by_sheet: bool) -> Records | list[str]:
    """The records, or only the stations' names if none of them is wanted.

    With `by_sheet`, a lone column of values is the station that the sheet is named for.
    """
    parts, columns = layout.parts, layout.columns
    body, columns, element, kind = _choose(data_rows(parts, columns), parts, columns, options)
    stations, codes = _stations(body, parts, columns, by_sheet)
    is_kept = np.array([is_wanted(name, options) for name in stations])[codes]
    if not is_kept.any():
        return stations
    if not is_kept.all():
        if columns.station is None:
            columns = replace(columns, values=np.array(columns.values)[is_kept[0]].tolist())
            codes = codes[:, is_kept[0]]
        else:
            body, codes = body.take(is_kept[:, 0]), codes[is_kept[:, 0]]
    is_ncei = agencies.is_ncei(parts.labels, body)
    if is_ncei:
        body = agencies.without_failed_checks(body, parts.labels, columns.values[0])

    def locate(cell: int) -> str:
        row, column = divmod(cell, len(columns.values))
        label = parts.labels[columns.values[column]]
        return body.where(row) + (f", under {label[:40]!r}" if label else "")

    times = read_times(body, columns, options)
    values, in_cells = read_values(body, body.codes[:, columns.values], options, locate)
    _check_days(body, parts, columns, times, values)
    quantity = _quantity(kind, parts, options)
    units, unit_codes = _stated_units(body, parts, columns, in_cells)
    if None in units and options.unit is None:
        fallback = _unit_of_sheet(parts, quantity)
        if is_ncei and fallback is None:
            fallback = agencies.ncei_unit(body, parts.labels, columns.values[0], element)
        units = [unit or fallback for unit in units]
    units = [_overruled(unit, body, options) for unit in units]
    origin = Origin(columns=_describe_columns(parts, columns, element))
    return Records(body, values, times, stations, codes, units, unit_codes, quantity, origin)


def _describe_columns(parts: Parts, columns: Columns, element: str) -> str:
    labels = [repr(parts.labels[n]) if parts.labels[n] else str(n + 1) for n in columns.values]
    if columns.element is not None:
        return f"element {element!r}"
    if columns.across:
        return f"columns {labels[0]} to {labels[-1]}"
    return f"column {labels[0]}" if len(labels) == 1 else "a column for each station"


def _choose(
    body: Sheet, parts: Parts, columns: Columns, options: Options
) -> tuple[Sheet, Columns, str, str | None]:
    """Narrow the rows and columns to one element; also give its name and kind."""
    element, kind = "", None
    if columns.element is not None:
        names, positions = body.distinct(body.codes[:, columns.element])
        chosen, kind = (0, None) if body.unit else choose_one(names, options, body.source)
        body, element = body.take(positions == chosen), names[chosen]
        kind = kind or next(iter(elements_in(element)), None)
        options = options.replace(element=None)
    if body.unit:
        options = options.replace(element=None, quantity=None)
    if columns.across:
        return body, columns, element, kind
    labels = [parts.labels[column] for column in columns.values]
    if columns.station is None:
        kept, own = choose_columns(labels, options, body.source)
    else:
        chosen, own = choose_one(labels, options, body.source)
        kept = [chosen]
    columns = replace(columns, values=[columns.values[each] for each in kept])
    return body, columns, element or labels[kept[0]], kind or own


def _stations(
    body: Sheet, parts: Parts, columns: Columns, by_sheet: bool
) -> tuple[list[str], np.ndarray]:
    if columns.station is not None:
        names, positions = body.distinct(body.codes[:, columns.station])
        return names, positions[:, None]
    labels = [split_label(parts.labels[column])[0] for column in columns.values]
    if columns.across or (len(labels) == 1 and (by_sheet or not labels[0])):
        return [body.name], np.zeros((1, 1), int)
    if not all(labels):
        warn(f"{body.source} has no header, so its stations are named for their columns.")
        labels = [f"column {column + 1}" for column in columns.values]
    names = list(dict.fromkeys(labels))
    place = {name: position for position, name in enumerate(names)}
    return names, np.array([[place[label] for label in labels]])


def _check_days(
    body: Sheet, parts: Parts, columns: Columns, times: Times, values: np.ndarray
) -> None:
    """Sheets with 31 places a month leave the spare ones empty, or fill them with zeros."""
    if times.exists.all():
        return
    is_spare = ~times.exists & ~np.isnan(values)
    is_written_out = "date" in columns.time and len(columns.time) == 1 and not columns.across
    is_wrong = is_spare if is_written_out else is_spare & (values != 0)
    if is_wrong.any():
        row, column = np.argwhere(is_wrong)[0]
        stamp = [body.text(body.codes[row, each]) for each in columns.time.values()]
        stamp += [parts.labels[columns.values[column]]] if columns.across else []
        raise InputError(
            f"{body.where(row)}: {' '.join(stamp)!r} is not a day of the {times.calendar} "
            f"calendar, yet has the value {values[row, column]:g}. Mend the date or empty the cell."
        )
    if is_spare.any():
        warn(
            f"{body.source}: {is_spare.sum():,} zeros on days that do not exist are left out "
            f"(the first on {body.line_word} {body.lines[np.argwhere(is_spare)[0, 0]]})."
        )


def _quantity(kind: str | None, parts: Parts, options: Options) -> Quantity | None:
    if options.quantity and not (options.element and kind == "snow_depth"):
        return options.quantity
    spoken = {kind} if kind else elements_in(" ".join([*parts.titles, parts.body.name]))
    found = [quantity for quantity in QUANTITIES if quantity in spoken]
    return found[0] if len(found) == 1 else None


def _stated_units(
    body: Sheet, parts: Parts, columns: Columns, in_cells: Unit | None
) -> tuple[list[Unit | None], np.ndarray]:
    if body.unit or in_cells:
        return [body.unit or in_cells], np.zeros((1, 1), int)
    if columns.unit is not None:
        texts, positions = body.distinct(body.codes[:, columns.unit])
        for position, text in enumerate(texts):
            if text and unit_of(text) is None:
                raise InputError(
                    f"{body.where(int(np.argmax(positions == position)))}: the unit {text[:40]!r} "
                    "is unknown. Write one such as mm, in, m3/s or cfs."
                )
        stated = {unit_of(text) for text in texts if text}
        only = stated.pop() if len(stated) == 1 else None
        return [unit_of(text) or only for text in texts], positions[:, None]
    units = [
        split_label(parts.labels[column])[1] or unit_of(parts.unit_labels[column])
        for column in columns.values
    ]
    return units, np.arange(len(units))[None]


def _unit_of_sheet(parts: Parts, quantity: Quantity | None) -> Unit | None:
    """The unit in the titles or, failing that, in the name of the file or sheet."""
    source = parts.body.source
    stated = {unit for title in parts.titles for unit in units_in_title(title)}
    stated = {unit for unit in stated if unit.suits(quantity)}
    if len(stated) > 1:
        names = " and ".join(sorted(unit.name for unit in stated))
        raise InputError(f"{source}: the titles speak of {names}. Name the unit with --units.")
    unit = next(iter(stated), None)
    place = "title"
    if unit is None:
        unit, place = unit_in_file_name(parts.body.name), "name"
    if unit is None or not unit.suits(quantity):
        return None
    if unit.factor != 1:
        warn(f"{source} is read in {unit}, as its {place} says. If not, give --units.")
    return unit


def _overruled(stated: Unit | None, body: Sheet, options: Options) -> Unit | None:
    """--units wins over a label, but not over the unit that a format prescribes."""
    given = options.unit
    if given is None or stated is None or stated == given:
        return given or stated
    if body.unit:
        warn(f"{body.source} is always in {stated}, so --units {given} is not used.")
        return stated
    warn(f"{body.source} states {stated}, but is read in {given}, as --units says.")
    return given
