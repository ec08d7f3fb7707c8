"""Array types, and the two forms of a decision."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

Decision: TypeAlias = NDArray[Any]
"""One 0 or 1 for each first-stage variable, in the order the model declares them.

A mixed first stage has other numbers too, and its decisions are arrays of floats.
"""

Scenarios: TypeAlias = Any
"""A batch of equally likely scenarios: anything with `len`, indexing and slicing."""

Ones: TypeAlias = tuple[int, ...]
"""The sorted positions of a decision's ones: small, hashable, and what lbmc stores.

A decision with any other number is stored as -1, and then all of its values.
"""

_VALUES_FOLLOW = -1


def scenario_at(scenarios: Scenarios, position: int) -> Any:
    """pandas takes a number in brackets for a column or a label."""
    return scenarios.iloc[position] if hasattr(scenarios, "iloc") else scenarios[position]


def ones_of(x: Decision) -> Ones:
    places = np.flatnonzero((x := np.asarray(x)) != 0)
    if (x[places] == 1).all():
        return tuple(places.tolist())
    return (_VALUES_FOLLOW, *(x + 0.0).tolist())


def decision_from(ones: Sequence[int], size: int) -> Decision:
    if _holds_values(ones):
        return np.array(ones[1:])
    x = np.zeros(size, dtype=np.int64)
    x[list(ones)] = 1
    return x


def positions_in(ones: Ones) -> Ones:
    """Where the decision is not zero."""
    return tuple(np.flatnonzero(ones[1:]).tolist()) if _holds_values(ones) else ones


def _holds_values(ones: Sequence[int]) -> bool:
    return len(ones) > 0 and ones[0] == _VALUES_FOLLOW
