"""Tells an error in a problem's code from one in lbmc's, by the frames that it passed through."""

import inspect
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from types import CodeType, FrameType
from typing import Any

from lbmc.base.user_data import users_classes
from lbmc.errors import PluginError

_VERDICT = "_lbmc_is_the_problems"


def is_the_problems(error: BaseException, problem: Any) -> bool:
    if isinstance(error, PluginError):
        return True
    if _VERDICT in vars(error):
        return vars(error)[_VERDICT]
    methods = list(_methods(problem))
    codes = {method.__code__ for method in methods if hasattr(method, "__code__")}
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if any(_is_in_problem(frame, problem, codes) for frame in frames):
        return True
    # A method that takes other arguments than lbmc passes fails before it has a frame.
    callee = str(error).partition("() ")[0] if isinstance(error, TypeError) else None
    return callee is not None and any(method.__qualname__ == callee for method in methods)


@contextmanager
def exit_as_an_error(problem: Any) -> Iterator[None]:
    """`sys.exit` in a problem's code would end the run in silence, and lose what it had found."""
    try:
        yield
    except SystemExit as error:
        if not is_the_problems(error, problem):
            raise
        raise PluginError(f"sys.exit({error.code!r}) was called") from error


def judge_now(error: BaseException, problem: Any) -> None:
    """For an error that is about to leave a worker: pickling drops the frames, but not this."""
    vars(error)[_VERDICT] = is_the_problems(error, problem)


def _is_in_problem(frame: FrameType, problem: Any, methods: set[CodeType]) -> bool:
    code, package = frame.f_code, _package(frame.f_globals.get("__name__"))
    if package == "lbmc":
        return False
    if code in methods or isinstance(frame.f_locals.get("self"), type(problem)):
        return True
    # What a method has returned can run later: a generator, or a sample's own `__getitem__`.
    runs_later = code.co_flags & inspect.CO_GENERATOR or code.co_name.startswith("__")
    return bool(runs_later) and package in {_package(c.__module__) for c in users_classes(problem)}


def _methods(problem: Any) -> Iterator[Any]:
    for owner in (problem, *users_classes(problem)):
        for member in vars(owner).values():
            if isinstance(member, property):
                member = member.fget
            elif isinstance(member, cached_property | partial):
                member = member.func
            elif isinstance(member, classmethod | staticmethod):
                member = member.__func__
            if inspect.isroutine(member) and hasattr(member, "__qualname__"):
                yield member


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]
