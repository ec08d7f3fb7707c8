"""A run's answer, which its checkpoint keeps."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from lbmc.base.arrays import Ones
from lbmc.model.valuation import Valuation
from lbmc.run.checkpoint import Checkpoint, Kind


@dataclass(frozen=True)
class Answer:
    """`fields` are those of a result that risk adds. Unless `is_admitted`, it is the nearest."""

    ones: Ones
    valuation: Valuation
    is_admitted: bool = True
    fields: Mapping[str, Any] = field(default_factory=dict)


def no_worse_than_before(checkpoint: Checkpoint, answer: Answer | None) -> Answer | None:
    """A resumed run may have too little time left to find again what it once reported."""
    kind = Kind(write=_write, read=_read, again=lambda _: True, merge=_better)
    return checkpoint.recall("answer", lambda: answer, kind)


def _better(earlier: Answer, later: Answer | None) -> Answer:
    if later is None or earlier.is_admitted != later.is_admitted:
        return later if later is not None and later.is_admitted else earlier
    if earlier.ones == later.ones or not later.is_admitted:
        return max(later, earlier, key=_accuracy)
    rougher = min(later, earlier, key=_accuracy)

    def cost(answer: Answer) -> float:
        """The estimate from fewer scenarios must win by more than its error."""
        if answer is not rougher or _accuracy(earlier) == _accuracy(later):
            return answer.valuation.cost
        half_width = answer.valuation.half_width
        return answer.valuation.cost + (math.inf if half_width is None else half_width)

    return min(later, earlier, key=cost)


def _accuracy(answer: Answer) -> float:
    return math.inf if answer.valuation.exact else answer.valuation.scenarios or 0


def _write(answer: Answer | None) -> dict[str, Any] | None:
    if answer is None:
        return None
    fields = {name: value for name, value in answer.fields.items() if not name.startswith("_")}
    return asdict(replace(answer, fields=fields))


def _read(stored: Mapping[str, Any]) -> Answer:
    valuation = Valuation(**stored["valuation"])
    return Answer(tuple(stored["ones"]), valuation, stored["is_admitted"], stored["fields"])
