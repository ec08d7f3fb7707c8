"""The frame around every long run: its clock, workers, checkpoint, and how it ends early."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from lbmc.base import evaluations, signals
from lbmc.base.arrays import Decision
from lbmc.base.budget import Budget, spending
from lbmc.base.files import require_writable
from lbmc.base.validation import require_count, require_positive
from lbmc.errors import InputError, Interrupted, OutOfTime, PluginError, attach_result
from lbmc.model.freshness import as_it_is_now
from lbmc.model.problem import (
    TwoStageBinaryProblem,
    every_scenario,
    has_compiled_first_stage,
    prepare,
)
from lbmc.run.blame import exit_as_an_error, is_the_problems
from lbmc.run.checkpoint import Checkpoint, Kind
from lbmc.run.fingerprint import fingerprint, of_the_observations
from lbmc.run.migration import migrated
from lbmc.run.progress import Progress, ProgressCallback
from lbmc.run.workers import Workers, open_workers

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


@dataclass
class Run:
    """`budget` is the time limit of the whole run."""

    problem: TwoStageBinaryProblem
    seed: int
    budget: Budget
    workers: Workers
    checkpoint: Checkpoint
    progress: ProgressCallback | None
    failure: Exception | None = None
    _callback_failure: Exception | None = None

    def seconds(self) -> float:
        return self.checkpoint.seconds()

    def report(self, stage: str, objective: float | None = None) -> None:
        if self.progress is None:
            return
        try:
            self.progress(Progress(seconds=self.seconds(), stage=stage, objective=objective))
        except KeyboardInterrupt:  # the callback's way to press Ctrl-C
            self.progress = None
            if not signals.request_stop():
                raise
        except Exception as error:
            self.progress, self._callback_failure = None, error
            self.failure = self.failure or error
            attach_result(error, None, "the progress callback")  # until `finish` has one
            raise

    @contextmanager
    def keeping_the_best(self) -> Iterator[None]:
        """Leave the block quietly if time runs out or an error comes; `finish` tells."""
        try:
            with suppress(OutOfTime), exit_as_an_error(self.problem):
                yield
        except Exception as error:
            is_refusal = isinstance(error, InputError) and error is not self._callback_failure
            if is_refusal and not is_the_problems(error, self.problem):
                raise
            self.failure = self.failure or error

    @contextmanager
    def part(self, name: str, share: float) -> Iterator[None]:
        """For one of several solves: it has this share of the time left, and its own records."""
        whole, self.budget = self.budget, self.budget.at_most(share * self.budget.remaining())
        try:
            with self.checkpoint.scope(name):
                yield
        finally:
            self.budget = whole

    def solution(self, x: Decision) -> dict[str, Any]:
        """`to_solution(x)`; or, if that fails, a form that keeps the decision all the same."""
        with self.keeping_the_best():
            return self.problem.to_solution(x)
        if has_compiled_first_stage(self.problem):
            return TwoStageBinaryProblem.to_solution(self.problem, x)
        return {"ones": np.flatnonzero(x).tolist()}

    def finish(self, result: T) -> T:
        """Return the result, or raise with it if the run did not end by itself."""
        if (failure := self.failure) is not None:
            self._raise(failure, result)
        if signals.stop_requested():
            raise Interrupted(result=result)
        return result

    def _raise(self, failure: Exception, result: Any) -> NoReturn:
        """Only the problem's own error becomes a `PluginError`. Any other stays what it is."""
        is_callbacks = failure is self._callback_failure
        if is_callbacks or not is_the_problems(failure, self.problem):
            attach_result(failure, result, "the progress callback" if is_callbacks else "lbmc")
            raise failure
        if isinstance(failure, InputError):
            if has_a_solution(result):
                attach_result(failure, result, "the problem")
            raise failure
        if isinstance(failure, PluginError):
            raise PluginError(*failure.args, result=result).with_traceback(
                failure.__traceback__
            ) from failure.__cause__
        raise PluginError(f"{type(failure).__name__}: {failure}", result=result) from failure

    def stop_reason(self, *, timed_out: bool) -> str:
        if self.failure is not None:
            return "error"
        if signals.stop_requested():
            return "interrupted"
        return "time limit" if timed_out else "finished"

    def remember(self, key: str, step: Callable[[], T]) -> T:
        """`step()`, which a resumed run takes from the checkpoint unless it was cut short."""

        def write(answer: T) -> T | None:
            return None if self.failure or signals.stop_requested() else answer

        return self.checkpoint.recall(key, step, Kind(write=write))


def has_a_solution(result: Any) -> bool:
    """Of any kind of result. A frontier has its points, and a comparison its plans."""
    if hasattr(result, "decision"):
        return result.decision is not None
    return bool(getattr(result, "points", True))


def require_run_options(
    seed: int,
    workers: int | None,
    time_limit: float | None,
    checkpoint: str | os.PathLike[str] | None,
) -> None:
    require_count("seed", seed, 0)
    require_count("workers", workers)
    require_positive("time_limit", time_limit)
    if checkpoint is not None:
        require_writable(Path(checkpoint))


@contextmanager
def prepared(problem: TwoStageBinaryProblem, *, solves_exactly: bool = False) -> Iterator[None]:
    """The block is more work for before the clock starts."""
    with signals.listening(), _off_the_clock():
        prepare(problem, solves_exactly=solves_exactly)
        problem.variable_count  # noqa: B018 (compiles the first stage)
        every_scenario(problem)  # a fault in them must not cost a finished run
        yield


@contextmanager
def _off_the_clock() -> Iterator[None]:
    try:
        with spending(Budget()), signals.abandonable():
            yield
    except OutOfTime:
        raise Interrupted from None
    if signals.stop_requested():
        raise Interrupted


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
    """For a problem that is `prepared`. A checkpoint must have been made with these `settings`."""
    path = None if checkpoint is None else Path(checkpoint)
    with signals.listening():
        with _off_the_clock(), evaluations.metered(apart=True):  # or results would differ by it
            instance = "" if path is None else fingerprint(problem)
            observations = None if path is None else of_the_observations(problem)
        tied = {**settings, "seed": int(seed), "observations": observations}
        journal = Checkpoint(path, instance, tied, partial(migrated, problem))
        budget = Budget(None if time_limit is None else time_limit - journal.earlier_seconds)
        with open_workers(problem, workers, executor) as opened:
            try:
                yield Run(problem, seed, budget, opened, journal, progress)
            finally:
                journal.save()


def public_call(function: F) -> F:
    """For a function that users hand a problem: it sees the problem as it is now."""

    @wraps(function)
    def call(problem: TwoStageBinaryProblem, *args: Any, **kwargs: Any) -> Any:
        __tracebackhide__ = True  # pytest then points at the caller's line
        require_problem(problem)
        with as_it_is_now(problem), exit_as_an_error(problem), evaluations.counting():
            return function(problem, *args, **kwargs)

    return cast(F, call)


def require_problem(problem: Any) -> None:
    if not isinstance(problem, TwoStageBinaryProblem):
        raise InputError(f"expected an instance of a TwoStageBinaryProblem, not {problem!r}")
    for name, value in vars(problem).items():
        if callable(getattr(TwoStageBinaryProblem, name, None)) and not callable(value):
            raise InputError(f"self.{name} hides the method {name}(): give it another name")
