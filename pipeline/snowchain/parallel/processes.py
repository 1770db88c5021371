"""Worker processes, for tasks that would spend their time queueing for Python's lock."""

import os
import pickle
import signal
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from importlib import import_module
from itertools import islice
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

import cloudpickle

from snowchain.errors import SnowchainError
from snowchain.parallel.memory import return_free_memory, tune_memory

Result = TypeVar("Result")
_MOST_PROCESSES = 60  # Windows can wait for no more


def _pickled(work: Callable[..., Any]) -> bytes:
    """cloudpickle takes far longer, and only local functions and a script's own need it."""
    with suppress(pickle.PicklingError, AttributeError, TypeError):
        if b"__main__" not in (packed := pickle.dumps(work, pickle.HIGHEST_PROTOCOL)):
            return packed
    return bytes(cloudpickle.dumps(work))


class PickledOnce:
    """A function that many tasks call. Pickling it for each would take a part of their time."""

    def __init__(self, work: Callable[..., Any]) -> None:
        self._work, self._packed = work, b""

    def __call__(self, *arguments: Any) -> Any:
        return self._work(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        self._packed = self._packed or _pickled(self._work)
        return pickle.loads, (self._packed,)


class _Offer(Generic[Result]):
    """A task that goes to whoever is free first: a process, or the caller."""

    def __init__(self, task: Callable[[], Result]) -> None:
        # Pickled now, since the caller's own tasks may fill the caches that they share with it.
        self._task, self._packed = task, bytearray(_pickled(task))
        self._unclaimed = threading.Lock()
        self.outcome: Future[Result] = Future()

    def withdraw(self) -> bool:
        """False if somebody has it already."""
        return self._unclaimed.acquire(blocking=False)

    def run(self, process: Any = None) -> bool:
        """Unless it is taken. An error waits in `outcome`, so errors come in the tasks' order."""
        if not self.withdraw():
            return False
        try:
            if process is None:
                self._packed.clear()
                self.outcome.set_result(self._task())
            else:
                self.outcome.set_result(process.submit(_run_packed, self._packed).result())
        except Exception as error:
            self.outcome.set_exception(error)
        self._packed = bytearray()
        return True

    def result(self) -> Result:
        self.run()
        try:
            return self.outcome.result()
        except BrokenExecutor as error:
            raise SnowchainError(
                "A worker process died, from lack of memory or a damaged file. Try --workers 1."
            ) from error


class ExtraProcesses:
    """Processes that share tasks with the caller, who works too and so needs one fewer.

    No task waits for a process to start, and if none can start the caller does all.
    """

    def __init__(self, count: int, modules: Sequence[str]) -> None:
        """Each imports the `modules` before it takes a task."""
        self._count, self._modules = min(count, _MOST_PROCESSES), modules
        self._offers: SimpleQueue[weakref.ref[_Offer[Any]] | None] = SimpleQueue()
        self._feeders: dict[Any, threading.Thread] = {}

    @property
    def is_started(self) -> bool:
        return bool(self._feeders)

    def start(self) -> None:
        while len(self._feeders) < self._count:
            process = _new_process()
            loading = process.submit(_load, self._modules)
            feeder = threading.Thread(target=self._feed, args=(process, loading), daemon=True)
            self._feeders[process] = feeder
            feeder.start()

    def _feed(self, process: Any, loading: Future[None]) -> None:
        if loading.exception() is None:
            for reference in iter(self._offers.get, None):
                if offer := reference():
                    offer.run(process)
                del offer

    def offer(self, task: Callable[[], Result]) -> _Offer[Result]:
        """It lapses when the caller drops it."""
        self._offers.put(weakref.ref(offer := _Offer(task)))
        return offer

    def results(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """In order. The caller takes a task whenever the next result is not ready."""
        return_free_memory()
        waiting = iter(tasks)
        offered: deque[_Offer[Result]] = deque()
        try:
            while True:
                offered.extend(map(self.offer, islice(waiting, 2 * self._count + 2 - len(offered))))
                if not offered:
                    break
                if offered[0].outcome.done() or not any(each.run() for each in offered):
                    yield offered.popleft().result()
        finally:
            for each in offered:
                each.withdraw()
        return_free_memory()

    def close(self) -> None:
        for process in self._feeders:
            self._offers.put(None)
            process.shutdown(kill_workers=True)
        for feeder in self._feeders.values():
            feeder.join()


def _run_packed(packed: bytearray) -> Any:
    task = pickle.loads(packed)
    packed.clear()  # loky would hold it until the task ends
    return task()


def _new_process() -> Any:
    # Unlike multiprocessing, loky spawns without running the user's script again.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        1, timeout=300, initializer=_serve, initargs=(os.getpid(),),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )  # fmt: skip


def _load(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


def _serve(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_memory()

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # On Windows the parent may be a launcher and its id never changes, so the timeout serves.
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()
