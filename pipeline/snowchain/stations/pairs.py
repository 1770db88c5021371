"""Which rain gauge, or which zone of snow, goes with which flow gauge."""

import csv
import re
from itertools import product
from pathlib import Path

from snowchain.errors import InputError, SettingsError, warn
from snowchain.options.drought import Pairs, names_a_file
from snowchain.tables.table import Network, find_station
from snowchain.text import decode_unicode, name_some, suggest

MAX_PAIRS = 2_000
MAX_BYTES = 1_000_000


def match_pairs(upstream: Network, flow: Network, pairs: Pairs | None) -> list[tuple[str, str]]:
    """(upstream, flow) ids: those given, those that are equal, or a lone one with each river."""
    if isinstance(pairs, Path) or (isinstance(pairs, str) and names_a_file(pairs)):
        asked = _read_pairs(Path(pairs), upstream, flow)
    else:
        given = [pairs] if isinstance(pairs, str) else list(pairs or ())
        if given == ["all"]:
            asked = list(product(upstream.stations, flow.stations))
        else:
            asked = [pair for each in given for pair in _split(each, upstream.quantity)]
    asked = asked or _by_id(upstream, flow)
    if len(asked) > MAX_PAIRS:
        raise SettingsError(f"{len(asked):,} pairs are over {MAX_PAIRS:,}. Give fewer --pairs.")
    return list(dict.fromkeys((_find(left, upstream), _find(right, flow)) for left, right in asked))


def namesakes(upstream: Network, flow: Network) -> list[tuple[str, str]]:
    """Each flow gauge with the upstream station that has its code, or else its name."""
    found = {
        gauge: find_station(upstream, gauge)
        or find_station(upstream, flow.origin.names.get(gauge, gauge))
        for gauge in flow.stations
    }
    return [(station, gauge) for gauge, station in found.items() if station]


def _by_id(upstream: Network, flow: Network) -> list[tuple[str, str]]:
    pairs = namesakes(upstream, flow)
    shared = {gauge for _, gauge in pairs}
    if not shared and len(upstream.stations) == 1:
        return list(product(upstream.stations, flow.stations))
    if not shared:
        raise InputError(
            f"{upstream.source} ({name_some(upstream.stations, 3)}) and {flow.source} "
            f"({name_some(flow.stations, 3)}) share no station id. Give --pairs "
            f"{upstream.stations[0]}:{flow.stations[0]},… or --pairs all."
        )
    if len(shared) < min(len(upstream.stations), len(flow.stations)):
        alone = name_some(name for name in flow.stations if name not in shared)
        warn(f"{flow.source}: no rain gauge has the id of {alone}. Give --pairs to forecast them.")
    return pairs


def _split(item: str | tuple[str, str], first: str) -> list[tuple[str, str]]:
    if not isinstance(item, str):
        return [(str(item[0]), str(item[1]))]
    pairs = []
    for text in re.split("[,،]", item):
        # The ids of NOAA's downloads hold colons, so an equals sign wins where there is one.
        parts = text.split("=" if "=" in text and text.count(":") != 1 else ":")
        if len(parts) != 2:
            raise SettingsError(
                f"--pairs {text!r} is not a pair. Write {first.upper()}:FLOW, with commas between "
                f"pairs, or all, or name a .csv file with the columns {first} and flow."
            )
        pairs.append((parts[0], parts[1]))
    return pairs


def _find(name: str, table: Network) -> str:
    if station := find_station(table, name):
        return station
    kind = "zone" if table.quantity == "snow" else f"{table.quantity} station"
    raise InputError(
        f"--pairs names {name!r}, which is not a {kind} of {table.source}. "
        f"{suggest(name, table.stations)}"
    )


def _read_pairs(path: Path, upstream: Network, flow: Network) -> list[tuple[str, str]]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        text = decode_unicode(raw) or raw.decode("cp1256")
        lines = csv.reader(text.splitlines(), delimiter=max(",;\t", key=text.count))
        rows = [[cell.strip() for cell in row] for row in lines if "".join(row).strip()]
    except (OSError, csv.Error) as error:
        raise InputError(f"--pairs {path} cannot be read: {error}.") from error
    if rows and not any(
        find_station(table, cell) for cell in rows[0] for table in (upstream, flow)
    ):
        heading = [cell.lower() for cell in rows[0]]
        if re.search("rain|zone|flow|station|بار|دبی", "".join(heading)):
            swapped = "flow" in heading[0] or re.search("rain|zone", "".join(heading[1:2]))
            rows = [row[1::-1] if swapped else row for row in rows[1:]]
    if len(raw) > MAX_BYTES or not rows or any(len(row) < 2 for row in rows):
        raise InputError(
            f"--pairs {path} is not a list of pairs. Give it two columns, "
            f"{upstream.quantity} and flow, with an id in each."
        )
    return [(row[0], row[1]) for row in rows]
