"""A cache with a size limit."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")

_BYTES_AN_ENTRY = 300


class Memo(Generic[T]):
    """Forgets what was used longest ago. What it holds must not depend on what came before."""

    def __init__(self, megabytes: float) -> None:
        self._room = megabytes * 2**20
        self._entries: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()

    def get(self, key: Hashable) -> T | None:
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][0]

    def put(self, key: Hashable, value: T, size: int = 0) -> T:
        if key not in self._entries:
            self._entries[key] = (value, size + _BYTES_AN_ENTRY)
            self._room -= size + _BYTES_AN_ENTRY
        while self._room < 0:
            self._room += self._entries.popitem(last=False)[1][1]
        return value
