"""What a run tells its caller while it works."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state of a run: what it is doing, and the best objective so far if there is one."""

    seconds: float
    stage: str
    objective: float | None = None


ProgressCallback: TypeAlias = Callable[[Progress], None]
