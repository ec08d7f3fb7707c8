"""Sending a problem to another process, and running tasks on it there."""

import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from lbmc.base import evaluations, signals
from lbmc.base.budget import Budget, require_time, spending, while_time_lasts
from lbmc.model.freshness import unchanging
from lbmc.run.blame import exit_as_an_error, judge_now
from lbmc.run.parcel import Parcel

TaskFunction: TypeAlias = Callable[[Any, Any], Any]


class NoResult(Enum):
    OUT_OF_TIME = "out of time"
    NEEDS_PROBLEM = "needs the problem"


@dataclass(frozen=True)
class Failure:
    """An exception as part of a task's result, beside what the task had found by then."""

    error: Exception

    def __getstate__(self) -> dict[str, Any]:
        # Pickling drops a traceback, so a note carries it to the calling process.
        self.error.add_note("".join(["In a worker:\n", *traceback.format_exception(self.error)]))
        if hasattr(_held, "problem"):
            judge_now(self.error, _held.problem)
        return vars(self)


# One problem a thread, so that the threads of an executor share no solver state.
_held = threading.local()


def run_here(function: TaskFunction, problem: Any, task: Any) -> Any:
    with while_time_lasts(), exit_as_an_error(problem):
        require_time()
        return function(problem, task)
    return NoResult.OUT_OF_TIME


def run_counted(function: TaskFunction, most: float, problem: Any, task: Any) -> tuple[Any, int]:
    """The result, and the evaluations that it took."""
    with evaluations.metered(most, apart=True) as meter:
        return run_here(function, problem, task), meter.used


def receive(parcel: Parcel) -> None:
    _held.problem = parcel.unpack()
    try:
        _held.problem.prepare()
    except Exception as error:
        judge_now(error, _held.problem)
        raise
    _held.digest = parcel.digest


def run_remotely(
    function: TaskFunction, digest: str, parcel: Parcel | None, task: Any, budget: Budget
) -> Any:
    """Run a task in a worker. The problem is sent only to a worker that asks for it."""
    with signals.listening(), spending(budget):
        if getattr(_held, "digest", None) != digest:
            if parcel is None:
                return NoResult.NEEDS_PROBLEM
            with spending(Budget()):
                receive(parcel)
            threadpool_limits(1)
        try:
            with unchanging(_held.problem):
                return run_here(function, _held.problem, task)
        except Exception as error:
            judge_now(error, _held.problem)
            raise
