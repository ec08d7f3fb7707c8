"""The incumbent callback: a solver tells of each better decision, long before it returns."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from lbmc.base.arrays import Decision

Watcher: TypeAlias = Callable[[Decision, float | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(x: Decision, cost: float | None = None) -> None:
    """`cost` is that on the solver's own scenarios, or None if it has only a part of them."""
    if (watcher := _watcher.get()) is not None:
        watcher(x, cost)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def without_costs() -> Iterator[None]:
    """For work on a relaxation, whose costs are not the problem's."""
    outer = _watcher.get()
    with watched(lambda x, _: outer(x, None) if outer else None):
        yield
