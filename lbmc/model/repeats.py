"""Finds the scenarios that a sample holds more than once."""

import hashlib
import io
import pickle
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lbmc.base.arrays import Ints
from lbmc.errors import InputError


class Merged(NamedTuple):
    """Each scenario once, with its key. `positions` says which of them each given one is."""

    scenarios: list[Any]
    keys: list[bytes]
    positions: Ints


def merge_repeats(given: Iterable[Any]) -> Merged:
    if hasattr(given, "iterrows"):  # a data frame would give its titles; and a label is no datum
        given = (row.rename(None) for _, row in given.iterrows())
    scenarios: list[Any] = []
    position_of: dict[bytes, int] = {}
    positions = []
    for scenario in given:
        positions.append(position_of.setdefault(_key_of(scenario), len(scenarios)))
        if positions[-1] == len(scenarios):
            scenarios.append(scenario)
    return Merged(scenarios, list(position_of), np.array(positions, dtype=np.int64))


class _KeyPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Nothing is ever unpickled, so a class need not be importable: its name will do.
        if isinstance(value, type) and value is not str:
            return str, (value.__qualname__,)
        return NotImplemented


def _key_of(scenario: Any) -> bytes:
    """Equal only for equal scenarios."""
    buffer = io.BytesIO()
    pickler = _KeyPickler(buffer)
    pickler.fast = True  # no memo, which would tell one object used twice from two equal ones
    try:
        pickler.dump(scenario)
    except Exception as error:
        raise InputError(
            f"a scenario must be plain data, such as numbers, arrays, lists and dicts: {error}"
        ) from error
    return hashlib.sha256(buffer.getvalue()).digest()[:16]
