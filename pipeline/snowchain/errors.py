"""Error and warning types. Each message names the file, the value found and the remedy."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class SnowchainError(Exception):
    """Base of every error that the user can mend."""


class InputError(SnowchainError):
    """A file or array is unreadable, ambiguous or does not suit the job."""


class SettingsError(SnowchainError):
    """An option has a value that cannot be used."""


class OutputError(SnowchainError):
    """A result could not be written, or would replace a file that is not ours."""


class SnowchainWarning(UserWarning):
    """The job went on, but the result rests on something that the user should know."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn(message: str) -> None:
    """Issue a SnowchainWarning. Call it from the thread that started the job."""
    for messages in _collectors.get():
        if message not in messages:
            messages.append(message)
    warnings.warn(message, SnowchainWarning, stacklevel=2)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Keep a copy of each distinct warning, for a report. They are still issued."""
    messages: list[str] = []
    token = _collectors.set((*_collectors.get(), messages))
    try:
        yield messages
    finally:
        _collectors.reset(token)
