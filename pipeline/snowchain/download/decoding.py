"""Decoding takes far more memory than downloading, so files take turns at it."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
_TURN = threading.Lock()


def in_turn(task: Callable[[], Result]) -> Result:
    # On a passing thread, since the C library keeps the memory that a lasting one has freed.
    with _TURN, ThreadPoolExecutor(1) as thread:
        return thread.submit(task).result()
