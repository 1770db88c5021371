"""Settling a command's options, and running its tasks where they say."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from snowchain.options.keywords import Settings, settle
from snowchain.parallel import computing


@contextmanager
def settled(group: type, given: Mapping[str, Any]) -> Iterator[Settings]:
    """The group has `workers` and `scheduler`, which hold for the tasks started in the block."""
    settings = settle(group, given)
    with computing(settings.workers, settings.scheduler):
        yield settings
