"""One run of snowchain, and the events that it sends. The other end is its cli/events.py."""

from __future__ import annotations

import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from .location import HOW_TO_GET, Failure

_MARK = "snowchain-event "
_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_TO_TIDY_UP = 10
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


class Process:
    """Leaving its `with` block ends snowchain and its workers, if they still run."""

    def __init__(self, command: list[str], environment: Mapping[str, str]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="snowchain-")
        self._cancel_file = Path(self._folder.name) / "cancel"
        self._lines: queue.Queue[str] = queue.Queue()
        try:
            self._child: Any = subprocess.Popen(
                command,
                env={**environment, "SNOWCHAIN_CANCEL_FILE": str(self._cancel_file)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                start_new_session=True,  # its workers can then be ended as one group
                creationflags=_NO_WINDOW,
            )
        except OSError as error:
            self._folder.cleanup()
            raise Failure(f"{command[0]} does not start: {error.strerror}. {HOW_TO_GET}") from None
        self._readers = [
            threading.Thread(target=self._read, args=(pipe,), daemon=True)
            for pipe in (self._child.stdout, self._child.stderr)
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self) -> Process:
        return self

    def __exit__(self, *_: object) -> None:
        if self.status is None or self._cancel_file.exists():
            self._kill()
        with suppress(OSError):
            self._child.stdin.close()
        self._folder.cleanup()

    @property
    def status(self) -> int | None:
        return self._child.poll()

    def events(self, is_cancelled: Callable[[], bool]) -> Iterator[dict[str, Any]]:
        """Until snowchain ends. Any other line that it prints is an event named `output`."""
        deadline = float("inf")
        while self.status is None and time.monotonic() < deadline:
            if is_cancelled() and not self._cancel_file.exists():
                self._cancel_file.touch()
                deadline = time.monotonic() + _SECONDS_TO_TIDY_UP
            try:
                line = self._lines.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                yield {"event": "waiting", "text": ""}
            else:
                yield _event(line)
        if self._cancel_file.exists():
            self._kill()
        for reader in self._readers:
            reader.join(2)  # a worker that lingers would hold the pipe open
        while not self._lines.empty():
            yield _event(self._lines.get())

    def answer(self, text: str) -> None:
        with suppress(OSError):
            self._child.stdin.write(" ".join(text.splitlines()) + "\n")
            self._child.stdin.flush()

    def _read(self, pipe: IO[str]) -> None:
        with pipe:
            for line in pipe:
                self._lines.put(line.rstrip())

    def _kill(self) -> None:
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL)
        elif self.status is None:
            taskkill = Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe")
            whole_tree = [str(taskkill), "/T", "/F", "/PID", str(self._child.pid)]
            subprocess.run(whole_tree, capture_output=True, creationflags=_NO_WINDOW)
        self._child.kill()
        self._child.wait()


def _event(line: str) -> dict[str, Any]:
    if _MARK in line:
        with suppress(ValueError):
            return json.loads(line.partition(_MARK)[2])
    return {"event": "output", "text": line}
