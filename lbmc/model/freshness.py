"""A problem may change between two calls of lbmc, but not during one."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any, TypeVar

import cloudpickle

from lbmc.base.arrays import Ones
from lbmc.base.user_data import shared_data

T = TypeVar("T")

_STATE = "_derived_from"
_IN_USE: dict[int, dict[Any, Any]] = {}
"""By a problem's id, what was worked out in the call at hand."""


@contextmanager
def as_it_is_now(problem: Any) -> Iterator[None]:
    """One public call: it takes nothing over from an earlier one, and leaves nothing behind."""
    is_outermost = id(problem) not in _IN_USE
    if is_outermost:
        _forget(problem)
    try:
        with unchanging(problem), ExitStack() as inner:
            for part in _problems_in(problem) if is_outermost else ():
                inner.enter_context(as_it_is_now(part))
            yield
    finally:
        if is_outermost:
            _forget(problem)


@contextmanager
def unless_it_has_changed(problem: Any) -> Iterator[None]:
    """For a method that users call in a loop: what was derived stays while the data does."""
    if id(problem) not in _IN_USE:
        state = _state_of(problem)
        if state is None or state != vars(problem).get(_STATE):
            _forget(problem)
            vars(problem)[_STATE] = state
    with unchanging(problem):
        yield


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
    for name in _derived(problem):
        vars(problem).pop(name, None)


def _derived(problem: Any) -> frozenset[str]:
    """Only what packages named `lbmc*` have cached: a user's own may hold a value set by hand."""
    ours = (
        c
        for c in type(problem).__mro__
        if c.__module__.partition(".")[0].partition("_")[0] == "lbmc"
    )
    members = (member for cls in ours for member in vars(cls).items())
    return frozenset([_STATE, *(name for name, m in members if isinstance(m, cached_property))])


def _problems_in(problem: Any) -> list[Any]:
    """Those that it wraps."""
    return [part for part in vars(problem).values() if hasattr(type(part), "_first_stage")]


def _state_of(problem: Any) -> bytes | None:
    """None if it cannot be pickled."""
    derived = _derived(problem)
    own = {name: value for name, value in vars(problem).items() if name not in derived}
    try:
        return hashlib.sha256(cloudpickle.dumps((own, shared_data(problem)))).digest()
    except Exception:
        return None
