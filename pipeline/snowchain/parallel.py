"""Running independent tasks in order, on threads, processes or a Dask cluster.

A task is a picklable function that reads its own window and folds time inside itself. Only a
few are in flight at once, so memory stays level however slowly the results are written.
"""

import ctypes
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from snowchain.errors import SettingsError, SnowchainError
from snowchain.progress import track

Result = TypeVar("Result")
_SECONDS_TO_CONNECT = 10
_DEFAULT_MOST = 4  # more would fill a laptop's memory sooner than it sped the job up

_workers: ContextVar[int | None] = ContextVar("workers", default=None)
_client: ContextVar[Any] = ContextVar("client", default=None)
_thread = threading.local()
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


def run_tasks(
    tasks: Sequence[Callable[[], Result]], label: str, *, processes: bool = False
) -> Generator[Result, None, None]:
    """Yield each task's result. `processes` is for readers that gain nothing from threads."""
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


def stop_if_abandoned() -> None:
    """A thread cannot be killed, so a long task calls this now and then to let Ctrl-C work."""
    if hasattr(_thread, "abandoned") and _thread.abandoned.is_set():
        raise CancelledError


def _results(
    tasks: Sequence[Callable[[], Result]], processes: bool
) -> Generator[Result, None, None]:
    # Freeing one large block makes glibc keep map-sized blocks for reuse, instead of having the
    # system clear fresh pages for each scene. That saves a fifth of the time.
    bytes(30 << 20)
    client = active_client()
    workers = min(_workers.get() or min(_cores(), _DEFAULT_MOST), len(tasks))
    if client is not None:
        yield from _on_cluster(client, tasks)
    elif workers <= 1:
        yield from (task() for task in tasks)
    else:
        with (_processes if processes else _threads)(workers) as pool:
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


@contextmanager
def _threads(workers: int) -> Iterator[Any]:
    _return_free_memory()
    abandoned = threading.Event()
    watch = partial(setattr, _thread, "abandoned", abandoned)
    # rasterio mutes all warnings for a moment, and two threads doing so can leave them muted.
    with warnings.catch_warnings(), ThreadPoolExecutor(workers, initializer=watch) as pool:
        try:
            yield pool
        finally:
            abandoned.set()
    _return_free_memory()


def _return_free_memory() -> None:
    """glibc keeps what a thread has freed for that thread alone, so stages would add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def _processes(workers: int) -> Iterator[Any]:
    # Unlike multiprocessing, loky spawns without running the user's script again.
    from loky import ProcessPoolExecutor

    # Windows can wait for no more than about sixty processes.
    pool = ProcessPoolExecutor(
        min(workers, 60), timeout=300, initializer=_serve, initargs=(os.getpid(),)
    )
    is_done = False
    try:
        yield pool
        is_done = True
    except BrokenExecutor as error:
        raise SnowchainError(
            "A worker process died, from lack of memory or a damaged file. Try --workers 1."
        ) from error
    finally:
        pool.shutdown(kill_workers=not is_done)


def _serve(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # On Windows the parent may be a launcher and its id never changes, so the timeout serves.
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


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
