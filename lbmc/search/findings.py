"""What a run has found so far. Every stage starts from it, and it outlives them all."""

import math
from dataclasses import dataclass, field
from typing import Any

from lbmc.base.arrays import Decision, Ones, ones_of
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.run.frame import Run
from lbmc.search.chosen_strategy import Strategy
from lbmc.search.ranking import Ranking
from lbmc.search.records import Descent, PhaseRecord
from lbmc.search.timeline import is_gain


@dataclass
class Findings:
    """`bound` is proven for the problem itself; `sample_gap` only for one sample of it.

    `solvers` and `prover` name the methods that answered. The search sets out from the caller's
    plan if one is `given`. `tests` has the figures of those that took a test of reliability.
    """

    run: Run
    strategy: Strategy
    given: Ones | None = None
    start: Ones | None = None
    descents: list[Descent] = field(default_factory=list)
    bound: float | None = None
    sample_gap: float | None = None
    infeasible: bool = False
    timed_out: bool = False
    is_spent: bool = False
    last_round_gained: bool = False
    solvers: list[str] = field(default_factory=list)
    prover: str | None = None
    tests: dict[Ones, tuple[Any, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.costs, self.plan = self.strategy.costs, self.strategy.plan
        self.ranking = Ranking(self.run, self.strategy)
        self._heard = math.inf
        self._incumbent: tuple[float, Ones] | None = None

    def set_out_from(self, *plans: Ones) -> None:
        """Make them the decisions to beat, unless the restriction rules them out."""
        allowed = [o for o in plans if self.costs.restriction.allows(self.costs.decision(o))]
        self.given = next(iter(allowed), None)
        for ones in allowed:
            self.ranking.add_unvalued(ones)
        with (
            self.run.keeping_the_best(),
            spending(self.run.budget),
            spending(share(1 / 4)),
            while_time_lasts(),
        ):
            self.ranking.rank_waiting()

    def add_phase(self, record: PhaseRecord) -> None:
        if self.start is None:
            self.start = record.start
        if record.start is not None and not record.candidates:
            self.ranking.add_unvalued(record.start)
        if record.gains and self.plan.searches_exactly:
            self.note_incumbent(record.gains[-1][2], record.gains[-1][1])
        self.descents += record.descents
        self.solvers += [name for name in record.solvers if name not in self.solvers]

    def see(self, x: Decision, cost: float | None, *, is_exact: bool) -> None:
        """A decision that the proof has come across, with its cost if that is known."""
        exact = cost if is_exact and cost is not None else math.inf
        self.ranking.timeline.add([(self.run.seconds(), exact, ones_of(x))])
        if cost is not None:
            self.note_incumbent(ones_of(x), cost)
        if exact < self._heard:
            self.report("proving", exact)

    def note_incumbent(self, ones: Ones, cost: float) -> None:
        """A solver that is cut short, or fails, may never hand it in."""
        self._incumbent = min((cost, ones), self._incumbent or (cost, ones))

    def take_in_the_incumbent(self) -> None:
        if self._incumbent is not None:
            (cost, ones), best = self._incumbent, self.ranking.best()
            is_beaten = self.ranking.is_exact and best is not None and not is_gain(cost, best.cost)
            if not is_beaten and self.costs.violation(self.costs.decision(ones)) is None:
                self.ranking.add_unvalued(ones)
        self._incumbent = None

    def report(self, stage: str, cost: float = math.inf) -> None:
        """`cost` is that of a decision which a running phase has yet to hand in."""
        best = self.ranking.best_valued()
        self._heard = min(self._heard, cost) if cost < math.inf else math.inf
        cost = min(self._heard, math.inf if best is None else best.cost)
        self.run.report(stage, self.costs.sign * cost if cost < math.inf else None)
