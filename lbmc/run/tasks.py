"""Sending a problem to another process, and running tasks on it there."""

import hashlib
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle
from threadpoolctl import threadpool_limits

from lbmc.base import signals
from lbmc.base.budget import Budget, require_time, spending, while_time_lasts
from lbmc.model.costs import checking_once
from lbmc.run import modules
from lbmc.run.blame import judge_now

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


@dataclass(frozen=True)
class Parcel:
    """A pickled problem, with what a fresh interpreter must import to unpickle it."""

    digest: str
    data: bytes
    files: tuple[Path, ...]
    search_path: tuple[str, ...]

    @classmethod
    def pack(cls, problem: Any) -> "Parcel":
        data = cloudpickle.dumps(problem)
        return cls(hashlib.sha256(data).hexdigest(), data, modules.loaded_files(), tuple(sys.path))

    def unpack(self) -> Any:
        sys.path.extend(entry for entry in self.search_path if entry not in sys.path)
        for file in self.files:
            if modules.module_name(file).encode() in self.data:
                modules.import_file(file)
        return pickle.loads(self.data)


# One problem a thread, so that the threads of an executor share no solver state.
_held = threading.local()


def run_here(function: TaskFunction, problem: Any, task: Any) -> Any:
    with while_time_lasts():
        require_time()
        return function(problem, task)
    return NoResult.OUT_OF_TIME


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
            with checking_once(_held.problem):
                return run_here(function, _held.problem, task)
        except Exception as error:
            judge_now(error, _held.problem)
            raise
