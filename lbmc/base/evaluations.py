"""Counts scenario evaluations, and keeps them within a limit.

Work that asks for more than is left is refused, and unwinds as if its time were up.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from lbmc.errors import OutOfTime


@dataclass
class Meter:
    """What it counts, the `outer` ones count too. It `has_refused` once work asked for too much."""

    limit: float = math.inf
    outer: "Meter | None" = None
    used: int = 0
    has_refused: bool = False


_active: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(limit: float = math.inf, *, apart: bool = False) -> Iterator[Meter]:
    """Count the block's evaluations. If it is `apart`, to pass the count on is up to the caller."""
    meter = Meter(limit, None if apart else _active.get())
    token = _active.set(meter)
    try:
        yield meter
    finally:
        _active.reset(token)


@contextmanager
def counting() -> Iterator[None]:
    """For a public call, whose count begins at zero even if another has made it."""
    try:
        with metered(left(), apart=True) as meter:
            yield
    finally:
        add(meter.used)


def charge(count: int) -> None:
    """Before so many evaluations. Raises `OutOfTime` if they are too many."""
    meter = _active.get()
    while meter is not None:
        if meter.used + count > meter.limit:
            meter.has_refused = True
            raise OutOfTime
        meter = meter.outer
    add(count)


def add(count: int) -> None:
    """Evaluations that were made elsewhere, or earlier."""
    meter = _active.get()
    while meter is not None:
        meter.used += count
        meter = meter.outer


def used() -> int:
    """In all of the call or the task at hand."""
    meter = _active.get()
    while meter is not None and meter.outer is not None:
        meter = meter.outer
    return 0 if meter is None else meter.used


def have_run_out() -> bool:
    meter = _active.get()
    while meter is not None and not meter.has_refused:
        meter = meter.outer
    return meter is not None


def left() -> float:
    meter, least = _active.get(), math.inf
    while meter is not None:
        least = min(least, 0 if meter.has_refused else max(meter.limit - meter.used, 0))
        meter = meter.outer
    return least
