"""Running independent tasks in order, on threads, processes or a Dask cluster.

A task is a picklable function that reads its own window and folds time inside itself. Only a
few are in flight at once, so memory stays level however slowly the results are written.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, TypeVar

from snowchain.errors import SettingsError, SnowchainError
from snowchain.progress import track

Result = TypeVar("Result")
MAX_WORKERS = 256
_DEFAULT_MOST = 4  # more would fill a laptop's memory sooner than it sped the job up

_workers: ContextVar[int | None] = ContextVar("workers", default=None)
_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def computing(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Choose where the tasks started inside the block run."""
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise SettingsError(f"--workers is {workers}, but must be from 1 to {MAX_WORKERS}.")
    with ExitStack() as stack:
        if workers is not None:
            stack.callback(_workers.reset, _workers.set(workers))
        if scheduler is not None:
            stack.callback(_client.reset, _client.set(stack.enter_context(_connect(scheduler))))
        yield


def run_tasks(
    tasks: Sequence[Callable[[], Result]], label: str, *, processes: bool = False
) -> Iterator[Result]:
    """Yield each task's result. `processes` is for readers that gain nothing from threads."""
    yield from track(_results(tasks, processes), label, len(tasks))


def on_cluster() -> bool:
    return _active_client() is not None


def _results(tasks: Sequence[Callable[[], Result]], processes: bool) -> Iterator[Result]:
    # Freeing one large block makes glibc keep map-sized blocks for reuse, instead of having the
    # system clear fresh pages for each scene. That saves a fifth of the time.
    bytes(30 << 20)
    client = _active_client()
    workers = min(_workers.get() or min(_cores(), _DEFAULT_MOST), len(tasks))
    if client is not None:
        ahead = 2 * max(sum(client.nthreads().values()), 1)
        yield from _in_order(lambda task: client.submit(task, pure=False), tasks, ahead)
    elif workers <= 1:
        yield from (task() for task in tasks)
    else:
        with _pool(workers, processes) as pool:
            yield from _in_order(pool.submit, tasks, workers)


def _in_order(submit: Callable[[Any], Any], tasks: Sequence[Any], ahead: int) -> Iterator[Any]:
    waiting = iter(tasks)
    running = deque(submit(task) for task in islice(waiting, ahead))
    try:
        while running:
            result = running.popleft().result()
            running.extend(submit(task) for task in islice(waiting, 1))
            yield result
            del result
    except BrokenExecutor as error:
        raise SnowchainError(
            "A worker process died, from lack of memory or a damaged file. Try --workers 1."
        ) from error
    finally:
        for future in running:
            future.cancel()


def _pool(workers: int, processes: bool) -> Any:
    if not processes:
        return ThreadPoolExecutor(workers)
    # Unlike multiprocessing, loky spawns without running the user's script again.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(workers, timeout=30)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _active_client() -> Any:
    if _client.get() is not None or "distributed" not in sys.modules:
        return _client.get()
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Start one with `dask scheduler`, or leave out --scheduler."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise SettingsError(
                f"The scheduler at {address} has no workers. Start some with `dask worker`."
            ) from error
        yield client
