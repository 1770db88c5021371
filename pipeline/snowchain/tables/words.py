"""The words by which people label columns and months, in English and Persian."""

import re
from itertools import pairwise
from typing import Literal

from snowchain.calendars import MONTH_NAMES, PERSIAN_MONTH_NAMES, Calendar

Quantity = Literal["rain", "snow_depth", "flow"]
QUANTITIES: tuple[Quantity, ...] = ("rain", "snow_depth", "flow")

_BRACKETED = re.compile(r"[(\[].*?[)\]]")
_WHOLE_NUMBER = re.compile(r"(\d+|\d{1,3}([, ]\d{3})+)(\.0)?")
_WORD = re.compile(r"[^\W_]+")

# Patterns match a whole `key`. The first role that fits wins.
_ROLES = {
    "date": "(obs|observation|start)?(date|dates|datetime|timestamp)(utc|local)?|time|period|datum"
    "|fecha|tarikh|تاریخ.*|yyyymm(dd)?|yearmonth"
    "|(j|persian)date|(jalali|shamsi|gregorian|miladi)(date)?|شمسی|میلادی",
    "year": "years?|yr|yyyy|yy|saa?l|سال(شمسی|میلادی)?|jahr|année|año",
    "water_year": "wateryear|hydro(logical)?year|wy|(sale?)?abi|سالابی|سالزراعی",
    "month": "months?|monthname|mon|mo|mnth|maa?h|ماه|monat|mois|mes",
    "day": "days?|dayofmonth|dy|dd|rooz|ruz|روز|tag|jour|día",
    "day_of_year": "doy|dayofyear|julianday|yday",
    "station": "(station|site|gauge|gage|stn)(id|no|number|code)|.*stationnumber|staid|کدایستگاه",
    "station_word": "stations?|site|gauge|gage|stn|istgah|ایستگاه",
    "id": "id|code|کد",
    "name": "(station|site|gauge|gage)?name|location|نام(ایستگاه)?",
    "element": "element|variable|parameter|datatype",
    "unit": "units?|واحد",
    "lon": "lon|long|longitude|lng|(dec)?long?(dd|deg|va)|طول(جغرافیایی)?",
    "lat": "lat|latitude|(dec)?lat(dd|deg|va)|عرض(جغرافیایی)?",
    "summary": "(annual|yearly|grand)?(totals?|sum|mean|average|avg)|annual|ann|yearly|min|max"
    "|minimum|maximum|median|std|stdev|sd|count|جمع(کل|سالانه)?|مجموع|میانگین|متوسط|سالانه|سالیانه"
    "|حداکثر|حداقل",
    "remark": "elev(ation)?m?|alt(itude)?|ارتفاع|productcode|agencycd|.*(flags?|attributes)|qc"
    r"|quality(code)?|notes?|comments?|remarks?|source|weekday|dayofweek|week|season|hour|minute|obstime|index|row|no|unnamed\d+"
    "|ساعت|ردیف|توضیحات|ملاحظات|استان|province|country|periodoverwhich.*",
}
_ELEMENTS = {
    "rain": "rain(fall)?|prcp|precip(itation)?|prec|pcp|ppt|prectot(corr)?|rrr?(24)?|barandegi"
    "|baresh|بارش|بارندگی|باران",
    "snow_depth": "snwd|snowdepth|عمقبرف|ارتفاعبرف",
    "flow": "(stream)?flow|discharge|runoff|debi|دبی|ابدهی|رواناب",
    "other": "t(max|min|avg|mean|obs)|(air|max|min)?temp(erature)?(max|min|c|f)?|t2m(max|min)?"
    r"|snow(fall)?|wind(speed)?|awnd|(relative)?humidity|rh|pressure|evap(oration)?|pet|wt\d\d"
    "|stage|دما|رطوبت|تبخیر",
}
_LETTERS = {"p": "rain", "pr": "rain", "q": "flow", "t": "other"}
_FILLER = re.compile(
    "daily|monthly|annual|total|mean|amount|observed|obs|sum|value|mm|cm|m|in|inch(es)?|cfs|cms"
    "|m3s?|s|mcm|روزانه|ماهانه|سالانه|مقدار|میزان"
)
_ROLE_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
_ELEMENT_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _ELEMENTS.items()}

_OTHER_SPELLINGS: dict[Calendar, tuple[str, ...]] = {
    "gregorian": (
        "ژانویه", "فوریه", "مارس", "آوریل", "مه می", "ژوئن",
        "ژوئیه جولای", "اوت آگوست", "سپتامبر sept", "اکتبر", "نوامبر", "دسامبر",
    ),
    "jalali": (
        "frv", "ordi", "khr khor", "", "امرداد amordad mrd", "shr shah",
        "mhr", "abn", "azr", "dei", "bhm", "isfand",
    ),
}  # fmt: skip


def _words(text: str) -> list[str]:
    return _WORD.findall(_BRACKETED.sub(" ", text).casefold().replace("آ", "ا"))


def key(text: str) -> str:
    """A label without case, spaces, punctuation or bracketed remarks.

    >>> key("Station_ID (WMO)")
    'stationid'
    """
    return "".join(_words(text))


def role_of(label: str) -> str | None:
    """What a column with this label holds, unless it holds measurements."""
    name = key(label)
    return next((role for role, each in _ROLE_PATTERNS.items() if each.fullmatch(name)), None)


def element_of(label: str, *, letters: bool = False) -> str | None:
    """A quantity or "other", where the whole label names one: "Rain Creek" is a station.

    P, Q and T could be stations too, and count only with `letters`.
    """
    name = "".join(word for word in _words(label) if not _FILLER.fullmatch(word))
    found = (kind for kind, each in _ELEMENT_PATTERNS.items() if each.fullmatch(name))
    return next(found, _LETTERS.get(name) if letters else None)


def elements_in(text: str) -> set[str]:
    """The elements that any word, or pair of words, of a title or file name speaks of."""
    words = _words(text)
    pairs = {element_of(first + second) for first, second in pairwise(words)}
    found = {element_of(word) for word in words} | pairs
    if "snow_depth" in found:
        found.discard("other")
    return {kind for kind in found if kind}


def without_elements(label: str) -> str:
    """The place in a label such as Shiraz_rain."""
    return "".join(w for w in _words(label) if not element_of(w) and not _FILLER.fullmatch(w))


def _month_table() -> dict[str, tuple[int, Calendar]]:
    table: dict[str, tuple[int, Calendar]] = {}
    for calendar, others in _OTHER_SPELLINGS.items():
        for index, name in enumerate(MONTH_NAMES[calendar]):
            spellings = [name, name[:3], *others[index].split()]
            if calendar == "jalali":
                spellings.append(PERSIAN_MONTH_NAMES[index])
            table |= {key(spelling): (index + 1, calendar) for spelling in spellings}
    return table


_MONTHS = _month_table()


def month_of(text: str) -> tuple[int, Calendar] | None:
    """The number and calendar of a month's name."""
    name = key(text)
    return _MONTHS.get(name) or _MONTHS.get(name.removesuffix("ماه"))


def same_id(text: str) -> str:
    """What is left of a station id after a spreadsheet or a typist: no case, no leading zeros."""
    if number := _WHOLE_NUMBER.fullmatch(text):
        return re.sub("[, ]", "", number[1]).lstrip("0") or "0"
    return text.casefold().replace("\u200c", " ")
