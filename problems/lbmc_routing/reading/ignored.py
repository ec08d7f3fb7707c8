"""The record of input that has no effect, which the readers keep while they build an instance."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from lbmc import InputWarning
from lbmc_routing.reading.site import listing

ALL = 60
"""How many ignored things a note lists: all, unless the input is another kind of file."""


@dataclass
class _Unused:
    notes: list[str] = field(default_factory=list)
    books: dict[Path, tuple[Path, dict[str, set[str]]]] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)


_UNUSED: ContextVar[_Unused | None] = ContextVar("unused", default=None)


def ignore(message: str, *, is_expected: bool = False) -> None:
    """Note input that has no effect. A warning scrolls away, so the result repeats these."""
    if (unused := _UNUSED.get()) is not None and message not in unused.notes:
        unused.notes.append(message)
    if not is_expected:
        warnings.warn(message, InputWarning, stacklevel=2)


def offer_sheets(path: Path, sheets: Mapping[str, str]) -> None:
    """`sheets` has each one's name in messages, and its title. One workbook may serve thrice."""
    if (unused := _UNUSED.get()) is not None:
        book = unused.books.setdefault(path.resolve(), (path, {}))[1]
        for source, title in sheets.items():
            book.setdefault(title, set()).add(source)


def use_sheet(source: str) -> None:
    if (unused := _UNUSED.get()) is not None:
        unused.read.add(source)


@contextmanager
def noting_what_is_ignored() -> Iterator[None]:
    token = _UNUSED.set(_Unused())
    try:
        yield
    finally:
        _UNUSED.reset(token)


def all_that_is_ignored() -> tuple[str, ...]:
    """To be called once all is read, as only then is a sheet known to be unused."""
    unused = _UNUSED.get() or _Unused()
    for path, book in unused.books.values():
        if titles := [title for title, sources in book.items() if not sources & unused.read]:
            ignore(
                f"{path}: these sheets are ignored in the instance: {listing(titles, ALL)}. "
                "A sheet is read only for --sheet, --matrix or --history"
            )
    return tuple(unused.notes)
