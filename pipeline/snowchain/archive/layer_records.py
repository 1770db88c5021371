"""A layer as plain JSON values, and back. It follows the fields of `Layer` by itself."""

import datetime as dt
from dataclasses import MISSING, astuple, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

from snowchain.archive.dates import JalaliDate
from snowchain.archive.layer import Layer, Layout
from snowchain.calendars import Month
from snowchain.grid import Grid

_DEFAULTS = {each.name: each.default for each in fields(Layer)}


def to_record(layer: Layer) -> dict[str, Any]:
    """The fields that differ from their defaults. Only for layers in files."""
    return {
        name: dict(value) if name == "tags" else _written(value)
        for name, default in _DEFAULTS.items()
        if (value := getattr(layer, name)) != default or default is MISSING
    }


def from_record(record: dict[str, Any]) -> Layer:
    restored: dict[str, Any] = {
        name: value if name == "tags" else _restored(value) for name, value in record.items()
    }
    return Layer(**restored)


def _written(value: Any) -> Any:
    if isinstance(value, Path):
        return {"path": str(value)}
    if isinstance(value, Layout):
        return {"layout": _layout_terms(value)}
    if isinstance(value, Month):
        return {"month": [value.year, value.number, value.calendar]}
    if isinstance(value, dt.date):
        return {"jalali" if isinstance(value, JalaliDate) else "date": value.isoformat()}
    if isinstance(value, range):
        return {"range": [value.start, value.stop, value.step]}
    if isinstance(value, list | tuple):
        return [_written(each) for each in value]
    return value


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_restored, value))
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    restore: Any = _KINDS[kind]
    return restore(*_restored(content)) if isinstance(content, list | tuple) else restore(content)


@lru_cache(maxsize=1024)
def _layout_terms(layout: Layout) -> Any:
    return _written(astuple(layout))


@lru_cache(maxsize=1024)
def _layout(grid: tuple[Any, ...], *rest: Any) -> Layout:
    """Shared, since thousands of layers have the same one."""
    return Layout(Grid(*grid), *rest)


_KINDS = {
    "path": Path,
    "layout": _layout,
    "month": Month,
    "date": dt.date.fromisoformat,
    "jalali": JalaliDate.fromisoformat,
    "range": range,
}
