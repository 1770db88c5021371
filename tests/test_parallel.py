import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from functools import partial

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from snowchain import parallel, progress
from snowchain.errors import SettingsError, SnowchainError
from snowchain.options.computing import settled
from snowchain.options.snow import ComputingOptions
from snowchain.parallel import computing, expect_long_job, extra_processes, meanwhile, run_tasks


def test_results_come_in_order_though_tasks_end_out_of_it():
    second_is_done = threading.Event()
    with computing(2):
        tasks = [partial(second_is_done.wait, 60), second_is_done.set, int]
        assert list(run_tasks(tasks, "")) == [True, None, 0]


def test_few_tasks_run_ahead_of_a_slow_writer():
    started = []
    with computing(3):
        for done, _ in enumerate(run_tasks([partial(started.append, 0)] * 50, ""), 1):
            time.sleep(0.001)
            assert len(started) <= done + 3


def test_an_error_stops_the_other_tasks():
    def endless():
        while True:
            parallel.stop_if_abandoned()
            time.sleep(0.001)

    threads = set(threading.enumerate())
    with computing(2), pytest.raises(ValueError, match="snow"):
        list(run_tasks([partial(int, "snow"), endless], ""))
    assert set(threading.enumerate()) <= threads


def test_threads_cannot_leave_warnings_muted():
    before = list(warnings.filters)
    with computing(2):
        list(run_tasks([partial(warnings.simplefilter, "ignore")] * 2, ""))
    assert warnings.filters == before


def test_progress_is_announced_only_to_a_display():
    seen = []

    def display(items, label, total):
        seen.append((label, total))
        return items

    with progress.showing(display):
        assert list(run_tasks([int, int], "Counting")) == [0, 0]
    assert list(run_tasks([], "Unseen")) == []
    assert seen == [("Counting", 2)]


@pytest.mark.parametrize("workers", [0, -1, 257])
def test_impossible_worker_counts(workers):
    with (
        pytest.raises(SettingsError, match="--workers"),
        settled(ComputingOptions, {"workers": workers}),
    ):
        pass


def meeting_another_process(folder, then):
    """A task that does `then` in another process. In this one, it waits until that has begun."""
    caller = os.getpid()

    def task():
        if os.getpid() != caller:
            (folder / "met").touch()
            return then()
        time.sleep(0 if (folder / "met").exists() else 0.1)
        return caller

    return task


def test_the_caller_and_an_extra_process_share_the_tasks_in_order(tmp_path):
    where = meeting_another_process(tmp_path, os.getpid)
    tasks = [lambda n=n: (n, where()) for n in range(600)]
    with computing(2), extra_processes("math"):
        numbers, places = zip(*run_tasks(tasks, "", processes=True), strict=True)
    assert numbers == tuple(range(600))
    (other,) = set(places) - {os.getpid()}
    assert os.getpid() in places
    assert not psutil.pid_exists(other)


@pytest.mark.parametrize(
    ("fault", "kind", "text"),
    [(partial(os._exit, 1), SnowchainError, "--workers 1"), (partial(int, "x"), ValueError, "'x'")],
)
def test_a_fault_in_an_extra_process_stops_the_work(tmp_path, fault, kind, text):
    with computing(2), extra_processes("math"), pytest.raises(kind, match=text):
        list(run_tasks([meeting_another_process(tmp_path, fault)] * 600, "", processes=True))


def test_the_caller_does_all_if_no_process_can_start():
    with computing(2), extra_processes("no_such_module"):
        assert set(run_tasks([os.getpid] * 9, "", processes=True)) == {os.getpid()}
        assert meanwhile(os.getpid)() == os.getpid()


def test_one_extra_process_serves_all_stages_of_a_long_job(tmp_path):
    places = []
    with computing(2), extra_processes("math"):
        assert set(run_tasks([os.getpid] * 9, "")) == {os.getpid()}
        expect_long_job()
        for stage in ("first", "second"):
            (folder := tmp_path / stage).mkdir()
            places.append(set(run_tasks([meeting_another_process(folder, os.getpid)] * 600, "")))
    assert places[0] == places[1] > {os.getpid()}


def test_a_task_is_done_meanwhile_or_else_when_it_is_asked_for(tmp_path):
    done = tmp_path / "done"
    with computing(2), extra_processes("math"):
        later = meanwhile(done.touch)
        assert not done.exists()
        later()
        done.unlink()
        expect_long_job()
        begun = meanwhile(lambda: done.touch() or os.getpid())
        for _ in range(600):
            time.sleep(0 if done.exists() else 0.1)
        assert begun() != os.getpid()


# No `__main__` guard, as in users' scripts.
SCRIPT = """
import os, signal, time
from snowchain.parallel import computing, run_tasks
signal.signal(signal.SIGINT, signal.default_int_handler)
def task():
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)
try:
    with computing(3):
        list(run_tasks([task] * 3, "", processes=True))
except KeyboardInterrupt:
    pass
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("is_killed", [False, True])
def test_worker_processes_end_with_their_parent(tmp_path, is_killed):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    parent = subprocess.Popen([sys.executable, tmp_path / "script.py"], **pipes)
    busy = {int(parent.stdout.readline()) for _ in range(3)}
    workers = [psutil.Process(each) for each in busy - {parent.pid}]
    if is_killed:
        parent.kill()
    else:
        for each in (*workers, parent):  # as a terminal does
            each.send_signal(signal.SIGINT)
    try:
        # The pipes close only when every process that holds them has ended.
        _, errors = parent.communicate(timeout=60)
    except subprocess.TimeoutExpired:
        for each in (*workers, parent):
            each.kill()
        raise
    assert is_killed or (parent.returncode, errors) == (0, b"")


def test_blas_has_one_thread_during_the_work_and_the_callers_number_after():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    np.ones((2, 2)) @ np.ones(2)
    with threadpool_limits(2, user_api="blas"):
        before = threads()
        with computing():
            with computing():
                pass
            assert threads() == {1}
        assert threads() == before
