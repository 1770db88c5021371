"""Decoding and encoding take far more memory than downloading, so files take turns at them."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from snowchain.parallel.memory import return_free_memory

Result = TypeVar("Result")
_TURN = threading.Lock()


def in_turn(task: Callable[[], Result]) -> Result:
    # On a passing thread, since the C library keeps the memory that a lasting one has freed.
    with _TURN, ThreadPoolExecutor(1) as thread:
        return_free_memory()
        return thread.submit(task).result()
