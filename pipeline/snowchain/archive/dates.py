"""Dates in file names, band descriptions and date lists, in both calendars."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from snowchain.calendars import (
    MONTH_SPELLINGS,
    Calendar,
    Month,
    calendar_of_year,
    to_date,
)
from snowchain.errors import InputError
from snowchain.text import decode_unicode, plain

MAX_LIST_BYTES = 20_000_000

_WORDS: dict[str, tuple[int, Calendar]] = {
    word.lower(): (number, written)
    for written, months in MONTH_SPELLINGS.items()
    for number, spellings in enumerate(months, 1)
    for word in (*spellings.split(), *([spellings[:3]] if written == "gregorian" else []))
}
_YEAR = r"1[34]\d\d|19\d\d|2[012]\d\d"
_PIECES = {
    "Y": f"(?P<year>{_YEAR})",
    "Z": f"(?P<year2>{_YEAR})",  # in a spelling's second form
    "W": rf"(?<![^\W\d_])(?P<word>{'|'.join(sorted(_WORDS, key=len, reverse=True))})(?![^\W\d_])",
    "S": r"[-_./ ]",
    "G": r"[-_./, ]*",
}
# Fullest spelling first; a later one is tried only if no earlier one is found.
_SPELLINGS = [
    re.compile(
        r"(?<!\d)(?:" + re.sub(r"\{([YZWSG])\}", lambda m: _PIECES[m[1]], text) + r")(?!\d)", re.I
    )
    for text in (
        r"(?:(?<![a-z])A|doy|ims){Y}(?P<ordinal>\d{3})(?:\d{6})?",
        r"{Y}(?P<gap>{S})(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)"
        r"|{Z}(?P<month2>\d\d)(?P<day2>\d\d)(?:\d\d){0,3}",
        r"(?P<first>\d\d?)(?P<gap>{S})(?P<second>\d\d?)(?P=gap){Y}",
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?{G}{W}{G}{Y}",
        r"(?P<lead>[^\W\d_]*?){W}{G}(?P<day>\d\d?)(?:st|nd|rd|th)?[-_./, ]+{Y}",
        r"{Y}{G}{W}{G}(?P<day>\d\d?)",
        r"{Y}{S}(?P<month>\d\d?){S}(?P<day>\d\d?)",
        r"{Y}{S}?(?P<ordinal>\d{3})",
        r"{Y}(?:{S}m?|m)(?P<month>\d\d?)|{Z}(?P<month2>\d\d)",
        r"{W}{G}{Y}",
        r"{Y}{G}{W}",
        r"(?P<month>\d\d?){S}{Y}",
    )
]  # fmt: skip
# Not after a day and month, where the second number is a time of day.
_SEASON = re.compile(
    rf"(?:(?<!\d)(?<!\d[-_./]\d\d[-_./])(?P<first>{_YEAR})[-_/ ](?P<last>{_YEAR})"
    rf"|(?<![a-z])WY[-_ ]?(?P<water_year>{_YEAR}))(?!\d)",
    re.I,
)
_SHORT_SEASON = re.compile(
    rf"(?<!\d)(?P<first>{_YEAR})(?P<gap>[-_/])(?P<last>\d\d)(?!\d)"
    r"(?:(?P<next_gap>[-_./ ])(?P<next>\d\d?)(?!\d))?"
)

_BETWEEN_CELLS = re.compile(r"[,;\t|،]|(?:(?<=\.tif)|(?<=\.tiff)|(?<=\.asc)|(?<=\.nc)) +", re.I)


class JalaliDate(dt.date):
    """An ordinary date that was written in the Solar Hijri calendar."""


Stamp = dt.date | Month


class Period(NamedTuple):
    """Both days count."""

    first: dt.date
    last: dt.date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


def plain_date(stamp: Stamp) -> dt.date:
    """The day, or the month's first, without a mark of how it was written."""
    return (
        stamp.first_day if isinstance(stamp, Month) else dt.date(stamp.year, stamp.month, stamp.day)
    )


def find_dates(text: str, day_first: bool | None = None) -> list[Stamp]:
    """The days or months in a text. Raises ValueError for one that does not exist.

    >>> [str(stamp) for stamp in find_dates("snow_1398-04-31")]
    ['2019-07-22']
    """
    text = plain(text)
    season = _SEASON.search(text)
    return (season and _in_season(text, season, day_first)) or _spelled_dates(text, day_first)


def _in_season(text: str, season: re.Match[str], day_first: bool | None) -> list[Stamp]:
    """In snow_2019-2020_11 the years are a winter, and the month says which of them is meant."""
    last = int(season["last"] or season["water_year"])
    first, written = int(season["first"] or last - 1), calendar_of_year(last)
    if last <= first or calendar_of_year(first) != written:
        return []
    before, after = text[: season.start()], text[season.end() :]
    if own := _spelled_dates(f"{before}#{after}", day_first):
        return own
    dates = []
    for year in (first, last):
        with suppress(ValueError):
            dates += _spelled_dates(f"{before}{year}{after}", day_first)[:1]
    if not dates:
        return []
    numbers = {
        (each if isinstance(each, Month) else Month.of(each, written)).number for each in dates
    }
    # A water year starts in October or Mehr, but a snow season in July, August or September too.
    autumn, spring = range(7 if written == "jalali" else 10, 13), range(1, 7)
    if last == first + 1 and numbers <= {*autumn}:
        return dates[:1]
    if last == first + 1 and (numbers <= {*spring} or season["water_year"]):
        return dates[-1:]
    raise ValueError(f"{season[0]} does not say whether the map is of {first} or {last}")


def with_full_seasons(texts: Sequence[str]) -> list[str]:
    """With 2010-11 as 2010-2011, if the set shows that these are seasons and not months.

    Raises ValueError where it could be either.

    >>> with_full_seasons(["snow_2010-11_01", "snow_2019-20_01"])
    ['snow_2010-2011_01', 'snow_2019-2020_01']
    """
    matches = []
    for text in texts:
        if match := _SHORT_SEASON.search(text):
            ends_a_date = any(x.search(text[: match.end("first")]) for x in _SPELLINGS[2:5])
            if int(match["last"]) != (int(match["first"]) + 1) % 100 or ends_a_date:
                return list(texts)
            matches.append(match)
    if len(matches) == 1 and matches[0]["next_gap"] == matches[0]["gap"]:
        return list(texts)
    has_word = any(_is_beside_month_name(match) and not match["next"] for match in matches)
    if not (has_word or any(not 1 <= int(match["last"]) <= 12 for match in matches)):
        # Any day of November 2010 may be written so, but hardly with two kinds of dash.
        odd = [
            x for x in matches if x["next"] and x["next_gap"] != x["gap"] and int(x["next"]) < 13
        ]
        is_yearly = len({x["first"] for x in matches}) > 2 and not any(x["next"] for x in matches)
        if is_yearly or len(odd) == len(matches) > 1:
            raise ValueError(f"names with {matches[0][0]} could give a season or a date")
        return list(texts)

    def in_full(match: re.Match[str]) -> str:
        rest = match.string[match.end("last") : match.end()]
        return f"{match['first']}-{int(match['first']) + 1}{rest}"

    return [_SHORT_SEASON.sub(in_full, text, 1) for text in texts]


def _is_beside_month_name(match: re.Match[str]) -> bool:
    word, gap = _PIECES["W"], _PIECES["G"]
    before, after = match.string[: match.start()], match.string[match.end() :]
    return bool(re.search(f"{word}{gap}$", before, re.I) or re.match(gap + word, after, re.I))


def _spelled_dates(text: str, day_first: bool | None) -> list[Stamp]:
    for spelling in _SPELLINGS:
        stamps, problem = [], None
        for match in spelling.finditer(text):
            try:
                stamps.append(_stamp(match, day_first))
            except ValueError as error:
                problem = problem or error
        if stamps:
            return stamps
        if problem:
            raise problem
    return []


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """The order in dates like 03-04-2020, if some date of the set shows it."""
    shown = {
        int(match["first"]) > 12
        for text in texts
        if (match := _SPELLINGS[2].search(plain(text)))
        and (int(match["first"]) > 12) != (int(match["second"]) > 12)
    }
    return shown.pop() if len(shown) == 1 else None


def calendar_written(stamp: Stamp) -> Calendar:
    if isinstance(stamp, Month):
        return stamp.calendar
    return "jalali" if isinstance(stamp, JalaliDate) else "gregorian"


def without_dates(text: str) -> str:
    text = plain(text)
    spelling = next((each for each in _SPELLINGS if each.search(text)), None)
    return (spelling.sub("", text) if spelling else text).strip(" _-.")


def _stamp(match: re.Match[str], day_first: bool | None) -> Stamp:
    parts = {key.rstrip("2"): value for key, value in match.groupdict().items() if value}
    year = int(parts["year"])
    written = calendar_of_year(year)
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        if day_first is None and first != second and max(first, second) <= 12:
            raise ValueError(f"{match[0]} could be day-month or month-day")
        in_order = first > 12 if day_first is None else day_first
        parts["day"], parts["month"] = (first, second) if in_order else (second, first)
    if "word" in parts:
        parts["month"], of_word = _WORDS[parts["word"].lower()]
        if of_word != written:
            raise ValueError(f"{match[0]} mixes two calendars")
    try:
        if "ordinal" in parts:
            new_year = to_date(year, 1, 1, written)
            date = new_year + dt.timedelta(int(parts["ordinal"]) - 1)
            if not new_year <= date < to_date(year + 1, 1, 1, written):
                raise ValueError
        else:
            date = to_date(year, int(parts["month"]), int(parts.get("day", 1)), written)
    except ValueError:
        raise ValueError(f"{match[0]} is not a date in the {written} calendar") from None
    if "day" not in parts and "ordinal" not in parts:
        return Month.of(date, written)
    return JalaliDate(date.year, date.month, date.day) if written == "jalali" else date


def date_of(moment: Any) -> dt.date:
    """The day of a datetime or cftime value; 30 February of a 360-day year stays in February."""
    last = calendar.monthrange(moment.year, moment.month)[1]
    return dt.date(moment.year, moment.month, min(moment.day, last))


def read_date_list(source: Any) -> list[tuple[str | None, Stamp]]:
    """--dates: a date per line in band order, or a file name and its date per line."""
    is_file = isinstance(source, str | Path)
    label = str(source) if is_file else "dates"
    lines = _lines_of(Path(source)) if is_file else [str(each) for each in source]
    rows = list(_split_names(lines))
    day_first = day_comes_first(text for _, _, text in rows)
    listed: list[tuple[str | None, Stamp]] = []
    for number, name, text in rows:
        try:
            stamps = find_dates(text, day_first)
        except ValueError as error:
            raise InputError(f"{label}, line {number}: {error}. Write it as YYYY-MM-DD.") from None
        if stamps:
            listed.append((name, stamps[0]))
        elif listed:
            raise InputError(f"{label}, line {number}: no date in {text!r}. Write YYYY-MM-DD.")
    if not listed:
        raise InputError(f"{label} holds no dates. Write one per line, as YYYY-MM-DD.")
    return listed


def _lines_of(path: Path) -> list[str]:
    try:
        if path.stat().st_size > MAX_LIST_BYTES:
            raise InputError(f"{path} is over {MAX_LIST_BYTES:,} bytes, too large for --dates.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"--dates {path} cannot be read: {error.strerror}.") from error
    return (decode_unicode(raw) or raw.decode("cp1256")).splitlines()


def _split_names(lines: list[str]) -> Iterator[tuple[int, str | None, str]]:
    for number, line in enumerate(lines, 1):
        cells = [cell.strip(" \"'") for cell in _BETWEEN_CELLS.split(plain(line))]
        if not any(cells) or line.lstrip().startswith("#"):
            continue
        name = next((cell for cell in cells if re.search(r"\w\.[a-z]\w{1,3}$", cell, re.I)), None)
        text = " ".join(cell for cell in cells if cell and cell != name)
        # A leading band number must not be taken for a day.
        if name is None and len(cells) > 1 and re.fullmatch(r"\d{1,3}", cells[0]):
            text = " ".join(cells[1:]) if re.search(r"\d{4}", cells[1]) else text
        yield number, name and re.split(r"[/\\]", name)[-1], text
