"""Read a rain file and a flow file, so that an option for one does not change the other."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import Context
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

from snowchain.errors import InputError, SnowchainError, warn
from snowchain.options import flag_of, pick
from snowchain.options.tables import TableOptions
from snowchain.tables import StationTable, read_stations
from snowchain.tables.variables import Quantity

# These say what to read. Where there are two files, they speak of the rain.
_OF_THE_RAIN = ("units", "element", "sheet", "stations")
# These answer a question that a file leaves open, and would misread a file that did not ask it.
_ANSWERS = ("water_year", "date_order", "decimal", "encoding")


@dataclass
class _File:
    path: Path
    quantity: Quantity
    options: dict[str, Any]
    shared: list[str]  # the options that were given without saying for which file
    _tried: dict[frozenset[str], StationTable | None] = field(default_factory=dict)

    def read(self, without: set[str]) -> StationTable:
        options = {key: value for key, value in self.options.items() if key not in without}
        return read_stations(self.path, quantity=self.quantity, **options)

    def attempt(self, without: set[str]) -> StationTable | None:
        """A silent reading; None if it fails."""
        key = frozenset(without)
        if key not in self._tried:
            with warnings.catch_warnings(action="ignore"):
                try:
                    self._tried[key] = Context().run(self.read, without)
                except InputError:
                    self._tried[key] = None
        return self._tried[key]

    def needed(self) -> set[str]:
        """The fewest of the shared answers with which the file can be read."""
        answers = {key for key in self.shared if key in _ANSWERS}
        for size in range(len(answers)):
            for some in combinations(sorted(answers), size):
                if self.attempt(answers - set(some)):
                    return set(some)
        return answers

    def depends_on(self, key: str, without: set[str]) -> bool:
        first, second = self.attempt(without - {key}), self.attempt(without | {key})
        return bool(first and second and not _values(first).equals(_values(second)))


def read_rain_and_flow(
    rain: Path | None, flow: Path | None, keys: Mapping[str, Any]
) -> tuple[StationTable | None, StationTable | None]:
    """`keys` are those of `read_stations`, and the same with `rain_` or `flow_` for one file.

    An answer such as `water_year` goes to the file that cannot be read without it. If both can,
    it goes to both. A warning tells where either choice changes a value.
    """
    files = []
    if rain:
        files.append(_file(rain, "rain", keys, ()))
    if flow:
        files.append(_file(flow, "flow", keys, _OF_THE_RAIN if rain else ()))
    withheld = _share_out(*files) if len(files) == 2 else [set()]
    tables = {}
    for file, without in zip(files, withheld, strict=True):
        is_second = rain and file.quantity == "flow"
        with _naming_flow_flags(_OF_THE_RAIN if is_second else ()):
            tables[file.quantity] = file.read(without)
    return tables.get("rain"), tables.get("flow")


@contextmanager
def _naming_flow_flags(keys: Iterable[str]) -> Iterator[None]:
    """Where the reader's remedy is a flag such as --units, name --flow-units instead."""
    try:
        yield
    except SnowchainError as error:
        message = str(error)
        for key in keys:
            message = re.sub(rf"{flag_of(key)}\b", flag_of(f"flow_{key}"), message)
        raise type(error)(message) from None


def _file(path: Path, quantity: Quantity, keys: Mapping[str, Any], skip: tuple[str, ...]) -> _File:
    given = {key: value for key, value in keys.items() if value not in (None, ())}
    prefix = f"{quantity}_"
    own = {key.removeprefix(prefix): given[key] for key in given if key.startswith(prefix)}
    shared = {key: value for key, value in pick(TableOptions, given).items() if key not in skip}
    return _File(path, quantity, shared | pick(TableOptions, own), list(shared.keys() - own.keys()))


def _share_out(rain: _File, flow: _File) -> list[set[str]]:
    """The shared options that each file is read without."""
    for_rain, for_flow = rain.needed(), flow.needed()
    withheld = [(for_flow - for_rain) & {*rain.shared}, (for_rain - for_flow) & {*flow.shared}]
    for key in (*_ANSWERS, "missing"):
        if key not in rain.shared or key not in flow.shared:
            continue
        changed = [rain.depends_on(key, withheld[0]), flow.depends_on(key, withheld[1])]
        own = f"{flag_of(f'rain_{key}')} or {flag_of(f'flow_{key}')}"
        for file, without, differs in zip((rain, flow), withheld, changed, strict=True):
            if differs and key in without:
                warn(
                    f"{flag_of(key)} was not used for {file.path}, as only the other file needs "
                    f"it. If it holds there too, add {flag_of(f'{file.quantity}_{key}')}."
                )
        if all(changed):
            warn(
                f"{flag_of(key)} changes both {rain.path} and {flow.path}. If it is meant for one "
                f"of them, give {own} instead."
            )
    return withheld


def _values(table: StationTable) -> Any:
    return table.daily() if table.step == "day" else table.monthly()
