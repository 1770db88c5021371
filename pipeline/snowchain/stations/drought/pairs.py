"""Which rain gauge goes with which flow gauge."""

import csv
import re
from itertools import product
from pathlib import Path

from snowchain.errors import InputError, SettingsError, warn
from snowchain.options.drought import Pairs, names_a_file
from snowchain.tables import StationTable
from snowchain.text import decode_unicode, name_some, plain, suggest

MAX_PAIRS = 2_000
MAX_BYTES = 1_000_000


def match_pairs(
    rain: StationTable, flow: StationTable, pairs: Pairs | None
) -> list[tuple[str, str]]:
    """(rain, flow) ids: those given, or those that are equal, or a lone rain gauge with each."""
    if isinstance(pairs, Path) or (isinstance(pairs, str) and names_a_file(pairs)):
        asked = _read_pairs(Path(pairs), rain, flow)
    else:
        given = [pairs] if isinstance(pairs, str) else list(pairs or ())
        if given == ["all"]:
            asked = list(product(rain.stations, flow.stations))
        else:
            asked = [pair for each in given for pair in _split(each)] or _by_id(rain, flow)
    if len(asked) > MAX_PAIRS:
        raise SettingsError(f"{len(asked):,} pairs are over {MAX_PAIRS:,}. Give fewer --pairs.")
    return list(dict.fromkeys((_find(left, rain), _find(right, flow)) for left, right in asked))


def _by_id(rain: StationTable, flow: StationTable) -> list[tuple[str, str]]:
    shared = [name for name in flow.stations if name in rain.stations]
    if not shared and len(rain.stations) == 1:
        return list(product(rain.stations, flow.stations))
    if not shared:
        raise InputError(
            f"{rain.source} ({name_some(rain.stations, 3)}) and {flow.source} "
            f"({name_some(flow.stations, 3)}) share no station id. Give --pairs "
            f"{rain.stations[0]}:{flow.stations[0]},… or --pairs all."
        )
    if len(shared) < min(len(rain.stations), len(flow.stations)):
        alone = name_some(name for name in flow.stations if name not in shared)
        warn(f"{flow.source}: no rain gauge has the id of {alone}. Give --pairs to forecast them.")
    return [(name, name) for name in shared]


def _split(item: str | tuple[str, str]) -> list[tuple[str, str]]:
    if not isinstance(item, str):
        return [(str(item[0]), str(item[1]))]
    pairs = []
    for text in re.split("[,،]", item):
        # The ids of NOAA's downloads hold colons, so an equals sign wins where there is one.
        parts = text.split("=" if "=" in text and text.count(":") != 1 else ":")
        if len(parts) != 2:
            raise SettingsError(
                f"--pairs {text!r} is not a pair. Write RAIN:FLOW,RAIN:FLOW or all, or name a "
                ".csv file with the columns rain and flow."
            )
        pairs.append((parts[0], parts[1]))
    return pairs


def _find(name: str, table: StationTable) -> str:
    if name in table.stations:
        return name
    for station in table.stations:
        if plain(station) == plain(name).strip():
            return station
    raise InputError(
        f"--pairs names {name!r}, which is not a {table.quantity} station of {table.source}. "
        f"{suggest(name, table.stations)}"
    )


def _read_pairs(path: Path, rain: StationTable, flow: StationTable) -> list[tuple[str, str]]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        text = decode_unicode(raw) or raw.decode("cp1256")
        lines = csv.reader(text.splitlines(), delimiter=max(",;\t", key=text.count))
        rows = [[cell.strip() for cell in row] for row in lines if "".join(row).strip()]
    except (OSError, csv.Error) as error:
        raise InputError(f"--pairs {path} cannot be read: {error}.") from error
    if rows and not {*rows[0]} & {*rain.stations, *flow.stations}:
        heading = [cell.lower() for cell in rows[0]]
        if any(word in "".join(heading) for word in ("rain", "flow", "station", "بار", "دبی")):
            swapped = "flow" in heading[0] or "rain" in "".join(heading[1:2])
            rows = [row[1::-1] if swapped else row for row in rows[1:]]
    if len(raw) > MAX_BYTES or not rows or any(len(row) < 2 for row in rows):
        raise InputError(
            f"--pairs {path} is not a list of pairs. Give it two columns, rain and flow, with a "
            "station id in each."
        )
    return [(row[0], row[1]) for row in rows]
