"""From a sheet in any layout to records: a station, a time and a value for each cell."""

from dataclasses import dataclass, replace

import numpy as np

from snowchain.errors import warn
from snowchain.tables.agencies import noaa
from snowchain.tables.column_units import units_of
from snowchain.tables.columns import Columns, identify
from snowchain.tables.elements import choose_columns, choose_one
from snowchain.tables.header import Parts, take_apart
from snowchain.tables.numbers import read_values
from snowchain.tables.options import Options
from snowchain.tables.rows import check_days, data_rows
from snowchain.tables.sheet import Sheet
from snowchain.tables.stated_units import split_label
from snowchain.tables.station_ids import is_wanted
from snowchain.tables.table import Origin
from snowchain.tables.times import Times, read_times
from snowchain.tables.units import Unit
from snowchain.tables.variables import (
    OTHER,
    QUANTITIES,
    Quantity,
    kind_named,
    kinds_in,
    title_of_other_variable,
)
from snowchain.tables.words import find_label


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
    def of(cls, sheet: Sheet, options: Options) -> "Layout":
        parts = take_apart(sheet)
        return cls(parts, identify(parts, options.element))

    def in_folder(self, folder: str, station: str) -> "Layout":
        """The name of a folder, such as flow_cfs, is a title of each table in it."""
        titles = [*self.parts.titles, folder.replace("_", " ")]
        body = replace(self.parts.body, name=station)
        return replace(self, parts=replace(self.parts, titles=titles, body=body))


def read_records(layout: Layout, options: Options, by_sheet: bool) -> Records | list[str]:
    """The records, or only the stations' names if none of them is wanted.

    With `by_sheet`, a lone column of values is the station that the sheet or file is named for.
    """
    parts, columns = layout.parts, layout.columns
    body = data_rows(parts, columns, options)
    body, columns, element, kind = _choose(body, parts, columns, options)
    stations, codes = _stations(body, parts, columns, by_sheet)
    names = _names(body, columns)
    is_kept = np.array([is_wanted([s, names.get(s, s)], options) for s in stations])[codes]
    if not is_kept.any():
        return stations
    if not is_kept.all():
        if columns.station is None:
            columns = replace(columns, values=np.array(columns.values)[is_kept[0]].tolist())
            codes = codes[:, is_kept[0]]
        else:
            body, codes = body.take(is_kept[:, 0]), codes[is_kept[:, 0]]
    if noaa.is_ncei(parts.labels, body):
        body = noaa.without_failed_checks(body, parts.labels, columns.values[0])
    parts = replace(parts, body=body)

    def locate(cell: int) -> str:
        row, column = divmod(cell, len(columns.values))
        label = parts.labels[columns.values[column]]
        return body.where(row) + (f", under {label[:40]!r}" if label else "")

    times = read_times(body, columns, options)
    values, in_cells = read_values(body, body.codes[:, columns.values], options, locate)
    check_days(parts, columns, times, values, options)
    quantity = _quantity(kind, parts, options)
    units, unit_codes = units_of(parts, columns, element, in_cells, quantity, options)
    origin = _origin(parts, columns, element, names)
    return Records(body, values, times, stations, codes, units, unit_codes, quantity, origin)


def _choose(
    body: Sheet, parts: Parts, columns: Columns, options: Options
) -> tuple[Sheet, Columns, str, str | None]:
    """Narrow the rows and columns to one element; also give its name and kind."""
    element, kind = "", None
    if columns.element is not None:
        names, positions = body.distinct(body.codes[:, columns.element])
        # --element may name the column of values, and then leaves the rows to their labels.
        is_column = find_label(parts.labels, options.element or "") == columns.values
        of_rows = options.replace(element=None) if is_column else options
        chosen, kind = (0, None) if body.unit else choose_one(names, of_rows, body.source)
        body, element = body.take(positions == chosen), names[chosen]
        kind = kind or next(iter(kinds_in(element)), None)
        options = options.replace(element=None)
    if body.unit:
        options = options.replace(element=None, quantity=None)
    if columns.across:
        return body, columns, element, kind or kind_named(options.element or "")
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


def _names(body: Sheet, columns: Columns) -> dict[str, str]:
    """The name in the first row of each station's code."""
    if columns.station is None or columns.name is None:
        return {}
    codes, rows = np.unique(body.codes[:, columns.station], return_index=True)
    pairs = zip(codes.tolist(), body.codes[rows, columns.name].tolist(), strict=True)
    return {body.text(code): body.text(name) for code, name in pairs if body.text(name)}


def _quantity(kind: str | None, parts: Parts, options: Options) -> Quantity | None:
    """The wanted quantity, or else the one that the labels, the titles or the file's name give."""
    spoken = {kind} if kind else kinds_in(" ".join([*parts.titles, parts.body.name]))
    found = [quantity for quantity in QUANTITIES if quantity in spoken]
    quantity: Quantity | None = options.quantity
    if not quantity or (options.element and kind == "snow_depth"):
        quantity = found[0] if len(found) == 1 else None
    speaks_of_other = quantity and found and quantity not in found
    other = parts.body.name if kind_named(parts.body.name) == OTHER else None
    if not kind and (title := title_of_other_variable(parts.titles)):
        other = repr(title[:60])
    is_doubtful = speaks_of_other or (other and not found)
    if is_doubtful and not options.element and not options.any_variable:
        what = found[0].replace("_", " ") if found else other
        warn(
            f"{parts.body.source} speaks of {what}, and is read as "
            f"{(quantity or 'rain').replace('_', ' ')}. Check that it is the right file."
        )
    return quantity


def _origin(parts: Parts, columns: Columns, element: str, names: dict[str, str]) -> Origin:
    body = parts.body
    labels = [repr(parts.labels[n]) if parts.labels[n] else str(n + 1) for n in columns.values]
    if columns.element is not None:
        taken = f"element {element!r}"
    elif columns.across:
        taken = f"columns {labels[0]} to {labels[-1]}"
    else:
        taken = f"column {labels[0]}" if len(labels) == 1 else "a column for each station"
    keys = [role.replace("_", " ") for role in columns.time]
    layout = f"a {body.line_word} for each " + ", ".join(
        keys if columns.station is None else ["station", *keys]
    )
    if columns.across:
        layout += f"; a column for each {columns.across}"
    return Origin(body.agency or layout, body.taken or taken, names=names)
