"""Units of depth, flow rate and volume, and where files state them."""

import re
from dataclasses import dataclass

from snowchain.errors import SettingsError
from snowchain.tables.words import element_of, elements_in
from snowchain.text import plain


@dataclass(frozen=True)
class Unit:
    """`factor` turns a value into `base`: "mm", "m3/s" or "m3"."""

    name: str
    base: str
    factor: float
    per_day: bool = False

    def __str__(self) -> str:
        return "inches" if self.name == "in" else self.name

    def suits(self, quantity: str | None) -> bool:
        return self.base == "mm" or quantity in ("flow", None)


_MM = "(mm|millimet(er|re)s?|میلیمتر)"
_INCH = "(in|inch|inches|اینچ)"
_M3 = "(m3|cubicmet(er|re)s?|مترمکعب)"
_PER_SECOND = "((/|per|بر|در)(s|sec|second|ثانیه)|s-1)"
# Patterns match the text without case and spaces.
_SPELLINGS = {
    Unit("mm", "mm", 1): f"{_MM}(/month|/year|/yr)?",
    Unit("mm/day", "mm", 1, per_day=True): f"{_MM}(/|per)(d|day)",
    Unit("0.1mm", "mm", 0.1): f"(0[.,]1|1/10|tenths?(of)?a?|دهم){_MM}|mm/10|tenths",
    Unit("cm", "mm", 10): "cm|centimet(er|re)s?|سانتیمتر",
    Unit("m", "mm", 1000): "m|met(er|re)s?|متر",
    Unit("in", "mm", 25.4): _INCH,
    Unit("0.01in", "mm", 0.254): f"(0[.,]01|1/100|hundredths?(of)?(an)?){_INCH}",
    Unit("ft", "mm", 304.8): "ft|feet",
    Unit("m3/s", "m3/s", 1): f"{_M3}{_PER_SECOND}|m3s|cms|cumecs?",
    Unit("l/s", "m3/s", 0.001): f"(l|lit|lit(er|re)s?|لیتر){_PER_SECOND}|lps",
    Unit("cfs", "m3/s", 0.3048**3): f"cfs|cusecs?|(ft3|cubicfeet){_PER_SECOND}",
    Unit("m3", "m3", 1): _M3,
    Unit("mcm", "m3", 1e6): f"mcm|hm3|(million|میلیون){_M3}",
    Unit("acre-ft", "m3", 43_560 * 0.3048**3): "ac(re)?-?(ft|feet)",
}
_PATTERNS = {unit: re.compile(pattern) for unit, pattern in _SPELLINGS.items()}
UNITS = {unit.name: unit for unit in _SPELLINGS}

_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_DECLARED = re.compile(r"(?:\bunits?|واحد)\W+(?:(?:are|is)\s+)?(?:in\s+(?=\w))?(.+)", re.I)
_DATE_PATTERN = re.compile(r"(yy(yy)?|dd|hh)\W?mm(\W?(dd|yy(yy)?))?|mm\W?(dd|yy(yy)?)", re.I)
# In a title these are as likely a preposition or the height of the station.
_EVERYDAY = ("in", "m", "ft")
_LONGEST_SPELLING = 5


def unit_of(text: str) -> Unit | None:
    """The unit that the whole text names."""
    name = re.sub(r"[\s\u200c^_()\[\]]", "", plain(text).casefold()).replace("³", "3").rstrip(".")
    return next((unit for unit, each in _PATTERNS.items() if each.fullmatch(name)), None)


def parse_unit(text: str) -> Unit:
    unit = unit_of(text)
    if unit is None:
        raise SettingsError(f"Unknown --units {text!r}. Choose from {', '.join(UNITS)}.")
    return unit


def split_label(label: str) -> tuple[str, Unit | None]:
    """A column's name and the unit that its label states.

    >>> name, unit = split_label("Shiraz (inches)")
    >>> name, unit.name
    ('Shiraz', 'in')
    """
    for match in _BRACKETED.finditer(label):
        # (IN) and (M) after a place are a state or a grade.
        is_capitals = match[1] in ("IN", "M") and not element_of(label)
        if not is_capitals and (unit := unit_of(match[1])):
            return (label[: match.start()] + label[match.end() :]).strip() or label, unit
    words = re.split(r"[\s_,]+", label)
    for start in range(max(len(words) - _LONGEST_SPELLING, 0), len(words)):
        unit = unit_of("".join(words[start:]))
        if unit and (unit.name not in _EVERYDAY or element_of(" ".join(words[:start]))):
            return label, unit
    return label, None


def units_in_title(title: str) -> set[Unit]:
    """The units that a line above the header states for the values."""
    title = _DATE_PATTERN.sub(" ", title)
    if declared := _DECLARED.search(title):
        words = re.split(r"[\s,;]+", declared[1])
        if found := _unit_at(words, 0):
            return {found[0]}
    units = set()
    if elements_in(title) - {"other"}:
        units = {unit for text in _BRACKETED.findall(title) if (unit := unit_of(text))}
        units -= {UNITS["m"], UNITS["ft"]} if "snow_depth" not in elements_in(title) else set()
    if units:
        return units
    words = re.split(r"[\s,;:=()\[\]]+", title)
    position = 0
    while position < len(words):
        unit, length = _unit_at(words, position) or (None, 1)
        before = words[position - 1] if position else ""
        # "Wet from 0.1 mm" and "mean 340 mm" are amounts, not statements of the unit.
        is_amount = re.fullmatch(r"\d{1,3}|\d*\.\d+", before) or (
            words[position][:1].isdigit() and before.lower() != "in"
        )
        is_plain = unit and (unit.name not in _EVERYDAY or words[position].lower() == "inches")
        if unit and is_plain and not is_amount:
            units.add(unit)
        position += length
    return units


def _unit_at(words: list[str], start: int) -> tuple[Unit, int] | None:
    for length in range(min(_LONGEST_SPELLING, len(words) - start), 0, -1):
        if words[start] and (unit := unit_of("".join(words[start : start + length]))):
            return unit, length
    return None


def unit_in_file_name(stem: str) -> Unit | None:
    """The unit in a name such as flow_mm or prcp_in."""
    words = re.split(r"[\W_]+", _DATE_PATTERN.sub(" ", stem))
    named = {unit for word in words if (unit := unit_of(word))}
    clear = {unit for unit in named if unit.name not in _EVERYDAY}
    if words[-1].lower() in ("inch", "inches") or (words[-1] == "in" and element_of(stem)):
        clear.add(UNITS["in"])
    return clear.pop() if len(clear) == 1 else None
