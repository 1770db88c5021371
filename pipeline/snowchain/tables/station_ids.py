"""When two spellings are one station, and which stations were asked for."""

import re
from collections.abc import Iterable, Mapping, Sequence

from snowchain.errors import InputError, warn
from snowchain.tables.options import Options
from snowchain.text import folded, suggest

_WHOLE_NUMBER = re.compile(r"(\d+|\d{1,3}([, ]\d{3})+)(\.0)?")


def same_name(text: str) -> str:
    """What a reader sees of a name. Persian parts words by a space, a half space or nothing."""
    text = folded(text)
    return (" " if text.isascii() else "").join(text.split())


def same_id(text: str) -> str:
    """What is left of a station id after a spreadsheet or a typist: no case, no leading zeros."""
    if number := _WHOLE_NUMBER.fullmatch(text):
        return re.sub("[, ]", "", number[1]).lstrip("0") or "0"
    return same_name(text).casefold()


def are_codes(texts: Sequence[str]) -> bool:
    """24-001 and 40848 are codes of stations. A and 2 are as likely those of a value's quality."""
    return bool(texts) and all(len(text) >= 3 and re.search(r"\d", text) for text in texts)


def first_spellings(stations: Iterable[str]) -> dict[str, str]:
    """For each spelling, the first one of the same station."""
    first: dict[str, str] = {}
    return {each: first.setdefault(same_name(each), each) for each in stations}


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.replace("،", ",").split(",") if part.strip()]


def is_wanted(spellings: Iterable[str], options: Options) -> bool:
    """Whether --stations lets in a station that goes by any of these."""
    if not options.stations:
        return True
    # A value is tried whole too, as a name may hold a comma.
    asked = {same_id(each) for text in options.stations for each in (text, *_parts(text))}
    return any(same_id(each) in asked for each in spellings)


def matching(text: str, stations: Sequence[str], names: Mapping[str, str]) -> list[str]:
    """The stations that a text means: by id, or else by name."""
    if text in stations:
        return [text]
    wanted = same_id(text.strip())
    by_id = [each for each in stations if same_id(each) == wanted]
    return by_id[-1:] or [each for each in stations if same_id(names.get(each, each)) == wanted]


def order_stations(
    found: Sequence[str], names: Mapping[str, str], options: Options, source: str
) -> list[str]:
    """The stations asked for by code or name, in that order, as the file spells them."""
    if not options.stations:
        spelled = {same_id(each): each for each in found}
        if twin := next((each for each in found if spelled[same_id(each)] != each), None):
            warn(
                f"{source}: {twin!r} and {spelled[same_id(twin)]!r} are read as two stations. "
                "If they are one, spell it one way."
            )
        return list(found)
    chosen = []
    for text in options.stations:
        for part in [text] if matching(text, found, names) else _parts(text):
            if not (meant := matching(part, found, names)):
                known = [*found, *names.values()]
                raise InputError(f"{source} has no station {part!r}. {suggest(part, known)}")
            chosen += meant
    return list(dict.fromkeys(chosen))
