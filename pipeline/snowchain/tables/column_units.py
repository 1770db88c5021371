"""The unit of the chosen columns: the nearest statement of it wins, and --units over that."""

import numpy as np

from snowchain.errors import InputError, warn
from snowchain.tables import agencies
from snowchain.tables.columns import Columns
from snowchain.tables.header import Parts
from snowchain.tables.numbers import is_missing
from snowchain.tables.options import Options
from snowchain.tables.sheet import Sheet
from snowchain.tables.stated_units import (
    split_label,
    title_words,
    unit_in_file_name,
    units_in_title,
)
from snowchain.tables.units import EXAMPLES, Unit, is_other_measure, unit_of
from snowchain.tables.variables import Quantity, kinds_in, title_of_other_variable
from snowchain.tables.words import words_of


def units_of(
    parts: Parts,
    columns: Columns,
    element: str,
    in_cells: Unit | None,
    quantity: Quantity | None,
    options: Options,
) -> tuple[list[Unit | None], np.ndarray]:
    """Some units, and codes that point into them and broadcast against the values."""
    body = parts.body
    units, codes = _beside_values(parts, columns, element, in_cells)
    if None in units and options.unit is None:
        fallback = _unit_of_sheet(parts, element, quantity) or agencies.implied_unit(
            body, parts.labels, columns.values[0], element
        )
        units = [unit or fallback for unit in units]
    return [_settled(unit, body, options) for unit in units], codes


def _beside_values(
    parts: Parts, columns: Columns, element: str, in_cells: Unit | None
) -> tuple[list[Unit | None], np.ndarray]:
    body = parts.body
    if body.unit or in_cells:
        return [body.unit or in_cells], np.zeros((1, 1), int)
    if columns.unit is not None and body.codes[:, columns.unit].any():
        texts, positions = body.distinct(body.codes[:, columns.unit])
        units = list(map(_stated_as, texts))
        stated = set(filter(None, units))
        only = stated.pop() if len(stated) == 1 else None
        return [unit or only for unit in units], positions[:, None]
    of_element = split_label(element)[1] if columns.element is not None else None
    in_labels = _in_labels([parts.labels[column] for column in columns.values])
    units = [
        unit or _stated_as(parts.unit_labels[column]) or of_element
        for column, unit in zip(columns.values, in_labels, strict=True)
    ]
    return units, np.arange(len(units))[None]


def _in_labels(labels: list[str]) -> list[Unit | None]:
    """A label that is a unit and no more is a name among other names, as M3 is after M1 and M2."""
    is_bare = [label.isalnum() and unit_of(label) is not None for label in labels]
    return [
        None if bare and not all(is_bare) else split_label(label)[1]
        for label, bare in zip(labels, is_bare, strict=True)
    ]


def _stated_as(text: str) -> Unit | None:
    """The content of a cell that is there to state a unit."""
    return unit_of(text) or (None if is_missing(text) else Unit(text))


def _unit_of_sheet(parts: Parts, element: str, quantity: Quantity | None) -> Unit | None:
    """The unit in the titles or, failing that, in the name of the file or sheet."""
    source, label = parts.body.source, words_of(element)
    # A legend has a line for each column, such as "RR : rain in 0.1 mm".
    own = [title for title in parts.titles if label and words_of(title)[: len(label)] == label]
    stated = _units_in(own, quantity) or _units_in(parts.titles, quantity)
    if not stated and quantity not in kinds_in(element):
        # Nothing shows that a unit of flow is another column's, so it will be refused for rain.
        stated = _units_in(parts.titles, None)
        if not stated and (title := title_of_other_variable(parts.titles)):
            stated = {Unit(word) for word in title_words(title) if is_other_measure(word)}
    if len(stated) > 1:
        names = " and ".join(sorted(unit.name for unit in stated))
        raise InputError(f"{source}: the titles speak of {names}. Name the unit with --units.")
    unit, place = next(iter(stated), None), "title"
    if unit is None:
        unit, place = unit_in_file_name(parts.body.name), "name"
    if unit is None or (place == "name" and not unit.suits(quantity)):
        return None
    if unit.factor != 1:
        warn(f"{source} is read in {unit}, as its {place} says. If not, give --units.")
    return unit


def _units_in(titles: list[str], quantity: Quantity | None) -> set[Unit]:
    return {unit for title in titles for unit in units_in_title(title) if unit.suits(quantity)}


def _settled(stated: Unit | None, body: Sheet, options: Options) -> Unit | None:
    """--units wins over a label, but not over the unit that a format prescribes."""
    given = options.unit
    if given is None and stated is not None and stated.base is None:
        if options.any_variable:
            return None
        raise InputError(
            f"{body.source} states the unit {stated.name[:40]!r}, which is not one of rain, snow "
            f"or flow that snowchain knows. Give --units, such as {EXAMPLES}; or choose another "
            "column with --element."
        )
    if given is None or stated is None or stated == given:
        return given or stated
    if body.unit:
        warn(f"{body.source} is always in {stated}, so --units {given} is not used.")
        return stated
    warn(f"{body.source} states {stated}, but is read in {given}, as --units says.")
    return given
