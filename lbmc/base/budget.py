"""How long a piece of work may go on.

Within lbmc a budget is never an argument: `spending` makes one active, and work asks for it. It is
handed over only where this context does not reach, to a plug-in or to another process.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar

from lbmc.base import evaluations, signals
from lbmc.errors import OutOfTime


class Budget:
    """A deadline that Ctrl-C brings forward. Long loops poll `expired` several times a second."""

    def __init__(self, seconds: float | None = None) -> None:
        # Wall-clock time, because a budget travels to other processes and machines.
        self._deadline = math.inf if seconds is None else time.time() + seconds
        self._ran_out = [False]  # one flag for a budget and all that are parts of it
        self._share = 1.0  # of the evaluations that are left when it is made active

    def remaining(self) -> float:
        """Seconds left; infinite if there is no limit."""
        if (seconds := self._deadline - time.time()) <= 0.0:
            self._ran_out[0] = True
        return 0.0 if signals.stop_requested() or evaluations.have_run_out() else max(seconds, 0.0)

    def expired(self) -> bool:
        """Whether to stop now and return the best so far."""
        return self.remaining() <= 0.0

    def at_most(self, seconds: float | None) -> "Budget":
        """A budget that ends after `seconds`, or with this one if that is sooner."""
        shorter = Budget(seconds)
        shorter._deadline = min(shorter._deadline, self._deadline)
        shorter._ran_out = self._ran_out
        return shorter


def has_cut_work_short(budget: Budget) -> bool:
    """Whether work in this process has found that `budget`, or any part of it, was spent."""
    return budget._ran_out[0]


_active: ContextVar[Budget | None] = ContextVar("budget", default=None)


def active_budget() -> Budget:
    return _active.get() or Budget()


def share(fraction: float) -> Budget:
    """A budget for this part of the time, and of the evaluations, that are left."""
    part = active_budget().at_most(fraction * active_budget().remaining())
    part._share = fraction
    return part


def out_of_time() -> bool:
    return active_budget().expired()


def require_time() -> None:
    """Give up the work in hand if its budget is spent."""
    if out_of_time():
        raise OutOfTime


@contextmanager
def spending(budget: Budget) -> Iterator[None]:
    token = _active.set(budget)
    left = evaluations.left() if budget._share < 1 else math.inf
    try:
        with evaluations.metered(budget._share * left) if left < math.inf else nullcontext():
            yield
    finally:
        _active.reset(token)


@contextmanager
def while_time_lasts() -> Iterator[None]:
    """Leave the block quietly when its work runs out of time, or ignores Ctrl-C."""
    with suppress(OutOfTime), signals.abandonable():
        yield
