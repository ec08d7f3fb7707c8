"""What a method has found so far. It outlives the method, however that ends."""

from dataclasses import dataclass, field

from lbmc.base.arrays import Ones
from lbmc.model.costs import Costs
from lbmc.run.frame import Run
from lbmc.search.ranking import UNVALUED, Ranking
from lbmc.search.records import Descent, PhaseRecord
from lbmc.search.settings import Plan


@dataclass
class Findings:
    """`bound` is proven for the problem itself; `sample_gap` only for one sample of it."""

    run: Run
    plan: Plan
    start: Ones | None = None
    descents: list[Descent] = field(default_factory=list)
    bound: float | None = None
    sample_gap: float | None = None
    infeasible: bool = False
    timed_out: bool = False

    def __post_init__(self) -> None:
        self.ranking = Ranking(self.run, self.plan)

    def add_phase(self, record: PhaseRecord) -> None:
        if self.start is None:
            self.start = record.start
        if record.start is not None and not record.candidates:
            self.ranking.add_unvalued(record.start)
        self.descents += record.descents

    def report(self, stage: str) -> None:
        best = self.ranking.leader()
        if best is None or best.cost == UNVALUED:
            self.run.report(stage)
        else:
            self.run.report(stage, Costs(self.run.problem).sign * best.cost)
