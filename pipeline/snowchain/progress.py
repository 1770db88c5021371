"""What a job is doing. The library only announces it; the command line draws it, or tells QGIS."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Display = Callable[[Iterable[Any], str, int], Iterable[Any]]
# Closes the files in a program that has them open, until its block ends.
Closer = Callable[[list[Path]], AbstractContextManager[None]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_opened: ContextVar[list[Any] | None] = ContextVar("opened", default=None)
_closers: list[Closer] = []  # for all threads, since downloads are saved by several


def track(items: Iterable[Item], label: str, total: int) -> Iterable[Item]:
    """Pass items through, advancing the progress display if there is one."""
    display = _display.get()
    return items if display is None else display(items, label, total)


@contextmanager
def showing(display: Display) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def replacing(paths: Iterable[Path]) -> Iterator[None]:
    """The block replaces or deletes these files, so a viewer must let go of them first.

    Windows cannot rename an open file, and QGIS writes a raster's statistics as it closes it.
    """
    with ExitStack() as stack:
        if _closers and (present := [path for path in paths if path.exists()]):
            for closer in _closers:
                stack.enter_context(closer(present))
        yield


@contextmanager
def closing_with(closer: Closer) -> Iterator[None]:
    _closers.append(closer)
    try:
        yield
    finally:
        _closers.remove(closer)


def note_opened(archive: Any) -> None:
    if (opened := _opened.get()) is not None:
        opened.append(archive)


def opened_archives() -> list[Any]:
    return _opened.get() or []


@contextmanager
def noting_archives() -> Iterator[None]:
    """Keep the archives that are opened inside the block, to say afterwards how they were read."""
    token = _opened.set([])
    try:
        yield
    finally:
        _opened.reset(token)
