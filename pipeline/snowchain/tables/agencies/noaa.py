"""NOAA's GHCN-Daily, as .dly files and as NCEI's CSV."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from snowchain.errors import InputError, warn
from snowchain.tables.elements import choose_one
from snowchain.tables.files import stem_of
from snowchain.tables.numbers import readings_of
from snowchain.tables.options import Options
from snowchain.tables.sheet import EMPTY, Sheet, sheet_of_rows
from snowchain.tables.units import Unit, parse_unit

_DLY_LINE = re.compile(r"[A-Z]{2}[\w-]{9}\d{6}[A-Z][A-Z\d*]{3}[ \d-]{4}\d")
_DLY_WIDTH = 269
_GHCN_UNITS = {"PRCP": "0.1mm", "SNOW": "mm", "SNWD": "mm", "WESD": "0.1mm", "WESF": "0.1mm"}
_GHCN_ID = re.compile(r"(GHCND:)?[A-Z]{2}[\dA-Z][\w-]{8}")


def is_dly(text: str) -> bool:
    return bool(_DLY_LINE.match(text[:1000].lstrip()))


def dly_sheet(text: str, path: Path, options: Options) -> Sheet:
    """One element as rows of station, year, month and 31 days."""
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    for number, line in lines.items():
        # An editor may trim the three blank flags at the end.
        if not _DLY_LINE.match(line) or not _DLY_WIDTH - 3 <= len(line.rstrip()) <= _DLY_WIDTH:
            raise InputError(
                f"{path}, line {number} is not a GHCN-Daily record of {_DLY_WIDTH} characters. "
                "Download the file again."
            )
    present = list(dict.fromkeys(line[17:21] for line in lines.values()))
    depths = [element for element in present if element in _GHCN_UNITS]
    if not depths:
        raise InputError(f"{path} has no rain or snow, only {', '.join(present)}. Give another.")
    element = depths[choose_one(depths, options, str(path))[0]]
    records = {n: line.ljust(_DLY_WIDTH) for n, line in lines.items() if line[17:21] == element}
    _warn_of_flags(
        str(path),
        failed=sum(31 - line[27::8].count(" ") for line in records.values()),
        presumed=sum(line[26::8].count("P") for line in records.values()),
    )
    header = ["station", "year", "month", "element", *(f"day {day}" for day in range(1, 32))]
    rows = [(0, header), *((number, _dly_cells(line)) for number, line in records.items())]
    unit = parse_unit(_GHCN_UNITS[element])
    return sheet_of_rows(rows, str(path), stem_of(path), unit=unit, agency="GHCN-Daily")


def _dly_cells(line: str) -> list[str]:
    days = [line[at : at + 5] if line[at + 6] == " " else "" for at in range(21, _DLY_WIDTH, 8)]
    return [line[:11], line[11:15], line[15:17], line[17:21], *days]


def _warn_of_flags(source: str, failed: int, presumed: int) -> None:
    if failed:
        warn(f"{source}: values that failed NOAA's quality checks ({failed:,}) are read as gaps.")
    if presumed:
        warn(
            f"{source}: days that NOAA marks 'missing presumed zero' ({presumed:,}) are read as 0."
        )


def is_ncei(labels: list[str], body: Sheet) -> bool:
    labels = [label.upper() for label in labels]
    if "DATE" not in labels or not {"STATION", "ID"} & set(labels):
        return False
    station = labels.index("STATION" if "STATION" in labels else "ID")
    return bool(_GHCN_ID.fullmatch(body.text(body.codes[0, station])))


def without_failed_checks(body: Sheet, labels: list[str], column: int) -> Sheet:
    """Empty the values of an NCEI file that carry a quality flag."""
    labels = [label.upper() for label in labels]
    attributes = f"{labels[column]}_ATTRIBUTES"
    name = next((each for each in (attributes, "Q_FLAG") if each in labels), None)
    if name is None:
        return body
    texts, positions = body.distinct(body.codes[:, labels.index(name)])
    # Daily attributes are the measurement, quality and source flags. Monthly ones differ.
    flags = [(f"{text},," if name == attributes else f",{text}").split(",") for text in texts]
    is_daily = len(body.text(body.codes[0, labels.index("DATE")])) > 7
    failed = np.array([is_daily and bool(each[1].strip()) for each in flags])[positions]
    presumed = np.array([each[0] == "P" for each in flags])[positions]
    _warn_of_flags(body.source, int(failed.sum()), int(presumed.sum()))
    codes = body.codes.copy()
    codes[failed, column] = EMPTY
    return replace(body, codes=codes)


def ncei_unit(body: Sheet, labels: list[str], column: int, element: str) -> Unit | None:
    """NCEI states no unit, but writes rain in inches to 2 decimals, in mm to 1, in 0.1 mm to 0."""
    # Without capitals or NAME, it may be someone's own table of GHCN stations.
    is_as_downloaded = "DATE" in labels or "name" in map(str.lower, labels)
    labels, element = [label.upper() for label in labels], element.upper()
    if element not in _GHCN_UNITS:
        return None
    rain = column if element == "PRCP" else labels.index("PRCP") if "PRCP" in labels else None
    texts = [] if rain is None else body.distinct(body.codes[:, rain])[0]
    amounts = [text for text in texts if any(n > 0 for n in readings_of(text))]
    if not amounts and element == "PRCP":
        return parse_unit("mm")
    decimals = max((len(re.split("[.,]", f"{text}.")[1]) for text in amounts), default=None)
    if not is_as_downloaded and decimals not in (0, 2):
        return None
    if not is_as_downloaded or decimals not in (0, 1, 2):
        raise InputError(
            f"{body.source} holds NOAA's {element}, which comes in several units, and states "
            "none. Give --units in or --units mm (or 0.1mm)."
        )
    unit = parse_unit((_GHCN_UNITS[element], "mm", "in")[decimals])
    warn(
        f"{body.source} states no unit. {element} is read in {unit}, as NCEI files whose "
        f"rain has {decimals} decimals are. If that is wrong, give --units."
    )
    return unit
