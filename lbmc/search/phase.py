"""A meta phase as a worker's task, which brings back what it found however it ends."""

from lbmc.base import signals
from lbmc.base.budget import while_time_lasts
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.run.tasks import Failure
from lbmc.search.paper_phase import PaperPhase
from lbmc.search.records import PhaseRecord
from lbmc.search.task import PhaseTask


def run_phase(problem: TwoStageBinaryProblem, task: PhaseTask) -> PhaseRecord:
    record = PhaseRecord()
    try:
        with while_time_lasts():
            if task.plan.is_guarded:
                from lbmc.search.guarded_phase import GuardedPhase

                GuardedPhase(problem, task, record).run()
            else:
                PaperPhase(problem, task, record).run()
    except Exception as error:
        record.failure = Failure(error)
    record.interrupted = signals.stop_requested()
    return record
