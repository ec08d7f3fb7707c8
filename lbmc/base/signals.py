"""Turns Ctrl-C and SIGTERM into a request to stop, which budgets pass on to the solvers."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from lbmc.errors import OutOfTime

GRACE_SECONDS = 0.5
"""How long work may take to notice a stop request before it is abandoned."""


class _State:
    requested_at: float | None = None
    listening = False
    abandonable = False


def stop_requested() -> bool:
    requested_at = _State.requested_at
    return requested_at is not None and time.monotonic() >= requested_at


def request_stop() -> bool:
    """Do as Ctrl-C does. False if no run is listening on this thread."""
    if not _State.listening or threading.current_thread() is not threading.main_thread():
        return False
    _State.requested_at = _State.requested_at or time.monotonic()
    return True


def workers_are_overdue() -> bool:
    """Whether workers have had their own grace, and as long again to send what they have."""
    return _grace_is_over(2 * GRACE_SECONDS)


def _grace_is_over(seconds: float = GRACE_SECONDS) -> bool:
    requested_at = _State.requested_at
    return requested_at is not None and time.monotonic() - requested_at > seconds


@contextmanager
def listening() -> Iterator[None]:
    """Handle the two signals in here. Does nothing when nested, or off the main thread."""
    if _State.listening or threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {
        number: signal.signal(number, _handle) for number in (signal.SIGINT, signal.SIGTERM)
    }
    _State.listening = True
    done = threading.Event()
    nudger = threading.Thread(target=_nudge, args=(done,), daemon=True)
    nudger.start()
    try:
        yield
    finally:
        done.set()
        nudger.join()
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _State.listening = False
        _State.requested_at = None


@contextmanager
def abandonable() -> Iterator[None]:
    """Let `OutOfTime` be raised anywhere in here once the grace after a stop request is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before, _State.abandonable = _State.abandonable, True
    try:
        yield
    finally:
        _State.abandonable = before


@contextmanager
def reprieve(seconds: float) -> Iterator[None]:
    """Put off a stop request that has come, for the little work that a report still needs."""
    requested_at = _State.requested_at
    if requested_at is None:
        yield
        return
    _State.requested_at = time.monotonic() + seconds
    try:
        yield
    finally:
        _State.requested_at = requested_at


def _handle(number: int, frame: FrameType | None) -> None:
    if _State.requested_at is None:
        _State.requested_at = time.monotonic()
    elif _State.abandonable and _grace_is_over():
        raise OutOfTime


def _nudge(done: threading.Event) -> None:
    # Repeats, because an exception raised inside a C library's callback can get lost.
    while not done.wait(0.1):
        if _State.abandonable and _grace_is_over():
            if hasattr(signal, "pthread_kill"):  # a real signal also wakes a sleeping thread
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            else:
                _thread.interrupt_main()
