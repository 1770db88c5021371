"""What a label says that its column measures, and how good that evidence is."""

import re
from enum import Enum, auto
from itertools import pairwise
from typing import Literal, NamedTuple

from snowchain.tables.units import is_other_measure, resembles_unit
from snowchain.tables.words import BRACKETED, key, words_of

Quantity = Literal["rain", "snow_depth", "flow"]
QUANTITIES: tuple[Quantity, ...] = ("rain", "snow_depth", "flow")
OTHER = "other"


class Evidence(Enum):
    """From the best to the weakest."""

    NAME = auto()  # the whole label names a variable: "Daily rain (mm)"
    TERM = auto()  # a technical term stands beside other words: "Shiraz_prcp"
    WORD = auto()  # an everyday word does, so it may be a place: "Rain Creek"
    INITIALS = auto()  # so short or loose that it may be anything: "P", "inflow"


class Variable(NamedTuple):
    """`kind` is a quantity or OTHER. `place` is what else the label says."""

    kind: str
    evidence: Evidence
    place: str = ""


# Patterns match a word, or several without their spaces.
_NAMES = {
    "rain": "(rain(fall)?|prcp|precip(itation)?|prec|pcp|ppt|rrr?)(24h?|mm|sum|tot(al)?)?|ptot"
    "|prectot(corr)?|precipita(tions|ci[oó]n|[cç][aã]o)|chuva|lluvia|pluie|niederschlag|barandegi"
    "|baresh|بارش|بارندگی|باران",
    "snow_depth": "snwd|snowdepth|عمقبرف|ارتفاعبرف",
    "flow": "(stream)?flow|discharge|runoff|q(obs|ls|mmd?|m3s|cfs|cms|mcm)"
    "|caudal|vaz[aã]o|d[eé]bit|abfluss|debi|دبی|ابدهی|رواناب",
    OTHER: "t(max|min|avg|mean|obs|dew)|(air|max|min|mean|avg)?temp(erature?a?)?(max|min|c|f)?"
    r"|t2m(max|min)?|snow(fall)?|wind(speed)?|awnd|(relative)?humidity|rh|pressure|pet|wt\d\d"
    "|evap(o(transpi)?ration)?|dewpoint|radiation|srad|sunshine|stage|(water)?level|gau?geheight"
    "|storage|waterequivalent|tas(max|min)?|دمای?|رطوبت|تبخیر|فشار|(سرعت)?باد|برف|اشل"
    "|ساعا?تافتابی",
}
_EVERYDAY = re.compile(
    "rain|flow|prec|ppt|rr|snow|wind|stage|pet|rh|temp|sunshine|level|storage|lluvia"
    "|باران|برف|باد|فشار|تبخیر"
)
_INITIALS = {
    "rain": "p|pr|pp|pmm|tp|rsk",
    "flow": "q|qd|qm|qmean|inflow|outflow",
    OTHER: "t|t[xngmd]|[pq](max|min|sim)|p0|slp|e|et[0op]?|h|u|um|ff|dd|ws|vp|swe|sshn?",
}
# Beside a variable, these make it another one: "rain days" and "peak flow".
_NO_AMOUNT = re.compile(
    "days|hours|duration|prob(ability)?|anom(aly)?|cumulative|count|type|status|quality|qc|cd|code"
    "|تعداد|تجمعی"
)
_QUALIFIER = re.compile(
    f"max(imum)?|min(imum)?|peak|accumulation|حداکثر|حداقل|بیشینه|کمینه|{_NO_AMOUNT.pattern}"
)
_CAMEL_HUMP = re.compile("(?<=[a-z]{2})(?=[A-Z])")
_FILLER = re.compile(
    "daily|monthly|annual|total|mean|average|avg|amount|observed|obs|sum|value|of|24(h|hr)?|h|hr"
    "|hour|day|per|mm|cm|m|in|inch(es)?|cfs|cms|m3s?|s|mcm|روزانه|ماهانه|سالانه|مقدار|میزان|مجموع"
    "|جمع|میانگین|متوسط|ساعته|24ساعته"
)
_PROVENANCE = re.compile(
    "gau?ged?|station|basin|measured|raw|corrected|adjusted|filled|estimated|simulated|natural"
)


def _kind(patterns: dict[str, str], word: str) -> str | None:
    return next((kind for kind, each in patterns.items() if re.fullmatch(each, word)), None)


def _telling_words(text: str) -> list[str]:
    return [word for word in words_of(text) if not _FILLER.fullmatch(word)]


def is_remark(text: str) -> bool:
    """Whether the words say only which values these are, as "daily total" and "corrected" do."""
    return all(
        _PROVENANCE.fullmatch(word) or _QUALIFIER.fullmatch(word) or _kind(_NAMES, word)
        for word in _telling_words(text)
    )


def is_no_amount(label: str) -> bool:
    """Whether it tells of a variable without giving its values, as "rain days" does."""
    words = _telling_words(_CAMEL_HUMP.sub(" ", label))
    return bool(_terms(words)) and any(map(_NO_AMOUNT.fullmatch, words))


def kind_named(label: str) -> str | None:
    """A quantity or OTHER, where the whole label names one."""
    return _kind(_NAMES, "".join(_telling_words(label)))


def _terms(words: list[str]) -> dict[tuple[str, ...], str]:
    """The words, and pairs of words, that name a variable. Snow depth is not also snow."""
    pairs = [pair for pair in pairwise(words) if _kind(_NAMES, "".join(pair))]
    alone = [(word,) for word in words if not any(word in pair for pair in pairs)]
    return {term: kind for term in [*pairs, *alone] if (kind := _kind(_NAMES, "".join(term)))}


def kinds_in(text: str) -> set[str]:
    """What a title or the name of a file speaks of."""
    return set(_terms(words_of(text)).values())


def title_of_other_variable(titles: list[str]) -> str | None:
    """A title such as "Daily temperature", where none speaks of rain, snow depth or flow."""
    if kinds_in(" ".join(titles)) != {OTHER}:
        return None
    for title in filter(kinds_in, titles):
        variable = variable_of(title)
        if variable and variable.evidence in (Evidence.NAME, Evidence.TERM):
            return title
    return None


def variable_of(label: str) -> Variable | None:
    """None for a label that speaks of no variable, as a station's does not.

    >>> variable_of("Shiraz_prcp")
    Variable(kind='rain', evidence=<Evidence.TERM: 2>, place='shiraz')
    """
    remarks = BRACKETED.findall(label)
    if any(map(is_other_measure, remarks)):
        return Variable(OTHER, Evidence.NAME)
    outside = _telling_words(_CAMEL_HUMP.sub(" ", label))
    inside = [word for text in remarks if not resembles_unit(text) for word in _telling_words(text)]
    name = "".join(outside)
    if not inside and (kind := _kind(_NAMES, name)):
        return Variable(kind, Evidence.NAME)
    if kind := _kind(_INITIALS, name or key(label)):
        return Variable(kind, Evidence.INITIALS, "".join(inside))
    terms = _terms(outside + inside)
    if not terms:
        return None
    rest = [word for word in outside + inside if not any(word in term for term in terms)]
    place = "".join(word for word in rest if not _QUALIFIER.fullmatch(word))
    kinds = set(terms.values())
    if OTHER not in kinds and any(map(_QUALIFIER.fullmatch, rest)):
        return Variable(OTHER, Evidence.WORD, place)
    is_everyday = all(_EVERYDAY.fullmatch("".join(term)) for term in terms)
    evidence = Evidence.WORD if is_everyday and place and not kind_named(name) else Evidence.TERM
    return Variable(kinds.pop() if len(kinds) == 1 else OTHER, evidence, place)
