"""Decoding and encoding take far more memory than downloading, so files take turns at them."""

import ctypes
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
_TURN = threading.Lock()
# Only glibc has it, and only glibc needs to be told to give freed memory back.
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def in_turn(task: Callable[[], Result]) -> Result:
    # On a passing thread, since the C library keeps the memory that a lasting one has freed.
    with _TURN, ThreadPoolExecutor(1) as thread:
        if _TRIM:
            _TRIM(0)
        return thread.submit(task).result()
