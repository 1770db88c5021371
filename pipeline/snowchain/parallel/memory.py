"""How freed memory is used again. Only Linux's glibc needs these, and elsewhere they do nothing."""

import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h


def return_free_memory() -> None:
    """glibc keeps what a thread has freed for that thread alone, so stages would add up."""
    _call("malloc_trim", 0)


def reuse_freed_maps() -> None:
    """Freeing one large block makes glibc keep map-sized blocks for reuse, instead of having the
    system clear fresh pages for each scene. That saves a fifth of the time."""
    bytes(30 << 20)


def keep_little_memory() -> None:
    """For a process that is ours alone: blocks up to a MODIS tile are reused, by all threads, and
    larger ones go straight back to the system."""
    _call("mallopt", _ARENA_MAX, 1)
    _call("mallopt", _MMAP_THRESHOLD, 6 << 20)
    _call("mallopt", _TRIM_THRESHOLD, 24 << 20)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
