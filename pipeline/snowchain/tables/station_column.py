"""Which column tells the stations apart, in a table that lists them one below the other."""

import numpy as np
import pandas as pd

from snowchain.tables.sheet import EMPTY, Sheet
from snowchain.tables.station_ids import are_codes

# From the surest label to the loosest.
STATION_ROLES = ("station", "station_word", "id", "name")


def labelled_station(
    body: Sheet, roles: list[str | None], time: dict[str, int]
) -> tuple[int | None, int | None]:
    """The column that tells stations apart and, if that one holds codes, the one of names."""
    found = [
        column
        for role in STATION_ROLES
        for column, own in enumerate(roles)
        if own == role
        and body.codes[:, column].any()
        and (role != "id" or _names_stations(body, column, time))
    ]
    if len(found) < 2:
        return next(iter(found), None), None
    # A total or a footnote has no code, and must not count against the column.
    texts, positions = body.distinct(body.codes[:, time.get("day", next(iter(time.values())))])
    body = body.take(np.array([any(map(str.isdigit, text)) for text in texts])[positions])
    codes = [column for column in found if are_codes(body.sample(column))]
    station = found[0]
    if codes and roles[station] != "station" and _can_stand_for(body, codes[0], station, time):
        station = codes[0]
    names = [n for n in found if n != station and n not in codes and roles[n] != "id"]
    return station, next(iter(names), None)


def _can_stand_for(body: Sheet, code: int, name: int, time: dict[str, int]) -> bool:
    """Whether each named row has a code, and it is not one that stations share, as a basin's is."""
    if ((body.codes[:, code] == EMPTY) & (body.codes[:, name] != EMPTY)).any():
        return False
    by_code, by_name = (_repeated_share(body, {**time, "": each}) for each in (code, name))
    return by_code <= by_name + 0.1


def _names_stations(body: Sheet, column: int, time: dict[str, int]) -> bool:
    """A column called ID may as well number the rows."""
    codes = body.codes[:, column]
    count = len(pd.unique(codes))
    if count == 1 or count > len(codes) / 2:
        return count == 1
    runs = 1 + np.count_nonzero(np.diff(codes))
    return _repeated_share(body, time) > 0.1 or (runs == count and count**2 <= len(codes))


def unlabelled_station(body: Sheet, candidates: list[int], time: dict[str, int]) -> int | None:
    """The first of these columns that tells apart the rows that share a date."""
    if not candidates or (share := _repeated_share(body, time)) < 0.1:
        return None
    fits = (each for each in candidates if _repeated_share(body, {**time, "": each}) < share / 10)
    return next(fits, None)


def _repeated_share(body: Sheet, time: dict[str, int]) -> float:
    return float(pd.DataFrame(body.codes[:, list(time.values())]).duplicated().mean())
