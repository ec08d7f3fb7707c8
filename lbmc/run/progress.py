"""What a run tells its caller while it works."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state of a run: what it is doing, and the best objective so far if there is one."""

    seconds: float
    stage: str
    objective: float | None = None


ProgressCallback: TypeAlias = Callable[[Progress], None]

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


@contextmanager
def hearing_gains(listener: Callable[[float], None]) -> Iterator[None]:
    """Of the tasks that run in this thread. The others' gains come with their results."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(cost: float) -> None:
    if (listener := _listener.get()) is not None:
        listener(cost)
