"""How freed memory is used again. The calls to Linux's glibc do nothing elsewhere."""

import atexit
import ctypes
import gc
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h


def return_free_memory() -> None:
    """glibc keeps what a thread has freed for that thread alone, so stages would add up."""
    _call("malloc_trim", 0)


def reuse_freed_maps() -> None:
    """Freeing one large block makes glibc keep map-sized blocks for reuse, instead of having the
    system clear fresh pages for each scene. That saves a fifth of the time."""
    bytes(30 << 20)


def tune_memory() -> None:
    """Only for a process that is ours alone: the command, or a worker."""
    # Python searches for cycles far too often while it imports and lists scenes, and once more
    # on leaving. Together that is over a second.
    gc.set_threshold(20_000, 100)
    atexit.register(gc.freeze)
    # Blocks up to a MODIS tile are reused, by all threads. Larger ones go back to the system.
    _call("mallopt", _ARENA_MAX, 1)
    _call("mallopt", _MMAP_THRESHOLD, 6 << 20)
    _call("mallopt", _TRIM_THRESHOLD, 24 << 20)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
