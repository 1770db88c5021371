"""Where files state units: in labels, titles and their own names."""

import re
from collections.abc import Iterator
from dataclasses import replace

from snowchain.tables.units import Unit, is_other_measure, resembles_unit, unit_of
from snowchain.tables.variables import OTHER, is_remark, kind_named, kinds_in, variable_of
from snowchain.tables.words import BRACKETED

_DECLARED = re.compile(
    r"(?:\bunits?(?: of measure(?:ment)?)?|واحد)(\W+)(?:(?:are|is)\s+)?(?:in\s+(?=\w))?(.+)", re.I
)
_DATE_PATTERN = re.compile(r"(yy(yy)?|dd|hh)\W?mm(\W?(dd|yy(yy)?))?|mm\W?(dd|yy(yy)?)", re.I)
# As likely a preposition, the height of the station or part of its name.
_EVERYDAY = re.compile(r"(ins?|inch|m|met(er|re)s?|متر|ft|feet|ml|gl|ls|af)\.?", re.I)
# Next to a unit, these words change it.
_MULTIPLIER = re.compile(
    r"[x×*] ?10+|10(\^|\*\*|e|[⁻³⁶⁹]).*|1e-?\d|(thousand|[mb]illion)s?|هزار|میلیون"
    r"|log(10)?|ln"
)
_GOES_ON = re.compile(r"(per|بر) .+|[x×*/] ?10+.*|10+|/? ?(km2|km²|week)\b.*|(km|ha|s|d|h)\^?-\d.*")
# Where a program has joined a variable and its unit: PrecipIn, flow-cfs, Q.m3.s, Qcfs.
_RUN_TOGETHER = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|\.(?!\d)|-(?=[a-zA-Z])|(?<=[Qq])(?=cfs|mcm)")
_SCALE_FACTOR = re.compile(
    r"(scal(e|ing)[ _]factor|multiplier)[\s:=,;]+(?!1(\.0*)?(?![\d.,e]))\d", re.I
)
_AMOUNT = re.compile(r"[<>]?(\d{1,3}|\d*\.\d+)")
_LONGEST_SPELLING = 7


def _units_among(words: list[str]) -> Iterator[tuple[int, int, Unit]]:
    """The start and end of each run of words that is a unit, whether understood or not."""
    start = 0
    while start < len(words):
        ends = range(min(start + _LONGEST_SPELLING, len(words)), start, -1)
        end = next((each for each in ends if unit_of("".join(words[start:each]))), start + 1)
        text = " ".join(words[start:end])
        if resembles_unit(text) and not is_other_measure(text):
            before = [each for each in words[:start][-1:] if _MULTIPLIER.fullmatch(each.lower())]
            after = words[end : end + 2] if _changes_unit(words[end : end + 2]) else []
            whole = " ".join([*before, text, *after])
            yield start, end, unit_of(whole) or Unit(whole)
        start = end


def _changes_unit(words: list[str]) -> bool:
    return bool(words and (_GOES_ON.fullmatch(" ".join(words)) or _MULTIPLIER.fullmatch(words[0])))


def _split(text: str, separators: str = r"[\s_;]+|,(?!\d)") -> list[str]:
    return [word for word in re.split(separators, text) if word]


def _is_everyday(words: list[str]) -> bool:
    return bool(_EVERYDAY.fullmatch("".join(words)))


def split_label(label: str) -> tuple[str, Unit | None]:
    """A column's name and the unit that its label states.

    >>> name, unit = split_label("Shiraz (inches)")
    >>> name, unit.name
    ('Shiraz', 'in')
    """
    for match in BRACKETED.finditer(label):
        name = (label[: match.start()].rstrip() + label[match.end() :]).strip()
        if unit := _bracketed_unit(match[0], name):
            is_scaled = any(_MULTIPLIER.fullmatch(word.lower()) for word in _split(name))
            return name or label, Unit(label) if is_scaled else unit
    is_variable = variable_of(label) is not None
    words = _split(BRACKETED.sub(" ", _RUN_TOGETHER.sub(" ", label) if is_variable else label))
    for start, end, unit in _units_among(words):
        is_last = end == len(words)
        if _is_everyday(words[start:end]):
            if is_last and variable_of(" ".join(words[:start])):
                return label, unit
        elif is_variable or (is_last and (unit.base or not unit.name.isalpha())):
            return label, unit
    is_scaled = is_variable and any(_MULTIPLIER.fullmatch(word.lower()) for word in words)
    return label, Unit(label) if is_scaled else None


def _bracketed_unit(bracketed: str, name: str) -> Unit | None:
    text = bracketed[1:-1].strip()
    # (IN) and (M) after a place are a state or a grade.
    if text.isupper() and _is_everyday([text]) and not variable_of(name):
        return None
    if unit := unit_of(text):
        return unit
    words = _split(text)
    for start, end, unit in _units_among(words):
        is_after_number = start > 0 and any(map(str.isdigit, words[start - 1]))
        if not _is_everyday(words[start:end]):
            return Unit(text) if is_after_number else unit
    is_unit = is_other_measure(text) or _MULTIPLIER.fullmatch(text.lower())
    named = variable_of(name)
    # After the name of a variable, what is not a station or a known remark is taken for a unit.
    may_be_unit = bracketed[0] == "[" or "/" in text or not _is_name_or_remark(text)
    is_place_of_unit = named and not named.place and may_be_unit
    return Unit(text) if text and (is_unit or is_place_of_unit) else None


def _is_name_or_remark(text: str) -> bool:
    """Shiraz, 24-001 and "daily total" are; "points", "m of water" and "100s ML" are not."""
    words = text.split()
    if not words or not re.fullmatch(r"[\w\s\u200c'-]+", text):
        return False
    if _is_everyday(words[:1]) or (_is_everyday(words[-1:]) and not text[0].isalpha()):
        return False
    return not (text.islower() and words[0].isalpha()) or len(text) == 1 or is_remark(text)


def units_in_title(title: str) -> set[Unit]:
    """The units that a line above the header states for the values."""
    if _SCALE_FACTOR.search(title):
        return {Unit(title)}
    title = _DATE_PATTERN.sub(" ", title)
    units = _declared_units(title) or _bracketed_units(title) or _units_in_prose(title)
    # "mm Year 2001" may be two cells of a title, so its period is not held against the rows.
    return {replace(unit, total_of=None) for unit in units}


def _declared_units(title: str) -> set[Unit]:
    if not (declared := _DECLARED.search(title)):
        return set()
    first = next(_units_among(_split(declared[2], r"[\s;]+|,(?!\d)")), None)
    if first and first[0] == 0:
        return {first[2]}
    # A hydrologic unit is a place, and so may واحد be.
    is_plain = re.match(r"\W*unit", title, re.I) and re.search("[:=]", declared[1])
    return (_units_in_prose(title) or {Unit(declared[2])}) if is_plain else set()


def _bracketed_units(title: str) -> set[Unit]:
    kinds = kinds_in(title) - {OTHER}
    units = {unit for text in BRACKETED.findall(title) if kinds and (unit := unit_of(text))}
    return {unit for unit in units if unit.name not in ("m", "ft") or "snow_depth" in kinds}


def title_words(title: str) -> list[str]:
    return _split(title, r"[\s,;:=()\[\]]+")


def _units_in_prose(title: str) -> set[Unit]:
    words = title_words(title)
    units = set()
    for start, end, unit in _units_among(words):
        before = words[start - 1].lower() if start else ""
        # "Wet from 0.1 mm" and "mean 340 mm" are amounts, not statements of the unit.
        is_amount = _AMOUNT.fullmatch(before) or (
            words[start][0].isdigit() and before != "in" and unit.base in ("mm", None)
        )
        is_of_values = bool(unit.base or kinds_in(title) - {OTHER})
        if _is_everyday(words[start:end]):
            # "Rain (m)" and "rain in metres", but not "rain in Fars".
            named = words[start - 2] if before == "in" and start > 1 else before
            is_of_values = words[start].lower() != "in" and kind_named(named) not in (None, OTHER)
        if is_of_values and not is_amount:
            units.add(unit)
    return units


def unit_in_file_name(stem: str) -> Unit | None:
    """The unit in a name such as flow_mm or prcp_in."""
    words = _split(_DATE_PATTERN.sub(" ", stem), r"(?:(?!(?<=0)\.)[\W_])+")
    named = {
        replace(unit, total_of=None)
        for start, end, unit in _units_among(words)
        if not _is_everyday(words[start:end]) and (unit.base or unit_of("".join(words[start:end])))
    }
    if words[-1:] == ["in"] and kind_named(stem):
        return unit_of("in")
    return named.pop() if len(named) == 1 else None
