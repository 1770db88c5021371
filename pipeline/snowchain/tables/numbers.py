"""Cells as measurements: decimal marks, traces, missing-value codes and negative values."""

import re

import numpy as np

from snowchain.errors import InputError, warn
from snowchain.tables.options import Options
from snowchain.tables.sheet import Locator, Sheet
from snowchain.tables.units import Unit, unit_of

MISSING_CODES = (-99, -999, -9999, -99.9, -999.9, -9999.9)
_SUSPECT_CODES = (99, 99.9, 99.99, 888, 999, 999.9, 999.99, 8888, 9999, 9999.9, 32767, 99999)
_LARGEST = 1e15

_MISSING = re.compile(
    r"|n/?a|n\.a\.?|<na>|nan|null|none|missing|m|n/?d|no ?data|[-—_.?*]+|#n/a|#[\w/]+[!?]|\\n"
    "|ندارد|نامعلوم|مفقود|فاقد آمار"
)
_TRACE = re.compile(r"t|tr\.?|trace|ناچیز|جزئی|< ?0?[.,](0\d+|10*)")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.A)
_GROUPING = re.compile(r"(?<=\d)[ '’٬\u2009](?=\d{3}(\D|$))")
_WITH_UNIT = re.compile(r"([-+.,\d]+) ?([^\W\d].*)")
_FORMS = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.A),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.A),
}


def as_number(text: str, decimal: str) -> float | None:
    """The value of a text under one decimal mark, or None.

    >>> as_number("1.234,5", "comma"), as_number("1.234,5", "point")
    (1234.5, None)
    """
    text = text.lower()
    if not text.isascii() or " " in text or "'" in text:
        text = _GROUPING.sub("", text).replace("،", ",")
    if decimal == "slash":
        text = text.replace("/", ".")
    elif decimal == "point":
        text = text.replace(",", "") if "," in text and _FORMS["point"].fullmatch(text) else text
    elif "." in text and not _FORMS["comma"].fullmatch(text):
        return None
    else:
        text = text.replace(".", "").replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def readings_of(text: str) -> list[float]:
    """Its values with a decimal point and with a decimal comma, as far as each is possible.

    >>> readings_of("1,234"), readings_of("1,5")
    ([1234.0, 1.234], [1.5])
    """
    return [n for mark in ("point", "comma") if (n := as_number(text, mark)) is not None]


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text.casefold()))


def is_measurement(text: str) -> bool:
    """Whether the text is a trace or a number in any style."""
    text = _split_unit(text)[0]
    marks = ("point", "comma", "slash")
    return any(as_number(text, mark) is not None for mark in marks) or bool(
        _TRACE.fullmatch(text.casefold())
    )


def _split_unit(text: str) -> tuple[str, Unit | None]:
    match = _WITH_UNIT.fullmatch(text)
    unit = unit_of(match[2]) if match else None
    # A lone M after a number is an observer's flag, not metres.
    return (match[1], unit) if match and unit and match[2] != "M" else (text, None)


def read_values(
    sheet: Sheet, codes: np.ndarray, options: Options, locate: Locator
) -> tuple[np.ndarray, Unit | None]:
    """Floats in the file's unit, and the unit if the cells carry one.

    `locate` words the place of a cell from its position in the flattened `codes`.
    """
    is_used = np.zeros(len(sheet.items), bool)
    is_used[codes] = True
    is_text = np.fromiter((isinstance(item, str) for item in sheet.items), bool, len(is_used))
    numbers = np.full(len(is_used), np.nan)
    numbers[~is_text] = sheet.items[~is_text].astype(float)
    texts = {code: sheet.items[code] for code in np.flatnonzero(is_used & is_text).tolist()}

    def place(code: int) -> str:
        return locate(int(np.argmax(codes == code)))

    parsed, unit = _parse_texts(texts, sheet.separator, options, place)
    numbers[list(parsed)] = list(parsed.values())
    numbers[np.isin(numbers, _missing_codes(options))] = np.nan
    numbers[~is_used] = np.nan
    for code in np.flatnonzero(np.abs(numbers) > _LARGEST)[:1]:
        raise InputError(
            f"{place(code)}: {sheet.text(code)} is too large to be a measurement. "
            f"If it marks a gap, give --missing {sheet.text(code)}."
        )
    _settle_negative(numbers, sheet, codes, options, locate)
    values = numbers[codes]
    _warn_of_codes(values, numbers, locate)
    return values, unit


def _missing_codes(options: Options) -> list[float]:
    codes = list(MISSING_CODES)
    for text in options.missing:
        codes += readings_of(text)[:1]
        if text.lower() in ("inf", "-inf"):
            codes.append(float(text))
    return codes


def _parse_texts(
    texts: dict[int, str], separator: str, options: Options, place: Locator
) -> tuple[dict[int, float], Unit | None]:
    given = {text.casefold() for text in options.missing}
    values: dict[int, float] = {}
    either: dict[int, dict[str, float]] = {}
    marks: set[str] = set()
    units: dict[Unit | None, int] = {}
    for code, text in texts.items():
        if text.casefold() in given or is_missing(text):
            continue
        if _TRACE.fullmatch(text.casefold()):
            values[code] = 0.0
            continue
        bare, unit = _split_unit(text)
        if unit:
            units.setdefault(unit, code)
        tried = (options.decimal,) if options.decimal else ("point", "comma")
        readings = {mark: n for mark in tried if (n := as_number(bare, mark)) is not None}
        if not readings:
            raise InputError(f"{place(code)}: {_not_a_number(text, options)}")
        if len(set(readings.values())) > 1:
            either[code] = readings
        else:
            values[code] = next(iter(readings.values()))
            marks |= readings.keys() if len(readings) == 1 else set()
    if len(units) > 1:
        code = list(units.values())[1]
        raise InputError(f"{place(code)}: {texts[code]!r} is in a second unit. Use one throughout.")
    if either:
        mark = _decimal_mark({code: texts[code] for code in either}, marks, separator, place)
        values |= {code: readings[mark] for code, readings in either.items()}
    return values, next(iter(units), None)


def _decimal_mark(either: dict[int, str], marks: set[str], separator: str, place: Locator) -> str:
    """How to read 1,234 and 1.234: as the file's other numbers show."""
    if len(marks) == 1:
        return next(iter(marks))
    if not marks and separator != ";" and not any("," in text for text in either.values()):
        return "point"
    code, text = next(iter(either.items()))
    raise InputError(
        f"{place(code)}: {text!r} could be {as_number(text, 'point'):g} or "
        f"{as_number(text, 'comma'):g}. Name the decimal mark: --decimal point or --decimal comma."
    )


def _not_a_number(text: str, options: Options) -> str:
    shown = text[:40]
    if re.fullmatch(r"\d+/\d+", text):
        return f"{shown!r} is not a number. If / is the decimal mark, give --decimal slash."
    if options.decimal and is_measurement(text):
        return f"{shown!r} does not fit --decimal {options.decimal}. Mend it, or drop the flag."
    return f'{shown!r} is not a number. Mend it or, if it marks a gap, give --missing "{shown}".'


def _settle_negative(
    numbers: np.ndarray, sheet: Sheet, codes: np.ndarray, options: Options, locate: Locator
) -> None:
    is_negative = numbers < 0
    if options.negative == "keep" or not is_negative.any():
        return
    if options.negative is None:
        cells = is_negative[codes].ravel()
        first = int(np.argmax(cells))
        text = sheet.text(codes.flat[first])
        raise InputError(
            f"{locate(first)}: {text} is negative (the first of {cells.sum():,}). If it marks a "
            f"gap, give --missing={text}; else give --negative missing, zero or keep."
        )
    numbers[is_negative] = 0.0 if options.negative == "zero" else np.nan


def _warn_of_codes(values: np.ndarray, numbers: np.ndarray, locate: Locator) -> None:
    """999 is suspect where it towers over the record, or is commoner than all values near it."""
    is_suspect = np.isin(numbers, _SUSPECT_CODES)
    largest_other = np.nanmax(numbers[~is_suspect], initial=0)
    for code in np.unique(numbers[is_suspect]):
        cells = values == code
        count = np.count_nonzero(cells)
        near = np.count_nonzero(np.abs(values - code) < 0.1 * code) - count
        if code > 1.5 * largest_other or (count >= 3 and count > near):
            warn(
                f"{locate(int(np.argmax(cells)))}: {code:g} looks like a code for a missing value "
                f"({count:,} in all), and is read as a measurement. If it is a code, give "
                f"--missing {code:g}."
            )
