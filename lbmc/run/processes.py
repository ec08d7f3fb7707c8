"""One local worker process, started on demand and replaced if it dies."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Any

from lbmc.base.budget import Budget
from lbmc.errors import PluginError
from lbmc.run.parcel import Parcel
from lbmc.run.tasks import NoResult, TaskFunction, receive, run_remotely

ATTEMPTS = 3
_GROWTH = "LOKY_MAX_MEMORY_LEAK_SIZE"
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class WorkerProcess:
    """loky starts it afresh, like spawn, but never re-runs the caller's script."""

    def __init__(self, parcel: Parcel) -> None:
        self._parcel = parcel
        self._executor: Any = None
        self._pid: int | None = None
        self._closed = False
        self._lock = threading.Lock()

    def start(self) -> None:
        """Return once the process holds the problem."""
        from loky import ProcessPoolExecutor

        with self._lock:
            if self._closed:
                raise BrokenExecutor
            self._executor = ProcessPoolExecutor(
                1, initializer=_settle_in, initargs=(os.getpid(),), env=_environment()
            )
            settled = self._executor.submit(os.getpid)
            received = self._executor.submit(receive, self._parcel)
        self._pid = settled.result()
        received.result()

    def run(self, function: TaskFunction, task: Any, budget: Budget) -> Any:
        for attempt in range(ATTEMPTS):
            try:
                if attempt:
                    self.start()
                submit = partial(self._executor.submit, run_remotely, function, self._parcel.digest)
                result = submit(None, task, budget).result()
                if result is NoResult.NEEDS_PROBLEM:  # loky replaces a worker that has grown
                    self._pid = self._executor.submit(os.getpid).result()
                    result = submit(self._parcel, task, budget).result()
                return result
            except BrokenExecutor:
                self._pid = None
                if self._closed or budget.expired():
                    return NoResult.OUT_OF_TIME
        raise PluginError(f"a worker process died {ATTEMPTS} times on the same task")

    def request_stop(self) -> None:
        if self._pid is not None:
            with contextlib.suppress(OSError):
                os.kill(self._pid, signal.SIGTERM)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._executor is not None:
                self._executor.shutdown(kill_workers=True)


def _environment() -> dict[str, str]:
    # loky takes a growth of 300 MB for a leak, but the caches of linear recourse may hold more.
    return {**_ONE_THREAD, _GROWTH: os.environ.get(_GROWTH, "2e9")}


def _settle_in(parent: int) -> None:
    # Between tasks there is nothing to stop; the parent ends this process.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if "fork" in multiprocessing.get_all_start_methods():
        # Under any other method a lock has a name, which is reported as leaked if this is killed.
        multiprocessing.set_start_method("fork", force=True)
    os.dup2(2, 1)  # whatever a plug-in prints must not land in the parent's JSON
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
