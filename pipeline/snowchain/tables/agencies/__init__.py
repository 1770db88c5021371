"""Agencies' own formats, turned into plain sheets, and the units that their layouts imply."""

import re

from snowchain.errors import warn
from snowchain.tables.agencies import noaa, rivers, usgs
from snowchain.tables.options import Options
from snowchain.tables.sheet import Sheet
from snowchain.tables.units import Unit, parse_unit
from snowchain.tables.words import key

# Each gives no sheet for a file that is not in its format.
_FORMATS = (usgs.rdb_sheets, rivers.grdc_sheets, rivers.nrfa_sheets, rivers.camels_sheets)

# Who writes the layout, a label that marks it, the label of the values, and their unit.
_IMPLIED_UNITS = (
    ("USGS", "agencycd", r"flow|discharge|x?00060(00003)?", "cfs"),
    ("ECA&D", "souid", "rr", "0.1mm"),
    ("ECA&D", "souid", "sd", "cm"),
    ("NOAA GSOD", "frshtt", "prcp|sndp", "in"),
    ("CAMELS", "dischargespec", "dischargespec", "mm/day"),
    ("Caravan", "totalprecipitationsum", "streamflow", "mm/day"),
    ("Earth Engine", "systemindex", "totalprecipitation(sum)?", "m"),
    ("airGR", "qls", "qls", "l/s"),
    ("airGR", "qmmd", "qmmd", "mm/day"),
    ("airGR", "qmm", "qmm", "mm"),
)


def plain_sheets(sheet: Sheet, options: Options) -> list[Sheet]:
    """The tables in an agency's file. Any other sheet is returned as it is."""
    return next(filter(None, (read(sheet, options) for read in _FORMATS)), [sheet])


def implied_unit(body: Sheet, labels: list[str], column: int, element: str) -> Unit | None:
    """The unit of a column that states none, where the other labels show who wrote the file."""
    keys = set(map(key, labels))
    for writer, mark, values, name in _IMPLIED_UNITS:
        if mark in keys and re.fullmatch(values, key(element)):
            unit = parse_unit(name)
            warn(
                f"{body.source} states no unit. {element} is read in {unit}, as in the files of "
                f"{writer}. If that is wrong, give --units."
            )
            return unit
    return noaa.ncei_unit(body, labels, column, element) if noaa.is_ncei(labels, body) else None
