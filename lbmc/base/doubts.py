"""Doubts: reasons why a value may not be exact, so that nothing may be proven from it.

A doubt goes to the innermost `collecting` block. With none around it, it is an `InputWarning`.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from lbmc.errors import InputWarning

_collected: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


def report(reasons: Iterable[str]) -> None:
    collected = _collected.get()
    for reason in reasons:
        if collected is None:
            warnings.warn(reason, InputWarning, 1)
        elif reason not in collected:
            collected.append(reason)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """The doubts that arise in the block. It is for the caller to `report` them further."""
    reasons: list[str] = []
    token = _collected.set(reasons)
    try:
        yield reasons
    finally:
        _collected.reset(token)


def with_doubts(function: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
    """A call's result and its doubts, which can then travel between processes together."""
    with collecting() as reasons:
        return function(*arguments), reasons
