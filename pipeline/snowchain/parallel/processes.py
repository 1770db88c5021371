"""Worker processes, for tasks that would spend their time queueing for Python's lock."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar

import cloudpickle

from snowchain.errors import SnowchainError
from snowchain.parallel.memory import reuse_freed_maps

Result = TypeVar("Result")
_MOST_PROCESSES = 60  # Windows can wait for no more


@contextmanager
def process_pool(workers: int) -> Iterator[Any]:
    pool, is_done = _start(min(workers, _MOST_PROCESSES)), False
    try:
        with _explaining_death():
            yield pool
        is_done = True
    finally:
        pool.shutdown(kill_workers=not is_done)


class ExtraProcesses:
    """Processes that share tasks with the caller, who works too and so needs one fewer.

    No task waits for a process to start, and if none can start the caller does all.
    """

    def __init__(self, count: int, module: str) -> None:
        """Each imports `module` before it takes a task."""
        self._pools = [_start(1) for _ in range(min(count, _MOST_PROCESSES))]
        self._starts = [pool.submit(_load, module) for pool in self._pools]

    def results(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """In order. The caller takes a task whenever the next result is not ready."""
        waiting, workers = deque(tasks), len(self._pools) + 1
        begun: deque[tuple[Any, Future[Result]]] = deque()

        def has_room() -> bool:
            return bool(waiting) and len(begun) < 2 * workers

        while waiting or begun:
            # A second task keeps a process busy while the caller works, but near the end it
            # would leave the caller idle.
            for depth, least_left in ((1, 2), (2, workers + 1)):
                for pool in self._ready():
                    busy = sum(each is pool and not future.done() for each, future in begun)
                    if busy < depth and has_room() and len(waiting) >= least_left:
                        # Pickled now, since the caller's own tasks may fill their shared caches.
                        packed = cloudpickle.dumps(waiting.popleft())
                        with _explaining_death():
                            begun.append((pool, pool.submit(_run_packed, packed)))
            if has_room() and not (begun and begun[0][1].done()):
                begun.append((None, _run_here(waiting.popleft())))
            else:
                yield _result_of(begun.popleft()[1])

    def _ready(self) -> list[Any]:
        pairs = zip(self._pools, self._starts, strict=True)
        return [pool for pool, start in pairs if start.done() and start.exception() is None]

    def close(self) -> None:
        for pool in self._pools:
            pool.shutdown(kill_workers=True)


def _run_here(task: Callable[[], Result]) -> Future[Result]:
    """An error waits for its turn, so that it is the first task's whoever ran it."""
    future: Future[Result] = Future()
    try:
        future.set_result(task())
    except Exception as error:
        future.set_exception(error)
    return future


def _run_packed(packed: bytes) -> Any:
    return cloudpickle.loads(packed)()


def _result_of(future: Future[Result]) -> Result:
    with _explaining_death():
        return future.result()


@contextmanager
def _explaining_death() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise SnowchainError(
            "A worker process died, from lack of memory or a damaged file. Try --workers 1."
        ) from error


def _start(workers: int) -> Any:
    # Unlike multiprocessing, loky spawns without running the user's script again.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        workers, timeout=300, initializer=_serve, initargs=(os.getpid(),),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )  # fmt: skip


def _load(module: str) -> None:
    import_module(module)


def _serve(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    reuse_freed_maps()

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # On Windows the parent may be a launcher and its id never changes, so the timeout serves.
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()
