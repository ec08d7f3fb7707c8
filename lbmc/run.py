"""The frame around every long run: its clock, workers, checkpoint, and how it ends early."""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from lbmc.errors import InputError, Interrupted, OutOfTime, PluginError
from lbmc.fingerprint import fingerprint
from lbmc.problem import TwoStageBinaryProblem
from lbmc.runtime import signals
from lbmc.runtime.budget import Budget, spending
from lbmc.runtime.checkpoint import Checkpoint
from lbmc.runtime.progress import Progress, ProgressCallback
from lbmc.runtime.workers import Workers, open_workers
from lbmc.validation import require_count, require_positive

T = TypeVar("T")


@dataclass
class Run:
    problem: TwoStageBinaryProblem
    seed: int
    budget: Budget
    workers: Workers
    checkpoint: Checkpoint
    progress: ProgressCallback | None
    failure: Exception | None = None

    def seconds(self) -> float:
        return self.checkpoint.seconds()

    def report(self, stage: str, objective: float | None = None) -> None:
        if self.progress is not None:
            self.progress(Progress(seconds=self.seconds(), stage=stage, objective=objective))

    @contextmanager
    def keeping_the_best(self) -> Iterator[None]:
        """Leave the block quietly if time runs out or the plug-in raises; `finish` tells."""
        try:
            yield
        except OutOfTime:
            pass
        except InputError:
            raise
        except Exception as error:
            self.failure = self.failure or error

    def finish(self, result: T) -> T:
        """Return the result, or raise with it if the run did not end by itself."""
        ending: PluginError | Interrupted
        if isinstance(self.failure, PluginError):
            ending = self.failure
        elif self.failure is not None:
            ending = PluginError(f"{type(self.failure).__name__}: {self.failure}")
            ending.__cause__ = self.failure
        elif signals.stop_requested():
            ending = Interrupted()
        else:
            return result
        ending.result = result
        raise ending


@contextmanager
def open_run(
    problem: TwoStageBinaryProblem,
    settings: Mapping[str, Any],
    *,
    seed: int,
    time_limit: float | None,
    workers: int | None,
    executor: Executor | None,
    checkpoint: str | os.PathLike[str] | None,
    progress: ProgressCallback | None,
) -> Iterator[Run]:
    """`settings`, with the seed, is what a checkpoint must have been made with."""
    require_problem(problem)
    require_count("seed", seed, 0)
    require_count("workers", workers)
    require_positive("time_limit", time_limit)
    path = None if checkpoint is None else Path(checkpoint)
    with signals.listening():
        try:
            with spending(Budget()):
                problem.prepare()
                problem.variable_count  # noqa: B018 (compiles the first stage, off the clock)
                instance = "" if path is None else fingerprint(problem)
        except OutOfTime:
            raise Interrupted from None
        journal = Checkpoint(path, instance, {**settings, "seed": int(seed)})
        budget = Budget(None if time_limit is None else time_limit - journal.earlier_seconds)
        with open_workers(problem, workers, executor) as opened:
            try:
                yield Run(problem, seed, budget, opened, journal, progress)
            finally:
                journal.save()


def require_problem(problem: Any) -> None:
    if not isinstance(problem, TwoStageBinaryProblem):
        raise InputError(f"expected an instance of a TwoStageBinaryProblem, not {problem!r}")
    for name, value in vars(problem).items():
        if callable(getattr(TwoStageBinaryProblem, name, None)) and not callable(value):
            raise InputError(f"self.{name} hides the method {name}(): give it another name")
