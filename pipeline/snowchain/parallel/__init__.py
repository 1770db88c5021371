"""Running independent tasks in order, on threads, processes or a Dask cluster.

A task is a picklable function that reads its own window and folds time inside itself. Only a
few are in flight at once, so memory stays level however slowly the results are written.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from snowchain.errors import SettingsError, SnowchainError
from snowchain.parallel.memory import reuse_freed_maps
from snowchain.parallel.processes import ExtraProcesses
from snowchain.parallel.processes import PickledOnce as PickledOnce
from snowchain.parallel.threads import stop_if_abandoned as stop_if_abandoned
from snowchain.parallel.threads import thread_pool
from snowchain.progress import track

Result = TypeVar("Result")
_SECONDS_TO_CONNECT = 10
_READING = "snowchain.archive"  # what a process loads while the caller begins the tasks
_DEFAULT_MOST = 4  # more would fill a laptop's memory sooner than it sped the job up

_workers: ContextVar[int | None] = ContextVar("workers", default=None)
_client: ContextVar[Any] = ContextVar("client", default=None)
_extra: ContextVar[ExtraProcesses | None] = ContextVar("extra", default=None)
_blas_limited = threading.Lock()


@contextmanager
def computing(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Choose where the tasks started inside the block run."""
    with ExitStack() as stack:
        stack.enter_context(_one_blas_thread())
        if workers is not None:
            stack.callback(_workers.reset, _workers.set(workers))
        if scheduler is not None:
            stack.callback(_client.reset, _client.set(stack.enter_context(_connect(scheduler))))
        yield


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Our matrices are small and our own threads fill the cores, so BLAS threads only contend."""
    from threadpoolctl import threadpool_limits

    # The limit holds for the whole process, so of calls that overlap only the first sets it.
    with ExitStack() as stack:
        if _blas_limited.acquire(blocking=False):
            stack.callback(_blas_limited.release)
            stack.enter_context(threadpool_limits(1, user_api="blas"))
        yield


@contextmanager
def extra_processes(*modules: str) -> Iterator[None]:
    """Processes that are started in the block import `modules`, and share all its later tasks.

    They pay for long jobs of many short NumPy calls. Threads pass Python's lock to and fro at each
    call, and two of them can then be as slow as one.
    """
    with ExitStack() as stack:
        if _extra.get() is None and not on_cluster():
            extra = stack.enter_context(closing(ExtraProcesses(_worker_count() - 1, modules)))
            stack.callback(_extra.reset, _extra.set(extra))
        yield


def expect_long_job() -> None:
    """Start the `extra_processes`, if inside their block. They load while the caller goes on."""
    if extra := _extra.get():
        extra.start()


def meanwhile(task: Callable[[], Result]) -> Callable[[], Result]:
    """Begin a task in an extra process. With none free, it runs when its result is asked for."""
    extra = _extra.get()
    return extra.offer(task).result if extra and extra.is_started else task


def run_tasks(
    tasks: Sequence[Callable[[], Result]], label: str, *, processes: bool = False
) -> Generator[Result, None, None]:
    """Yield each task's result. `processes` is for tasks that gain little from threads."""
    with closing(_results(tasks, processes)) as results:
        yield from track(results, label, len(tasks))


def on_cluster() -> bool:
    return active_client() is not None


def run_remotely(task: Callable[[], Result]) -> Result:
    """Our errors shed their causes: Dask cannot send GDAL's, and would send a bare Exception."""
    try:
        return task()
    except SnowchainError as error:
        error.__cause__ = error.__context__ = None
        raise


def _results(
    tasks: Sequence[Callable[[], Result]], processes: bool
) -> Generator[Result, None, None]:
    reuse_freed_maps()
    client = active_client()
    workers = min(_worker_count(), len(tasks))
    if client is not None:
        yield from _on_cluster(client, tasks)
    elif workers <= 1:
        yield from (task() for task in tasks)
    elif (extra := _extra.get()) and (processes or extra.is_started):
        extra.start()
        yield from extra.results(tasks)
    elif processes:
        with closing(ExtraProcesses(workers - 1, [_READING])) as extra:
            extra.start()
            yield from extra.results(tasks)
    else:
        with thread_pool(workers) as pool:
            yield from _in_order(pool.submit, tasks, lambda: workers)


def _in_order(
    submit: Callable[[Any], Any], tasks: Sequence[Any], ahead: Callable[[], int]
) -> Iterator[Any]:
    """Leaving early drops the futures: that cancels Dask's, and a pool stops its own."""
    waiting = iter(tasks)
    running = deque(submit(task) for task in islice(waiting, ahead()))
    try:
        while running:
            result = running.popleft().result()
            running.extend(map(submit, islice(waiting, max(ahead() - len(running), 0))))
            yield result
            del result
    finally:
        running.clear()


def _on_cluster(client: Any, tasks: Sequence[Any]) -> Iterator[Any]:
    from distributed import KilledWorker
    from distributed import client as clients
    from distributed.comm import CommClosedError

    closed = getattr(clients, "ClosedClientError", CancelledError)  # older releases lack it

    def ahead() -> int:
        """Asked each time, since workers come and go."""
        return 2 * max(sum(client.nthreads().values()), 1)

    try:
        yield from _in_order(partial(client.submit, run_remotely, pure=False), tasks, ahead)
    except KilledWorker as error:
        raise SnowchainError(
            "Several Dask workers died on the same task, from lack of memory or a damaged file. "
            "Give each thread of a worker 1 GB, and see the workers' logs."
        ) from error
    except (CancelledError, CommClosedError, closed) as error:
        raise SnowchainError(
            "The Dask scheduler was lost, or cancelled the work. Start it, and run this again."
        ) from error


def _worker_count() -> int:
    return _workers.get() or min(_cores(), _DEFAULT_MOST)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def active_client() -> Any:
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
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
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
