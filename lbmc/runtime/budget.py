"""How long a piece of work may go on."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lbmc.errors import OutOfTime
from lbmc.runtime import signals


class Budget:
    """A deadline that Ctrl-C brings forward. Long loops poll `expired` several times a second."""

    def __init__(self, seconds: float | None = None) -> None:
        # Wall-clock time, because a budget travels to other processes and machines.
        self._deadline = math.inf if seconds is None else time.time() + seconds

    def remaining(self) -> float:
        """Seconds left; infinite if there is no limit."""
        return 0.0 if signals.stop_requested() else max(self._deadline - time.time(), 0.0)

    def expired(self) -> bool:
        """Whether to stop now and return the best so far."""
        return self.remaining() <= 0.0

    def at_most(self, seconds: float | None) -> "Budget":
        """A budget that ends after `seconds`, or with this one if that is sooner."""
        shorter = Budget(seconds)
        shorter._deadline = min(shorter._deadline, self._deadline)
        return shorter


_active: ContextVar[Budget | None] = ContextVar("budget", default=None)


def active_budget() -> Budget:
    """The budget of the work in hand, for oracles, whose signatures carry none."""
    return _active.get() or Budget()


def require_time() -> None:
    """Give up the work in hand if its budget is spent."""
    if active_budget().expired():
        raise OutOfTime


@contextmanager
def spending(budget: Budget) -> Iterator[None]:
    """Make `budget` the active one. Work that ignores Ctrl-C in here is ended by `OutOfTime`."""
    token = _active.set(budget)
    try:
        with signals.abandonable():
            yield
    finally:
        _active.reset(token)
