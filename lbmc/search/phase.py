"""A meta phase as a worker's task, which brings back what it found however it ends."""

from lbmc.base import signals
from lbmc.base.budget import while_time_lasts
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.run.blame import exit_as_an_error
from lbmc.run.tasks import Failure
from lbmc.search.records import PhaseRecord
from lbmc.search.schemes import Scheme
from lbmc.search.task import PhaseTask


def run_phase(scheme: Scheme, problem: TwoStageBinaryProblem, task: PhaseTask) -> PhaseRecord:
    assert scheme.run_phase is not None
    record = PhaseRecord()
    try:
        with while_time_lasts(), exit_as_an_error(problem):
            scheme.run_phase(task.job_for(problem), task, record)
    except Exception as error:
        record.failure = Failure(error)
    record.interrupted = signals.stop_requested()
    return record
