"""What a method has found so far. It outlives the method, however that ends."""

from dataclasses import dataclass, field

from lbmc.arrays import Ones
from lbmc.costs import Costs
from lbmc.run import Run
from lbmc.search.ranking import UNVALUED, Ranking
from lbmc.search.records import Descent


@dataclass
class Findings:
    """`bound` is proven for the problem itself; `sample_gap` only for one sample of it."""

    run: Run
    ranking: Ranking
    start: Ones | None = None
    descents: list[Descent] = field(default_factory=list)
    bound: float | None = None
    sample_gap: float | None = None
    infeasible: bool = False
    timed_out: bool = False

    def report(self, stage: str) -> None:
        best = self.ranking.best() or self.ranking.best_unranked()
        if best is None or best.cost == UNVALUED:
            self.run.report(stage)
        else:
            self.run.report(stage, Costs(self.run.problem).sign * best.cost)
