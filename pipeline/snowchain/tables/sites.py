"""Station coordinates."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from snowchain.errors import InputError, SettingsError
from snowchain.tables.numbers import MISSING_CODES, is_missing, readings_of
from snowchain.tables.options import as_texts
from snowchain.tables.sheet import Sheet, sheet_of_frame
from snowchain.tables.station_column import STATION_ROLES
from snowchain.tables.station_ids import are_codes, same_id
from snowchain.tables.words import key, role_of
from snowchain.tables.workbooks import sheets_in
from snowchain.text import name_some

_HEAD_ROWS = 100
_X = re.compile("(utm|point)?x(utm|coord)?|east(ing)?")
_Y = re.compile("(utm|point)?y(utm|coord)?|north(ing)?")
_PART = r"(\d+(?:[.,]\d+)?)"
_DEGREES = re.compile(
    rf"([-+nsew]?) ?{_PART}(?:[°º:d -]+{_PART}(?:['′’:m -]+{_PART})?)?[°º'′’\"″” ]*([nsew]?)"
)


def read_sites(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    stations: Iterable[str] | None = None,
    crs: str | None = None,
) -> pd.DataFrame:
    """Read the coordinates of stations.

    Args:
        source: A table with a station's id or name, and lon and lat or x and y.
        stations: Return these rows, in this order. One without coordinates is an error. They
            are looked up by id, then by name, whatever their case and leading zeros. In a
            mapping of ids to names, the name is tried where the table lacks the id.
        crs: The system of projected x and y columns, such as "EPSG:32639".

    Returns:
        Columns lon and lat in WGS 84 degrees, indexed by "station" (the id as text).

    >>> sites = pd.DataFrame({"station": ["007"], "lon": ["52°30'E"], "lat": [29.5]})
    >>> read_sites(sites, stations=["7"]).loc["7"].tolist()
    [52.5, 29.5]
    """
    return read_named_sites(source, stations, crs)[0]


def read_named_sites(
    source: str | os.PathLike[str] | pd.DataFrame, stations: Iterable[str] | None, crs: str | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """What `read_sites` returns, and the name of each station that has one beside its code."""
    sheet, header = _find_table(source)
    labels, body = sheet.row(header), sheet.take(slice(header + 1, None))
    body = body.take(np.array([role_of(body.text(c)) != "summary" for c in body.codes[:, 0]], bool))
    across, up, is_xy = _coordinate_columns(labels, crs) or (0, 0, False)
    points = np.array(
        [[_coordinate(body, row, c) for c in (across, up)] for row in range(len(body))]
    )
    is_placed = ~np.isnan(points.reshape(-1, 2)).any(axis=1)
    if not is_placed.any():
        raise InputError(f"{sheet.source} has no coordinates under its header. Fill them in.")
    body = body.take(is_placed)
    points = _in_degrees(points[is_placed], body, crs, is_xy)
    roles = [role_of(label) for label in labels]
    ids = [column for role in STATION_ROLES for column, own in enumerate(roles) if own == role]
    ids = ids or [c for c in range(len(labels)) if c not in (across, up) and body.codes[:, c].any()]
    if not ids:
        raise InputError(f"{sheet.source} does not name its stations. Add a column named station.")
    names = [[body.text(code) for code in body.codes[:, column]] for column in ids]
    if len(set(names[0])) < len(body):
        # Rows that repeat a name are a sheet of data, or namesakes. Either goes by its codes.
        names.sort(key=lambda column: not are_codes(column))
    wanted = list(filter(None, dict.fromkeys(names[0])) if stations is None else as_texts(stations))
    others = stations if isinstance(stations, Mapping) else {}
    rows = _rows_of(wanted, others, names, points, body)
    in_words = next((column for column in names if not are_codes(column)), [""] * len(body))
    named = {
        station: in_words[row]
        for station, row in zip(wanted, rows, strict=True)
        if in_words[row] and are_codes([station]) and same_id(in_words[row]) != same_id(station)
    }
    return pd.DataFrame(points[rows], pd.Index(wanted, name="station"), ["lon", "lat"]), named


def _find_table(source: str | os.PathLike[str] | pd.DataFrame) -> tuple[Sheet, int]:
    if isinstance(source, pd.DataFrame):
        name, sheets = "The sites", [sheet_of_frame(source, "The sites")]
    else:
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser can raise)
        name, sheets = str(path), sheets_in(path)
    for sheet in sheets:
        for row in range(min(len(sheet), _HEAD_ROWS)):
            if _coordinate_columns(sheet.row(row), None):
                return sheet, row
    raise InputError(f"{name} has no coordinates. Give a table with columns station, lon and lat.")


def _coordinate_columns(labels: list[str], crs: str | None) -> tuple[int, int, bool] | None:
    """Longitude and latitude, or else x and y (first, if a system is given); and which they are."""
    roles = [role_of(label) for label in labels]
    found = []
    if "lon" in roles and "lat" in roles:
        found.append((roles.index("lon"), roles.index("lat"), False))
    xs, ys = ([n for n, each in enumerate(labels) if p.fullmatch(key(each))] for p in (_X, _Y))
    if xs and ys:
        found.append((xs[0], ys[0], True))
    return found[-1 if crs else 0] if found else None


def _coordinate(body: Sheet, row: int, column: int) -> float:
    text = body.text(body.codes[row, column])
    if is_missing(text) or role_of(text) in ("lon", "lat"):
        return np.nan
    if readings := readings_of(text):
        # 51,389 is in degrees: no projected network lies within a few hundred metres of its origin.
        number = min(readings, key=abs)
        return np.nan if number in MISSING_CODES[1:3] else number
    match = _DEGREES.fullmatch(text.casefold())
    parts = (
        [float((part or "0").replace(",", ".")) for part in match.groups()[1:4]] if match else []
    )
    if not match or max(parts[1:]) >= 60:
        raise InputError(
            f"{body.where(row)}: {text[:40]!r} is not a coordinate. Write it as 51.39 or 51°23'."
        )
    sign = -1 if {match[1], match[5]} & {"-", "s", "w"} else 1
    return sign * (parts[0] + parts[1] / 60 + parts[2] / 3600)


def _in_degrees(points: np.ndarray, body: Sheet, crs: str | None, is_xy: bool) -> np.ndarray:
    given = points
    # Columns named lon and lat that hold degrees are degrees, whatever system is given.
    if crs is not None and (is_xy or not _is_on_earth(points).all()):
        points = _unprojected(points, crs)
    is_right = _is_on_earth(points)
    if not is_right.all():
        row = int(np.argmin(is_right))
        found = f"{body.where(row)}: {given[row, 0]:.10g}, {given[row, 1]:.10g}"
        if crs is not None:
            raise InputError(f"{found} lies outside --crs {crs}. Give the right system.")
        raise InputError(
            f"{found} is not a longitude and a latitude. Check that the columns are not swapped "
            "or, if they are projected, name their system, such as --crs EPSG:32639."
        )
    return np.column_stack([points[:, 0] - 360 * (points[:, 0] > 180), points[:, 1]])


def _is_on_earth(points: np.ndarray) -> np.ndarray:
    return (points[:, 0] >= -180) & (points[:, 0] <= 360) & (np.abs(points[:, 1]) <= 90)


def _unprojected(points: np.ndarray, crs: str) -> np.ndarray:
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise SettingsError(f"Unknown --crs {crs!r}. Give one such as EPSG:32639.") from error
    return np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))


def _rows_of(
    wanted: list[str],
    others: Mapping[str, str],
    names: list[list[str]],
    points: np.ndarray,
    body: Sheet,
) -> list[int]:
    lookups = []
    for column in names:
        for spell in (str, same_id):
            rows_by_name: dict[str, list[int]] = {}
            for row, name in enumerate(column):
                rows_by_name.setdefault(spell(name), []).append(row)
            lookups.append((spell, rows_by_name))

    def look_up(name: str) -> list[int]:
        return next((rows[spell(name)] for spell, rows in lookups if spell(name) in rows), [])

    found = {name: look_up(name) or look_up(others.get(name) or name) for name in wanted}
    if absent := [name for name, rows in found.items() if not rows]:
        raise InputError(
            f"{body.source} has no coordinates for {name_some(absent)}; its stations are "
            f"{name_some(names[0])}. Add them, or choose others with --stations."
        )
    for name, rows in found.items():
        for row in rows[1:]:
            if (points[row] != points[rows[0]]).any():
                raise InputError(
                    f"{body.where(row)}: {name} has other coordinates on {body.line_word} "
                    f"{body.lines[rows[0]]}. Remove one."
                )
    return [found[name][0] for name in wanted]
