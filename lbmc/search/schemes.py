"""The three ways to run descents, and all that the rest of the search must know of each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from lbmc.search.adaptation import Adaptation, GuardedAdaptation
from lbmc.search.paper_phase import PaperPhase
from lbmc.search.records import PhaseRecord
from lbmc.search.task import PhaseTask
from lbmc.search.timeline import ROUNDING
from lbmc.solvers.methods import Job


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """Shares are of the time left, and apply where costs are sampled.

    run_phase: None if the descents run in no rounds of meta phases.
    least_gain: relative; a round that gains less counts as one without a gain.
    share_before_ranking: what a round may use, as its candidates must then be ranked.
    share_before_estimating: what the search may use.
    patience_before_proving: meta phases without a gain, after which the exact method takes over.
    ranks_on_few: whether a multiple of a descent's samples is enough to rank its winners.
    """

    name: str
    run_phase: Callable[[Job, PhaseTask, PhaseRecord], None] | None
    adaptation: type[Adaptation]
    least_gain: float
    share_before_ranking: float
    share_before_estimating: float
    patience_before_proving: int
    ranks_on_few: bool

    @property
    def is_modelled(self) -> bool:
        """If so it hands in only its finalists, and evaluations are too dear to spend on more."""
        return self.run_phase is None


def _paper_phase(job: Job, task: PhaseTask, record: PhaseRecord) -> None:
    PaperPhase(job, task, record).run()


def _guarded_phase(job: Job, task: PhaseTask, record: PhaseRecord) -> None:
    from lbmc.search.guarded_phase import GuardedPhase

    GuardedPhase(job, task, record).run()


PAPER = Scheme(
    name="local-branching descents",
    run_phase=_paper_phase,
    adaptation=Adaptation,
    least_gain=ROUNDING,
    share_before_ranking=0.8,
    share_before_estimating=0.85,
    patience_before_proving=4,
    ranks_on_few=True,
)

# A local search can nearly always scrape off a little more, its phases are long, and it calls the
# oracle so often that a few percent of the time are plenty for all else.
GUARDED = Scheme(
    name="guarded descents, whose moves must also win on a fresh sample",
    run_phase=_guarded_phase,
    adaptation=GuardedAdaptation,
    least_gain=1e-2,
    share_before_ranking=1.0,
    share_before_estimating=0.96,
    patience_before_proving=2,
    ranks_on_few=False,
)

# Its evaluations are dear, so an estimate worth having needs a larger share.
MODELLED = replace(
    GUARDED,
    name="descents whose moves must also win on a fresh sample",
    run_phase=None,
    share_before_estimating=0.92,
)
