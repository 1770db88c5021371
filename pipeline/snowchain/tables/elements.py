"""Choose what to read where a file holds several elements or more stations than are wanted."""

from collections.abc import Sequence

from snowchain.errors import InputError, warn
from snowchain.tables.options import Options
from snowchain.tables.units import split_label
from snowchain.tables.words import (
    QUANTITIES,
    element_of,
    elements_in,
    key,
    same_id,
    without_elements,
)
from snowchain.text import name_some, suggest


def choose_one(names: Sequence[str], options: Options, source: str) -> tuple[int, str | None]:
    """The position and kind of the one element to read, among names that are not stations."""
    kinds = [element_of(name, letters=True) for name in names]
    chosen = _named(names, kinds, options, source) or _of_quantity(kinds, options)
    if not chosen:
        unknown = [position for position, kind in enumerate(kinds) if kind is None]
        chosen = [each for each in unknown if key(names[each]) in ("value", "datavalue")] or unknown
    if len(chosen) != 1:
        raise _undecided([names[each] for each in chosen] or names, options, source, bool(chosen))
    return chosen[0], kinds[chosen[0]]


def choose_columns(
    labels: Sequence[str], options: Options, source: str
) -> tuple[list[int], str | None]:
    """The positions and kind of the columns to read, among labels that may be stations."""
    kinds = _kinds(labels)
    if not any(kinds) and (kind := element_of(options.element or "")):
        # Every column is a station, so the flag can only say what they measure.
        return list(range(len(labels))), kind
    if chosen := _named(labels, kinds, options, source):
        return chosen, kinds[chosen[0]]
    if options.stations:
        asked = [each for each, label in enumerate(labels) if _is_asked(label, options)]
        if asked and len({kinds[each] for each in asked}) == 1:
            return asked, kinds[asked[0]]
    unknown = [position for position, kind in enumerate(kinds) if kind is None]
    chosen = _of_quantity(kinds, options) or unknown
    if not chosen:
        raise _undecided(labels, options, source, False)
    if unknown and len(chosen) < len(labels):
        left = [repr(label) for position, label in enumerate(labels) if position not in chosen]
        warn(f"{source}: left out column {name_some(left)}. To read one, give --element.")
    return chosen, kinds[chosen[0]]


def _is_asked(label: str, options: Options) -> bool:
    return is_wanted(split_label(label)[0], options)


def _kinds(labels: Sequence[str]) -> list[str | None]:
    with_letters = [element_of(label, letters=True) for label in labels]
    if all(with_letters) and len(labels) > 1:
        return with_letters
    # Shiraz_rain, Shiraz_tmax
    spoken = [elements_in(label) for label in labels]
    if all(len(each) == 1 for each in spoken) and len({*map(without_elements, labels)}) < len(
        labels
    ):
        return [each.pop() for each in spoken]
    return [element_of(label) for label in labels]


def _find(names: Sequence[str], wanted: str) -> list[int]:
    exact = [position for position, name in enumerate(names) if name == wanted]
    return exact or [position for position, name in enumerate(names) if key(name) == key(wanted)]


def _named(
    names: Sequence[str], kinds: list[str | None], options: Options, source: str
) -> list[int]:
    if options.element is None:
        return []
    kind = element_of(options.element)
    alike = [each for each, own in enumerate(kinds) if own == kind and kind in QUANTITIES]
    if found := _find(names, options.element) or alike:
        return found
    raise InputError(
        f"{source} has no --element {options.element!r}. {suggest(options.element, names)}"
    )


def _of_quantity(kinds: list[str | None], options: Options) -> list[int]:
    for quantity in [options.quantity] if options.quantity else QUANTITIES:
        if quantity in kinds:
            return [position for position, kind in enumerate(kinds) if kind == quantity]
    return []


def _undecided(names: Sequence[str], options: Options, source: str, several: bool) -> InputError:
    wanted = (options.quantity or "rain, snow depth or flow").replace("_", " ")
    found = "could be read from any of" if several else f"has no {wanted}, only"
    return InputError(f"{source} {found} {name_some(names, 20)}. Choose one with --element NAME.")


def asked_stations(options: Options) -> list[str]:
    """Each --stations value whole, as a name may hold a comma, and then its parts."""
    parts = [
        part.strip() for text in options.stations for part in text.replace("،", ",").split(",")
    ]
    return [*options.stations, *parts]


def is_wanted(station: str, options: Options) -> bool:
    return not options.stations or same_id(station) in map(same_id, asked_stations(options))


def order_stations(found: Sequence[str], options: Options, source: str) -> list[str]:
    """The stations asked for, in that order, as the file spells them."""
    spelled = {same_id(name): name for name in found}
    if not options.stations:
        if twin := next((name for name in found if spelled[same_id(name)] != name), None):
            warn(
                f"{source}: {twin!r} and {spelled[same_id(twin)]!r} are read as two stations. "
                "If they are one, spell it one way."
            )
        return list(found)
    chosen = []
    for text in options.stations:
        parts = [text] if same_id(text) in spelled else text.replace("،", ",").split(",")
        for name in filter(None, map(str.strip, parts)):
            if same_id(name) not in spelled:
                raise InputError(f"{source} has no station {name!r}. {suggest(name, found)}")
            chosen.append(name if name in found else spelled[same_id(name)])
    return list(dict.fromkeys(chosen))
