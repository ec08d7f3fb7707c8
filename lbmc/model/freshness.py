"""A problem may change between two calls of lbmc, but not during one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

from lbmc.base.arrays import Ones

T = TypeVar("T")

_IN_USE: dict[int, dict[Any, Any]] = {}
"""By a problem's id, what was worked out in the call at hand."""


@contextmanager
def as_it_is_now(problem: Any) -> Iterator[None]:
    """One public call: it takes nothing over from an earlier one, and leaves nothing behind."""
    is_outermost = id(problem) not in _IN_USE
    if is_outermost:
        _forget(problem)
    try:
        with unchanging(problem):
            yield
    finally:
        if is_outermost:
            _forget(problem)


@contextmanager
def unchanging(problem: Any) -> Iterator[None]:
    """In here, what was worked out about the problem stays true."""
    if id(problem) in _IN_USE:
        yield
        return
    _IN_USE[id(problem)] = {}
    try:
        yield
    finally:
        _IN_USE.pop(id(problem), None)


def known_feasible(problem: Any) -> set[Ones]:
    return for_this_call(problem, "feasible", set)


def for_this_call(problem: Any, key: Any, make: Callable[[], T]) -> T:
    """Made once in a public call, and gone with it."""
    kept = _IN_USE.get(id(problem), {})
    if key not in kept:
        kept[key] = make()
    return kept[key]


def _forget(problem: Any) -> None:
    """Only what packages named `lbmc*` have cached: a user's own may hold a value set by hand."""
    for cls in type(problem).__mro__:
        if cls.__module__.partition(".")[0].partition("_")[0] == "lbmc":
            for name, member in vars(cls).items():
                if isinstance(member, cached_property):
                    vars(problem).pop(name, None)
