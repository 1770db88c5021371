"""A command that the QGIS plugin started tells it what happens, as lines of JSON on stdout.

The plugin names a file in SNOWCHAIN_CANCEL_FILE, and creates that file to stop the command.
Unlike a signal, this also works on Windows. The other end is qgis_plugin/process.py.
"""

import _thread
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snowchain import progress
from snowchain.errors import OutputError

_CANCEL_FILE = "SNOWCHAIN_CANCEL_FILE"
_MARK = "snowchain-event "
_SECONDS_BETWEEN_LOOKS = 0.1
_writing, _replacing = threading.Lock(), threading.Lock()


def plugin_listens() -> bool:
    return _CANCEL_FILE in os.environ


def send(event: str, **details: Any) -> None:
    with _writing:
        sys.stdout.write(_MARK + json.dumps({"event": event, **details}, default=str) + "\n")
        sys.stdout.flush()


@contextmanager
def reporting() -> Iterator[None]:
    """Send progress, have files closed before they are replaced, and heed a cancel."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a desktop may have it ignored
    cancel_file = Path(os.environ[_CANCEL_FILE])
    threading.Thread(target=_interrupt_when_there, args=(cancel_file,), daemon=True).start()
    with progress.showing(_steps), progress.closing_with(_closed_in_qgis):
        yield


def _interrupt_when_there(path: Path) -> None:
    while not path.exists():
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    with _replacing:
        if hasattr(signal, "pthread_kill"):  # it also wakes a thread that waits
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        else:
            _thread.interrupt_main()


def _steps(items: Iterable[Any], label: str, total: int) -> Iterator[Any]:
    send("progress", label=label, done=0, total=total)
    done, sent = 0, time.monotonic()
    for item in items:
        yield item
        del item  # it may be a large map, which enumerate would also keep
        done += 1  # noqa: SIM113
        if done == total or time.monotonic() - sent > _SECONDS_BETWEEN_LOOKS:
            send("progress", label=label, done=done, total=total)
            sent = time.monotonic()


@contextmanager
def _closed_in_qgis(paths: list[Path]) -> Iterator[None]:
    """The plugin answers with an empty line, or with the reason why it cannot close a file."""
    with _replacing:
        send("close", paths=[path.absolute() for path in paths])
        try:
            if reason := sys.stdin.readline().strip():
                raise OutputError(reason)
            yield
        finally:
            send("reopen")
