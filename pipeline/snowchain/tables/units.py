"""Units of depth, volume and flow: a scale, an amount and a period, as in "1000 m3/day"."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from snowchain.errors import SettingsError
from snowchain.text import plain

SECONDS_A_DAY = 86_400
EXAMPLES = "mm, 0.1mm, in, mm/day, m3/s, l/s, cfs, mcm or 1000m3"


@dataclass(frozen=True)
class Unit:
    """`factor` turns a value into `base`: "mm", "m3/s" or "m3".

    A unit that is stated and not understood has no base.

    Attributes:
        per_day: A depth that is a rate. `factor` gives mm a day.
        total_of: "month" or "year", for a unit such as mm/month.
    """

    name: str = field(compare=False)
    base: str | None = None
    factor: float = 1
    per_day: bool = False
    total_of: str | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return {"in": "inches", "ft3/s": "cfs"}.get(self.name, self.name)

    def suits(self, quantity: str | None) -> bool:
        return self.base in ("mm", None) or quantity in ("flow", None)


# Patterns match a text as `_squeezed` leaves it.
_SCALES = {
    0.01: "0[.,]01|1/100|1e-2|hundredths?(of)?(an)?",
    0.1: "0[.,]1|1/10|1e-1|tenths?(of)?a?|دهم",
    1e3: "1e3|(1,?000|'000|thousand)s?(of)?|هزار",
    1e4: "1e4",
    1e6: "1e6|(1,?000,?000|million)s?(of)?|mio|میلیون",
    1e8: "1e8",
    1e9: "1e9|billions?(of)?|میلیارد",
}
# By name, base and factor. A kg of water on a square metre is 1 mm deep.
_AMOUNTS = {
    ("mm", "mm", 1): "mm|mill?imet(er|re)s?|میلیمتر|(kg|l)(/m2|m-2)",
    ("cm", "mm", 10): "cm|centimet(er|re)s?|سانتیمتر",
    ("m", "mm", 1000): "m|met(er|re)s?|متر",
    ("in", "mm", 25.4): "in|ins|inch|inches|اینچ",
    ("ft", "mm", 304.8): "ft|feet",
    ("l", "m3", 0.001): "l|lit|lit(er|re)s?|لیتر",
    ("ft3", "m3", 0.3048**3): "ft3|cu(bic)?(ft|feet)",
    ("m3", "m3", 1): "m3|cubicmet(er|re)s?|مترمکعب",
    ("ML", "m3", 1e3): "ml|megalit(er|re)s?|dam3",
    ("mcm", "m3", 1e6): "mcm|hm3|mm3|gl|ممم",
    ("km3", "m3", 1e9): "km3|bcm",
    ("acre-ft", "m3", 43_560 * 0.3048**3): "ac(re)?-?(ft|feet)|af",
}
_PERIODS = {
    "s": "s|sec|second|ثانیه",
    "h": "h|hr|hour|ساعت",
    "day": "d|day|24h(rs?|ours)?|روز",
    "month": "mon?|month|ماه",
    "year": "a|y|yr|year|سال",
}
_SECONDS = {"s": 1, "h": 3600, "day": SECONDS_A_DAY}
_ANY_PERIOD = "|".join(_PERIODS.values())
_SHORTHANDS = {
    "(?<![a-z])(cms|cumecs?)$": "m3/s",
    "(?<![a-z])(cfs|cusecs?)$": "ft3/s",
    "^lp?s$": "l/s",
    "^(mm/10|tenths)$": "0.1mm",
    "^kg/?m2": "kg/m2",
    f"(mm|m3|m2)({_ANY_PERIOD})$": r"\1/\2",
    f"({_ANY_PERIOD})-1$": r"/\1",
}
_UNIT = re.compile(
    f"[x×]?(?P<scale>{'|'.join(_SCALES.values())})?"
    f"(?P<amount>{'|'.join(_AMOUNTS.values())})"
    f"((/|per|بر|در)(?P<period>{_ANY_PERIOD}))?"
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_WATER_MEASURE = re.compile(
    r"(?<![^\W\d])(mm|cm|[khdc]?m3|ft3|cfs|cms|mcm|kg|inch(es)?|m?gal(lons?)?|mgd|gpm|[kmt]af|kcfs"
    r"|tmc|cubic|acre-\w+|lit(er|re)s?|(?<!/)(l|m|in|ft)/\w+|مکعب|لیتر)(?![^\W\d])"
)
_OTHER_MEASURE = re.compile(
    r"%|percent|[°º] ?[CFK]?|℃|(?i:deg(rees?)?[ _.]?[cfk]?|celsius|kelvin|[hk]pa|mbar|mmhg|m/s|km/h"
    r"|m s-1|mph|knots|(w|m?j)[/ ]m.*)|Pa|mb|درصد|درجه.*"
)


def _squeezed(text: str) -> str:
    """No case, spaces or signs of multiplication; 1e6 for 10^6 and m3 for m³."""
    text = re.sub(r"10 ?(\^|\*\*|(?=[⁻²³⁴⁶⁸⁹]))", "1e", plain(text).casefold())
    return re.sub(r"[\s\u200c^_*·()\[\]{}]|\.(?!\d)", "", text.translate(_RAISED))


def _spelled(table: dict[Any, str], text: str | None) -> Any:
    return next(
        (each for each, pattern in table.items() if re.fullmatch(pattern, text or "")), None
    )


@lru_cache(maxsize=4096)
def unit_of(text: str) -> Unit | None:
    """The unit that the whole text names.

    >>> unit_of("10^6 m³").factor, unit_of("kg m-2 s-1").factor
    (1000000.0, 86400.0)
    """
    text = _squeezed(text)
    for shorthand, in_full in _SHORTHANDS.items():
        text = re.sub(shorthand, in_full, text)
    if not (match := _UNIT.fullmatch(text)):
        return None
    scale = _spelled(_SCALES, match["scale"]) or 1
    name, base, factor = _spelled(_AMOUNTS, match["amount"])
    period = _spelled(_PERIODS, match["period"])
    # 1000 m is a height, m/s is a speed, and (L) is a left bank.
    is_no_depth = base == "mm" and (scale > 1 or (period == "s" and name != "mm"))
    if is_no_depth or (name == "l" and not period):
        return None
    name = (f"{scale:.10g} " if scale != 1 else "") + name + (f"/{period}" if period else "")
    if period not in _SECONDS:
        return Unit(name, base, scale * factor, total_of=period)
    if base == "m3":
        return Unit(name, "m3/s", scale * factor / _SECONDS[period])
    return Unit(name, "mm", scale * factor * SECONDS_A_DAY / _SECONDS[period], per_day=True)


def resembles_unit(text: str) -> bool:
    """Whether the text is some unit, understood or not."""
    has_water = _WATER_MEASURE.search(plain(text).casefold().translate(_RAISED))
    return bool(unit_of(text) or has_water) or is_other_measure(text)


def is_other_measure(text: str) -> bool:
    """Whether the text is the unit of something that is not water, such as °C or hPa."""
    return bool(_OTHER_MEASURE.fullmatch(text.strip()))


def parse_unit(text: str) -> Unit:
    unit = unit_of(text)
    if unit is None:
        raise SettingsError(f"Unknown --units {text!r}. Give one such as {EXAMPLES}.")
    return unit
