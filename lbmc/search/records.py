"""What a meta phase brings back. All of it goes to JSON and back, for checkpoints."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from lbmc.base.arrays import Ones, Scenarios
from lbmc.model.costs import Costs
from lbmc.model.objective import Merit
from lbmc.model.subproblem import Neighbourhood, Outcome
from lbmc.run.progress import announce
from lbmc.run.tasks import Failure
from lbmc.search.timeline import ROUNDING, is_gain

_UNRELIABLE, _LEAST_UNRELIABLE = 1e96, 1e90
"""A checkpoint has one number for a merit, and writes a violation v as 1e96 × (1 + v)."""


class Candidate(NamedTuple):
    """Ties go by the decision, so the order of arrival never matters."""

    merit: Merit
    ones: Ones

    @property
    def cost(self) -> float:
        """Infinite unless it is reliable enough."""
        return self.merit.admitted_cost

    def to_json(self) -> tuple[float, Ones]:
        violation, cost = self.merit
        return (_UNRELIABLE * (1 + violation) if violation else cost), self.ones

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> "Candidate":
        cost, ones = stored
        if cost < _LEAST_UNRELIABLE:
            return cls(Merit.of(cost), tuple(ones))
        return cls(Merit(max(cost / _UNRELIABLE - 1, math.ulp(1.0)), math.inf), tuple(ones))


def beats(candidate: Candidate, other: Candidate, least: float = ROUNDING) -> bool:
    """By more than the share `least`; or by a lesser violation, while either has one."""
    if candidate.merit.violation or other.merit.violation:
        return candidate.merit.violation < (1 - least) * other.merit.violation
    return is_gain(candidate.cost, other.cost, least)


def stored_cost(cost: float | None) -> float | None:
    """From a checkpoint; infinite if it stands for a violation."""
    return cost if cost is None or cost < _LEAST_UNRELIABLE else math.inf


def solution_of(
    costs: Costs, outcome: Outcome, scenarios: Scenarios | None, origin: str
) -> Candidate | None:
    if outcome.decision is None or outcome.objective is None:
        return None
    ones, merit = costs.checked(outcome.decision, origin), Merit.of(outcome.objective)
    if not merit.is_feasible and costs.objective.reliability is not None:
        merit = costs.merit(outcome.decision, scenarios)
    return Candidate(merit, ones)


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

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Descent":
        costs = {key: stored_cost(stored[key]) for key in ("start", "winner", "improved")}
        steps = [Step(**{**step, "cost": stored_cost(step["cost"])}) for step in stored["steps"]]
        return cls(**{**stored, **costs, "steps": steps})


@dataclass
class PhaseRecord:
    """Filled in as the phase goes, so that it is of use however the phase ends."""

    start: Ones | None = None
    candidates: list[Candidate] = field(default_factory=list)
    explored: list[Neighbourhood] = field(default_factory=list)
    descents: list[Descent] = field(default_factory=list)
    gains: list[tuple[float, float, Ones]] = field(default_factory=list)
    solvers: list[str] = field(default_factory=list)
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
            "candidates": [candidate.to_json() for candidate in self.candidates],
            "explored": [(region.centre, region.radius) for region in self.explored],
            "descents": [asdict(descent) for descent in self.descents],
            "gains": self.gains,
            "solvers": self.solvers,
            "exhausted": self.exhausted,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "PhaseRecord":
        return cls(
            start=None if stored["start"] is None else tuple(stored["start"]),
            candidates=[*map(Candidate.from_json, stored["candidates"])],
            explored=[Neighbourhood(tuple(ones), radius) for ones, radius in stored["explored"]],
            descents=[*map(Descent.from_json, stored["descents"])],
            gains=[
                (when, cost, tuple(ones))
                for when, cost, ones in stored.get("gains", ())
                if cost < _LEAST_UNRELIABLE
            ],
            solvers=stored.get("solvers", []),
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
