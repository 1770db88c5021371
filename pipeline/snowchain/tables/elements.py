"""Choose the columns that hold the wanted quantity: on good evidence, or else ask."""

from collections.abc import Sequence
from typing import NamedTuple

from snowchain.errors import InputError, warn
from snowchain.tables.options import Options
from snowchain.tables.stated_units import split_label
from snowchain.tables.station_ids import is_wanted
from snowchain.tables.variables import (
    OTHER,
    QUANTITIES,
    Evidence,
    Variable,
    is_no_amount,
    kind_named,
    variable_of,
)
from snowchain.tables.words import find_label, key
from snowchain.text import name_some, suggest

_RANKS = ({Evidence.NAME}, {Evidence.TERM, Evidence.WORD}, {Evidence.INITIALS})
_LONGEST_ABBREVIATION = 4
_Variables = Sequence[Variable | None]


class Choice(NamedTuple):
    """Positions among the labels, and what the labels say that they measure."""

    positions: list[int]
    kind: str | None


def choose_one(names: Sequence[str], options: Options, source: str) -> tuple[int, str | None]:
    """The position and kind of the one element to read, among names that are not stations."""
    variables = [variable_of(name) for name in names]
    if len(names) == 1 and _may_be_anything(variables[0]) and not is_no_amount(names[0]):
        return 0, _choose_all(names, variables, options, source).kind
    chosen, kind = _choose_variable(names, variables, options, source)
    if len(chosen) > 1:
        raise _undecided("could be read from any of", [names[each] for each in chosen], source)
    return chosen[0], kind


def choose_columns(labels: Sequence[str], options: Options, source: str) -> Choice:
    """The columns to read, among labels that may be stations."""
    variables = [variable_of(label) for label in labels]
    if options.any_variable or _may_be_stations(labels, variables, options):
        return _choose_all(labels, variables, options, source)
    if options.stations and not options.element:
        asked = [n for n, label in enumerate(labels) if is_wanted([split_label(label)[0]], options)]
        if asked:
            return _choice(asked, variables)
    chosen, kind = _choose_variable(labels, variables, options, source)
    if len(chosen) > 1 and not _are_of_several_places(chosen, variables, options):
        raise _undecided("could be read from any of", [labels[each] for each in chosen], source)
    left = [n for n in range(len(labels)) if n not in chosen]
    if not options.element and any(_may_be_anything(variables[n]) for n in left):
        names = name_some(repr(labels[n]) for n in left)
        warn(f"{source}: left out column {names}. To read one, give --element.")
    return Choice(chosen, kind)


def _may_be_anything(variable: Variable | None) -> bool:
    return variable is None or variable.evidence is Evidence.WORD


def _may_be_stations(labels: Sequence[str], variables: _Variables, options: Options) -> bool:
    """Whether all the columns can hold one quantity, and the wanted one."""
    found = [each for each in variables if each]
    if any(each.evidence is Evidence.NAME for each in found):
        return False
    kinds = {each.kind for each in found if each.evidence is Evidence.TERM}
    if len(kinds) > 1 or kinds - set([options.quantity] if options.quantity else QUANTITIES):
        return False
    if Variable(OTHER, Evidence.WORD) in found and (len(labels) > 1 or is_no_amount(labels[0])):
        return False  # "peak flow" alone is a flow
    if len({each.place for each in found}) < len(found):
        # P and T, or Lar_rain and Lar_snow, are at one place; unless stations go by letters.
        return len(set(map(len, labels))) == 1 and 2 * len(found) <= len(labels)
    return not _has_variable_by_initial(labels, variables)


def _has_variable_by_initial(labels: Sequence[str], variables: _Variables) -> bool:
    """Q is a station among A and B, but not among EC and TDS, nor if others lack its unit."""
    initials = [n for n, v in enumerate(variables) if v and v.evidence is Evidence.INITIALS]
    if not initials:
        return False
    names, units = zip(*map(split_label, labels), strict=True)
    if len(labels) == 1:  # alone, E may be a station and Qmax a flow, but ET0 and SWE are neither
        is_other = Variable(OTHER, Evidence.INITIALS) in variables
        return is_other and len(names[0]) > 1 and names[0][0] not in "PpQq"
    lengths = [len(name) for name in names]
    is_among_abbreviations = lengths.count(1) == 1 and max(lengths) <= _LONGEST_ABBREVIATION
    return any(
        (units[n] and not all(units)) or (lengths[n] == 1 and is_among_abbreviations)
        for n in initials
    )


def _are_of_several_places(chosen: list[int], variables: _Variables, options: Options) -> bool:
    """Lar_rain and Fasa_rain are two gauges. Beside a plain tmax, they may be one gauge's."""
    places = {each.place for n in chosen if (each := variables[n]) and each.place}
    is_one_site = any(each and each.evidence is Evidence.NAME for each in variables)
    return len(places) == len(chosen) and (bool(options.element) or not is_one_site)


def _choose_all(
    labels: Sequence[str], variables: _Variables, options: Options, source: str
) -> Choice:
    """Where no label rules a column out, --element picks one or says what they all measure."""
    every = list(range(len(labels)))
    if options.element is None:
        return _choice(every, variables)
    if find_label(labels, options.element) or not kind_named(options.element):
        return _choose_variable(labels, variables, options, source)
    return Choice(every, kind_named(options.element))


def _choose_variable(
    labels: Sequence[str], variables: _Variables, options: Options, source: str
) -> Choice:
    """The columns that --element names, or else those with the best evidence."""
    wanted = [options.quantity] if options.quantity else QUANTITIES
    if options.element:
        if named := find_label(labels, options.element):
            return _choice(named, variables)
        wanted = [each for each in QUANTITIES if each == kind_named(options.element)]
    for quantity in wanted:
        for rank in _RANKS:
            fits = [v is not None and v.kind == quantity and v.evidence in rank for v in variables]
            if any(fits):
                return Choice([n for n, is_fit in enumerate(fits) if is_fit], quantity)
    if options.element:
        raise InputError(
            f"{source} has no --element {options.element!r}. {suggest(options.element, labels)}"
        )
    unnamed = [n for n, each in enumerate(variables) if each is None]
    if found := [n for n in unnamed if key(labels[n]) in ("value", "datavalue")]:
        return Choice(found, None)
    if "flow" in wanted and (found := [n for n in unnamed if _is_in_flow_units(labels[n])]):
        return Choice(found, "flow")
    what = (options.quantity or "rain, snow depth or flow").replace("_", " ")
    raise _undecided(f"has no {what} that its labels show, only", labels, source)


def _is_in_flow_units(label: str) -> bool:
    unit = split_label(label)[1]
    return unit is not None and not unit.suits("rain")


def _choice(positions: list[int], variables: _Variables) -> Choice:
    kinds = {each.kind if (each := variables[n]) else None for n in positions} - {OTHER}
    return Choice(positions, kinds.pop() if len(kinds) == 1 else None)


def _undecided(found: str, names: Sequence[str], source: str) -> InputError:
    return InputError(
        f"{source} {found} {name_some(names, 20)}. Choose one with --element NAME or, if the "
        "columns are stations, name them with --stations."
    )
