"""A pool of threads that Ctrl-C can stop."""

import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from snowchain.parallel.memory import return_free_memory

_thread = threading.local()


def stop_if_abandoned() -> None:
    """A thread cannot be killed, so a long task calls this now and then to let Ctrl-C work."""
    if hasattr(_thread, "abandoned") and _thread.abandoned.is_set():
        raise CancelledError


@contextmanager
def thread_pool(workers: int) -> Iterator[Any]:
    return_free_memory()
    abandoned = threading.Event()
    watch = partial(setattr, _thread, "abandoned", abandoned)
    # rasterio mutes all warnings for a moment, and two threads doing so can leave them muted.
    with warnings.catch_warnings(), ThreadPoolExecutor(workers, initializer=watch) as pool:
        try:
            yield pool
        finally:
            abandoned.set()
    return_free_memory()
