"""What a meta phase brings back. All of it goes to JSON and back, for checkpoints."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from lbmc.arrays import Ones
from lbmc.subproblem import Neighbourhood


@dataclass(frozen=True, order=True)
class Candidate:
    """A decision and its cost. Ties go by the decision, so the order of arrival never matters."""

    cost: float
    ones: Ones


@dataclass(frozen=True)
class Step:
    """One subproblem: the cost of its solution on its level's sample, and how far that moved."""

    level: int
    cost: float | None
    distance: int | None
    complete: bool


@dataclass
class Descent:
    """The trace of a descent. Its three costs are means over all of its samples."""

    meta_phase: int
    kappa: int
    scenarios: int | None
    steps: list[Step] = field(default_factory=list)
    start: float | None = None
    winner: float | None = None
    improved: float | None = None


@dataclass
class PhaseRecord:
    """Filled in as the phase goes, so that it is of use however the phase ends."""

    start: Ones | None = None
    candidates: list[Candidate] = field(default_factory=list)
    explored: list[Neighbourhood] = field(default_factory=list)
    descents: list[Descent] = field(default_factory=list)
    exhausted: bool = False
    interrupted: bool = False

    def to_json(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "candidates": [(candidate.cost, candidate.ones) for candidate in self.candidates],
            "explored": [(region.centre, region.radius) for region in self.explored],
            "descents": [asdict(descent) for descent in self.descents],
            "exhausted": self.exhausted,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "PhaseRecord":
        return cls(
            start=None if stored["start"] is None else tuple(stored["start"]),
            candidates=[Candidate(cost, tuple(ones)) for cost, ones in stored["candidates"]],
            explored=[Neighbourhood(tuple(ones), radius) for ones, radius in stored["explored"]],
            descents=[
                Descent(**{**descent, "steps": [Step(**step) for step in descent["steps"]]})
                for descent in stored["descents"]
            ],
            exhausted=stored["exhausted"],
        )
