"""Runs tasks on local processes or on the caller's executor.

A task is `function(problem, task)`, with a module-level function. Its result must not
depend on where it runs or on what ran there before: that makes a run reproducible on any number
of workers, and resumable from its finished tasks.
"""

import os
import queue
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from lbmc.base import doubts, evaluations, signals
from lbmc.base.budget import Budget, active_budget
from lbmc.errors import InputError, InputWarning, OutOfTime, PluginError
from lbmc.run.parcel import Parcel
from lbmc.run.processes import ATTEMPTS, WorkerProcess
from lbmc.run.ranks import Ranks
from lbmc.run.tasks import NoResult, TaskFunction, run_counted, run_here, run_remotely

START_DELAY_SECONDS = 0.7
"""A process takes about a second to start, so a run that ends sooner than this starts none."""

_POLL_SECONDS = 0.05


class Workers(ABC):
    count: int

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def run(
        self,
        function: TaskFunction,
        tasks: Sequence[Any],
        *,
        owned: bool = False,
        rationed: bool = True,
    ) -> Iterator[tuple[int, Any]]:
        """Yield `(index, result)` as tasks finish. One that runs out of time yields nothing.

        If they are `owned`, there is at most one a worker, and task k goes to worker k if it can.
        If they are `rationed`, each may make an equal share of the evaluations that are left.
        """
        ration = evaluations.left() / (max(len(tasks), 1) if rationed else 1)
        task = partial(run_counted, partial(doubts.with_doubts, function), ration)
        # A lone task stays here, which leaves the workers free for `map_tasks`.
        runner = Serial(self.problem) if len(tasks) == 1 else self
        for index, counted in runner._run(task, tasks, owned):
            result, used = (counted, 0) if counted is NoResult.OUT_OF_TIME else counted
            evaluations.add(used)
            if result is not NoResult.OUT_OF_TIME:
                doubts.report(result[1])
                yield index, result[0]

    def close(self) -> None:  # noqa: B027
        pass

    @abstractmethod
    def _run(
        self, function: TaskFunction, tasks: Sequence[Any], owned: bool
    ) -> Iterator[tuple[int, Any]]: ...


class Serial(Workers):
    count = 1

    def _run(
        self, function: TaskFunction, tasks: Sequence[Any], owned: bool
    ) -> Iterator[tuple[int, Any]]:
        for index, task in enumerate(tasks):
            yield index, run_here(function, self.problem, task)


@dataclass(frozen=True, eq=False)
class _Job:
    index: int
    owner: int | None
    function: TaskFunction
    task: Any
    budget: Budget
    finished: "queue.SimpleQueue[tuple[int, Any, BaseException | None]]"


class LocalProcesses(Workers):
    """The calling process and `count - 1` others, which take their own jobs, or else any."""

    def __init__(self, problem: Any, parcel: Parcel, count: int) -> None:
        super().__init__(problem)
        self.count = count
        self._jobs: list[_Job] = []
        self._most_jobs = 0
        self._arrival = threading.Condition()
        self._at_work = {0}
        self._closed = threading.Event()
        self._processes = [WorkerProcess(parcel) for _ in range(count - 1)]
        self._feeders = [
            threading.Thread(target=self._feed, args=(rank, process), daemon=True)
            for rank, process in enumerate(self._processes)
        ]
        for feeder in self._feeders:
            feeder.start()

    def close(self) -> None:
        self._closed.set()
        for process in self._processes:
            process.close()
        for feeder in self._feeders:
            feeder.join(1.0)

    def _run(
        self, function: TaskFunction, tasks: Sequence[Any], owned: bool
    ) -> Iterator[tuple[int, Any]]:
        finished: queue.SimpleQueue[tuple[int, Any, BaseException | None]] = queue.SimpleQueue()
        with self._arrival:
            self._jobs += [
                _Job(index, index if owned else None, function, task, active_budget(), finished)
                for index, task in enumerate(tasks)
            ]
            self._most_jobs = max(self._most_jobs, len(tasks))
            self._arrival.notify_all()
        missing = len(tasks)
        try:
            while missing and not (signals.workers_are_overdue() and finished.empty()):
                if finished.empty() and (job := self._take(0, 0.0)) is not None:
                    missing -= 1
                    yield job.index, _run_alone(function, self.problem, job.task)
                    continue
                try:
                    index, result, error = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if error is not None:
                    raise error
                missing -= 1
                yield index, result
        finally:
            with self._arrival:
                self._jobs.clear()

    def _take(self, worker: int, seconds: float) -> _Job | None:
        """A job of this worker's, of nobody's, or of one that has yet to start."""

        def first() -> _Job | None:
            mine = (j for j in self._jobs if j.owner == worker or j.owner not in self._at_work)
            return next(mine, None)

        with self._arrival:
            if (job := self._arrival.wait_for(first, seconds)) is not None:
                self._jobs.remove(job)
        return job

    def _feed(self, rank: int, process: WorkerProcess) -> None:
        self._closed.wait(START_DELAY_SECONDS)
        # Not by the queue's length: short jobs come and go between two looks at it.
        while self._most_jobs <= rank + 1 and not self._closed.wait(0.01):
            pass
        if self._closed.is_set() or signals.stop_requested():
            return
        threading.Thread(target=self._pass_on_stop, args=(process,), daemon=True).start()
        try:
            process.start()
        except Exception as error:
            if not self._closed.is_set() and not signals.stop_requested():
                warnings.warn(f"a worker process did not start: {error}", InputWarning, 1)
            return
        self._at_work.add(rank + 1)
        while not self._closed.is_set():
            if (job := self._take(rank + 1, _POLL_SECONDS)) is not None:
                try:
                    result = process.run(job.function, job.task, job.budget)
                    job.finished.put((job.index, result, None))
                except BaseException as error:
                    job.finished.put((job.index, None, error))

    def _pass_on_stop(self, process: WorkerProcess) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            if signals.stop_requested():
                process.request_stop()


class OnExecutor(Workers):
    """The caller's executor runs every task; it stays the caller's to shut down."""

    def __init__(self, problem: Any, parcel: Parcel, executor: Executor, count: int) -> None:
        super().__init__(problem)
        self.count = count
        self._parcel = parcel
        self._executor = executor

    def _run(
        self, function: TaskFunction, tasks: Sequence[Any], owned: bool
    ) -> Iterator[tuple[int, Any]]:
        pending: dict[Future[Any], int] = {}
        deaths = [0] * len(tasks)

        def submit(index: int, parcel: Parcel | None) -> None:
            arguments = (function, self._parcel.digest, parcel, tasks[index], active_budget())
            send: Callable[..., Future[Any]] = self._executor.submit
            if owned and isinstance(self._executor, Ranks):
                send = partial(self._executor.submit_to, index)
            try:
                pending[send(run_remotely, *arguments)] = index
            except BrokenExecutor:  # a pool that lost a worker refuses all further work
                future: Future[Any] = Future()
                future.set_result(_run_alone(function, self.problem, tasks[index]))
                pending[future] = index

        try:
            for index in range(len(tasks)):
                submit(index, None)
            while pending and not signals.workers_are_overdue():
                for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                    index = pending.pop(future)
                    if isinstance(future.exception(), BrokenExecutor):
                        deaths[index] += 1
                        if deaths[index] == ATTEMPTS:
                            raise PluginError(f"a worker died {ATTEMPTS} times on the same task")
                        submit(index, self._parcel)
                    elif future.result() is NoResult.NEEDS_PROBLEM:
                        submit(index, self._parcel)
                    else:
                        yield index, future.result()
        finally:
            for future in pending:
                future.cancel()


_idle: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextmanager
def open_workers(problem: Any, workers: int | None, executor: Executor | None) -> Iterator[Workers]:
    """Workers for one run: `workers` local ones (default: every core), or `executor`."""
    with threadpool_limits(1), closing(_choose(problem, workers, executor)) as opened:
        token = _idle.set(opened)
        try:
            yield opened
        finally:
            _idle.reset(token)


def map_tasks(problem: Any, function: TaskFunction, tasks: Sequence[Any]) -> list[Any]:
    """Results in order, for an oracle that splits its own work. Raises `OutOfTime`.

    Uses the run's workers, unless the caller is itself one of several tasks on them.
    """
    return _all_results(_workers_for(problem), function, tasks, owned=False)


def map_owned(problem: Any, function: TaskFunction, tasks: Sequence[Any]) -> list[Any]:
    """Likewise for tasks of equal length, each of which goes to the same worker at every call.

    So a worker builds and keeps only its own part of what they need, and gets one message.
    """
    workers = _workers_for(problem)
    count = min(workers.count, len(tasks))
    bundles = [(function, tasks[first::count]) for first in range(count)]
    done = _all_results(workers, _run_each, bundles, owned=True)
    return [done[index % count][index // count] for index in range(len(tasks))]


def _workers_for(problem: Any) -> Workers:
    workers = _idle.get()
    is_theirs = workers is not None and workers.problem is problem
    return workers if workers is not None and is_theirs else Serial(problem)


def _all_results(
    workers: Workers, function: TaskFunction, tasks: Sequence[Any], *, owned: bool
) -> list[Any]:
    results = dict(workers.run(function, tasks, owned=owned, rationed=False))
    if len(results) < len(tasks):
        raise OutOfTime
    return [results[index] for index in range(len(tasks))]


def _run_each(problem: Any, bundle: tuple[TaskFunction, Sequence[Any]]) -> list[Any]:
    function, tasks = bundle
    return [function(problem, task) for task in tasks]


def _run_alone(function: TaskFunction, problem: Any, task: Any) -> Any:
    token = _idle.set(None)
    try:
        return run_here(function, problem, task)
    finally:
        _idle.reset(token)


def _choose(problem: Any, workers: int | None, executor: Executor | None) -> Workers:
    count = workers or _executor_size(executor) or _core_count()
    if count == 1 and executor is None:
        return Serial(problem)
    try:
        parcel = Parcel.pack(problem)
    except Exception as error:
        message = f"the problem cannot be sent to workers, as it cannot be pickled ({error})"
        if workers is not None or executor is not None:
            raise InputError(message) from error
        warnings.warn(f"{message}; running on one core", InputWarning, 1)
        return Serial(problem)
    if executor is None:
        return LocalProcesses(problem, parcel, count)
    return OnExecutor(problem, parcel, executor, count)


def _executor_size(executor: Executor | None) -> int | None:
    # concurrent.futures has no public way to ask; mpi4py has `num_workers`.
    return getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
