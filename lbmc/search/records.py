"""What a meta phase brings back. All of it goes to JSON and back, for checkpoints."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from lbmc.base.arrays import Ones
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Neighbourhood, Outcome
from lbmc.run.progress import announce
from lbmc.run.tasks import Failure


@dataclass(frozen=True, order=True)
class Candidate:
    """A decision and its cost. Ties go by the decision, so the order of arrival never matters."""

    cost: float
    ones: Ones


def solution_of(costs: Costs, outcome: Outcome, origin: str) -> Candidate | None:
    if outcome.decision is None or outcome.objective is None:
        return None
    return Candidate(outcome.objective, costs.checked(outcome.decision, origin))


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
    gains: list[tuple[float, float, Ones]] = field(default_factory=list)
    exhausted: bool = False
    interrupted: bool = False
    failure: Failure | None = None

    def note(self, found: Candidate, seconds: float) -> None:
        """Keep the time of each gain, and tell the run of it if that is in this process."""
        if found.cost < (self.gains[-1][1] if self.gains else math.inf):
            self.gains.append((seconds, found.cost, found.ones))
            announce(found.cost)

    def to_json(self) -> dict[str, Any] | None:
        """None if a resumed run must do this phase again."""
        if self.interrupted or self.failure is not None:
            return None
        return {
            "start": self.start,
            "candidates": [(candidate.cost, candidate.ones) for candidate in self.candidates],
            "explored": [(region.centre, region.radius) for region in self.explored],
            "descents": [asdict(descent) for descent in self.descents],
            "gains": self.gains,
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
            gains=[(when, cost, tuple(ones)) for when, cost, ones in stored.get("gains", ())],
            exhausted=stored["exhausted"],
        )


@dataclass(frozen=True)
class Round:
    """Of `size` meta phases run side by side, those that there was time for."""

    size: int
    phases: list[PhaseRecord]
    gained: bool

    @property
    def exhausted(self) -> bool:
        """Whether a phase found no start outside the explored neighbourhoods."""
        return any(phase.exhausted for phase in self.phases)
