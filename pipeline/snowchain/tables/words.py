"""The words by which people label time, stations and remarks, in English and Persian."""

import re
from collections.abc import Sequence

from snowchain.calendars import MONTH_SPELLINGS, Calendar
from snowchain.text import folded

BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[^\W_]+")

# Patterns match a whole `key`. The first role that fits wins.
_ROLES = {
    "date": "(obs|observation|start)?(date|dates|datetime|timestamp)(utc|local)?|time|period|datum"
    "|fecha|tarikh|تاریخ.*|yyyymm(dd)?|yearmonth"
    "|(j|persian)date|(jalali|shamsi|gregorian|miladi)(date)?|شمسی|میلادی",
    "year": "years?|yr|yyyy|yy|saa?l|سال(شمسی|میلادی)?|jahr|année|años?|anos?",
    "water_year": "wateryear|hydro(logical)?year|wy|(sale?)?abi|سالابی|سالزراعی",
    "month": "months?|monthname|mon|mo|mnth|maa?h|ماه|monat|mois|mes(es)?",
    "day": "days?|dayofmonth|dy|dd|rooz|ruz|روز|tag|jour|d[ií]a",
    "day_of_year": "doy|dayofyear|julianday|yday",
    "station": "(station|site|gauge|gage|stn?)(id|no|number|code)|.*stationnumber|staid|stationsid"
    "|(id|code)(station|istgah)|estacaocodigo|(کد|شماره|شناسه)ایستگاه",
    "station_word": "stations?|site|gauge|gage|stn|istgah|postos?|estaci[oó]n|ایستگاه",
    "id": "id|code|wmo(id|code|no)?|کد",
    "name": "(station|site|gauge|gage)?name|location|نام(ایستگاه)?",
    "element": "element|variable|parameter|datatype",
    "unit": "units?|واحد",
    "lon": "(st|station|site)?(lon|long|longitude|lng)|(dec)?long?(dd|deg|va)|tool|طول(جغرافیایی)?",
    "lat": "(st|station|site)?(lat|latitude)|(dec)?lat(dd|deg|va)|arz|عرض(جغرافیایی)?",
    "summary": "(annual|yearly|grand)?(totals?|sum|mean|average|avg)|annual|ann|yearly|min|max"
    "|minimum|maximum|median|std|stdev|sd|count|جمع(کل|سالانه)?|مجموع|میانگین|متوسط|سالانه|سالیانه"
    "|حداکثر|حداقل",
    "remark": "(st|station)?elev(ation)?m?|alt(itude)?|ertefa|ارتفاع|productcode|agencycd"
    "|.*(flags?|attributes)|qc"
    r"|quality(code)?|notes?|comments?|remarks?|source|weekday|dayofweek|week|season|hour|hr|hhmm|minute"
    r"|obstime|(system)?index|geo|row|no|unnamed\d+|souid"
    "|ساعت|ردیف|توضیحات|ملاحظات|استان|province|country|periodoverwhich.*",
}
_ROLE_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}


def words_of(text: str) -> list[str]:
    """The words outside brackets, without case."""
    return _WORD.findall(folded(BRACKETED.sub(" ", text).replace("\u200c", " ")).casefold())


def key(text: str) -> str:
    """A label without case, spaces, punctuation or bracketed remarks.

    >>> key("Station_ID (WMO)")
    'stationid'
    """
    return "".join(words_of(text))


def role_of(label: str) -> str | None:
    """What a column with this label holds, unless it holds measurements."""
    name = key(label)
    return next((role for role, each in _ROLE_PATTERNS.items() if each.fullmatch(name)), None)


def find_label(labels: Sequence[str], wanted: str) -> list[int]:
    """The positions of a label as it was typed or, failing that, of those with its key."""
    exact = [position for position, label in enumerate(labels) if label == wanted]
    return exact or [n for n, label in enumerate(labels) if key(label) == key(wanted) != ""]


_MONTHS = {
    key(spelling): (number, calendar)
    for calendar, months in MONTH_SPELLINGS.items()
    for number, spellings in enumerate(months, 1)
    for spelling in (spellings[:3], *spellings.split())
}


def month_of(text: str) -> tuple[int, Calendar] | None:
    """The number and calendar of a month's name."""
    name = key(text)
    return _MONTHS.get(name) or _MONTHS.get(name.removesuffix("ماه"))
