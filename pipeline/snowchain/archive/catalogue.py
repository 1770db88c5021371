"""The headers that the last run read, so that only new and changed files are opened again."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, replace
from operator import attrgetter
from pathlib import Path

import numpy as np

from snowchain.archive.layer import Layer
from snowchain.archive.layer_records import from_record, to_record
from snowchain.archive.sources import FileState, state_finder, state_of
from snowchain.cache import Cache, digest

_NAME = "catalogue"
_KEY = digest([each.name for each in fields(Layer)])
_all_but_path = attrgetter(*(each.name for each in fields(Layer) if each.name != "path"))

_in_use: ContextVar["Catalogue | None"] = ContextVar("catalogue", default=None)


class Catalogue:
    """Thousands of files differ only in their names, so each distinct header is stored once."""

    def __init__(self, cache: Cache) -> None:
        self._cache, stored = cache, cache.load(_NAME, _KEY)
        headers, files = json.loads(stored["json"].tobytes()) if stored else ([], {})
        # For each path: the state of its files when it was read, and its header as JSON.
        self._earlier = {path: (state, headers[index]) for path, (state, index) in files.items()}
        self.states_of = state_finder()
        self._met: dict[str, tuple[str, str]] = {}
        self._unread: dict[Path, str] = {}
        self._last_added: tuple[object, str] = None, ""
        self._parsed: dict[str, list[Layer]] = {}

    def recall(self, path: Path, crs: str | None) -> list[Layer] | None:
        """The file's layers, unless it has changed. `crs` is the user's own, if any."""
        own = f"{crs} {_state(self.states_of(path, ()))}"
        state, header = self._earlier.get(str(path), ("", "[]"))
        if header not in self._parsed:
            self._parsed[header] = [from_record(each) for each in json.loads(header)]
        if state != own + _state_of_others(self._parsed[header]):
            self._unread[path] = own
            return None
        self._met[str(path)] = state, header
        return [replace(x, path=path) if not x.path.name else x for x in self._parsed[header]]

    def add(self, path: Path, layers: list[Layer]) -> None:
        """With the state from before it was read, in case it has changed meanwhile."""
        # A date equals the same day in the other calendar, so its type is compared too.
        alike = [
            (x.path == path or x.path, *_all_but_path(x), *map(type, x.stamps)) for x in layers
        ]
        if alike != self._last_added[0]:
            records = [
                to_record(layer) | ({"path": {"path": ""}} if layer.path == path else {})
                for layer in layers
            ]
            self._last_added = alike, sys.intern(json.dumps(records, default=np.generic.item))
        state = self._unread.pop(path) + _state_of_others(layers)
        self._met[str(path)] = state, self._last_added[1]

    def save(self) -> None:
        if self._met == self._earlier:
            return
        places: dict[str, int] = {}
        files = {
            path: (state, places.setdefault(header, len(places)))
            for path, (state, header) in self._met.items()
        }
        text = json.dumps([list(places), files]).encode()
        self._cache.save(_NAME, _KEY, {"json": np.frombuffer(text, np.uint8)})


@contextmanager
def cataloguing(results: str | Path) -> Iterator[Catalogue]:
    """Files that are opened inside the block go by the catalogue in that results folder."""
    token = _in_use.set(catalogue := Catalogue(Cache.inside(results)))
    try:
        yield catalogue
    finally:
        _in_use.reset(token)


def catalogue_in_use() -> Catalogue | None:
    return _in_use.get()


def _state(states: Iterable[FileState]) -> str:
    return repr([(place, state) for place, state in enumerate(states) if state])


def _state_of_others(layers: list[Layer]) -> str:
    others = [state_of(str(each)) for layer in layers for each in layer.other_files]
    return _state(others) if others else ""
