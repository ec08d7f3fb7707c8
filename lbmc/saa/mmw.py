"""mpi-sppy's own Mak–Morton–Wood estimator, run so that it shares lbmc's workers and clock.

`MMWConfidenceIntervals.run` calls `gap_estimators` for one batch after another. Here each of
those calls is a task, and `run` is handed their answers. Both reach their solver through Pyomo,
where one of ours stands in: it checks each answer, and sees the values that make L and U.
"""

import math
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import Solution, SolutionStatus, SolverResults, TerminationCondition

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import require_time
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, relative_gap
from lbmc.saa.bridge import ONE_RANK, solve_whole
from lbmc.saa.export import Model
from lbmc.saa.model_solver import solve_model
from lbmc.saa.mpisppy_import import import_quietly
from lbmc.saa.threshold import ScenarioModels
from lbmc.solvers.checked.mip import Solved

_ciutils = import_quietly("mpisppy.confidence_intervals.ciutils")
_mmw_ci = import_quietly("mpisppy.confidence_intervals.mmw_ci")
_Config = import_quietly("mpisppy.utils.config").Config

_NAME = "lbmc_mmw"
"""Of the model module and of the solver, both of which mpi-sppy looks up by name."""

_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Estimated:
    """In costs. `gap` is None, and `totals` too, if a model was not solved to optimality."""

    totals: Floats | None
    gap: float | None
    bound: float


def estimate_batch(
    problem: ScenarioModels, scenarios: Scenarios, x: Decision, solver: str | None
) -> Estimated:
    """The gap of `x` on one batch, from mpi-sppy's `gap_estimators`."""
    model, watched = Model(problem, scenarios), _WatchedSolver(solver, problem.costs)
    try:
        with _lent_to_mpisppy(model, watched), np.errstate(invalid="ignore"):
            answer = _ciutils.gap_estimators(
                {"ROOT": x.tolist()},
                _NAME,
                scenario_names=model.scenario_names_creator(),
                cfg=_configuration(),
                solver_name=_NAME,
                mpicomm=ONE_RANK,
            )
    except _Stop as stop:
        if stop.__cause__ is not None:
            raise stop.__cause__ from None
        return Estimated(None, None, watched.answers[0].bound)
    # It solves the extensive form, then each scenario for x, then each for the form's solution.
    whole, *single = watched.answers
    assert len(single) == 2 * len(scenarios)
    totals = np.array([solved.cost for solved in single[: len(scenarios)]])
    return Estimated(totals, float(-answer["G"] if problem.maximize else answer["G"]), whole.bound)


def upper_limit(problem: TwoStageBinaryProblem, gaps: Sequence[float], level: float) -> float:
    """The limit that `MMWConfidenceIntervals` makes of the batches' gaps."""
    answers = iter(gaps)
    done = SimpleNamespace(gap_estimators=lambda *_, **__: {"G": next(answers), "seed": 0})
    with (
        _lent_to_mpisppy(Model(problem, None), _WatchedSolver(None)),
        mock.patch.object(_mmw_ci, "ciutils", done),
    ):
        estimator = _mmw_ci.MMWConfidenceIntervals(
            _NAME, _configuration(), None, len(gaps), batch_size=1, start=0, verbose=False
        )
        return float(estimator.run(level)["gap_inner_bound"])


def _configuration() -> Any:
    configuration = _Config()
    configuration.quick_assign("EF_2stage", bool, True)
    configuration.quick_assign("EF_solver_name", str, _NAME)
    return configuration


@contextmanager
def _lent_to_mpisppy(model: Model, solver: "_WatchedSolver") -> Iterator[None]:
    with _one_at_a_time, mock.patch("mpisppy.tt_timer"):  # the timer prints its progress
        sys.modules[_NAME] = model.as_module(_NAME)
        pyo.SolverFactory.register(_NAME)(lambda **_: solver)
        try:
            yield
        finally:
            pyo.SolverFactory.unregister(_NAME)
            del sys.modules[_NAME]


class _Stop(BaseException):
    """Leaves mpi-sppy, which would print an `Exception`, solve again, or go on with old values."""


@dataclass
class _WatchedSolver:
    """As much of a Pyomo solver as mpi-sppy uses."""

    solver: str | None
    costs: Costs | None = None
    options: dict[str, Any] = field(default_factory=dict)
    answers: list[Solved] = field(default_factory=list)

    def solve(self, model: Any, **_: Any) -> Any:
        try:
            if self.costs is not None and hasattr(model, "ref_vars"):
                solved = solve_whole(self.costs, model, self.solver, 0.0)
            else:
                solved = solve_model(model, self.solver, 0.0)
            self.answers.append(solved)
            if not solved.complete:
                require_time()
        except Exception as error:
            raise _Stop from error
        is_closed = relative_gap(solved.cost, solved.bound) <= 10 * OPTIMALITY_TOLERANCE
        if not (solved.complete and solved.cost < math.inf and is_closed):
            raise _Stop
        # The values are in the model already.
        results, solution = SolverResults(), Solution()
        solution.status = SolutionStatus.optimal
        solution._cuid = False
        results.solution.insert(solution)
        results.solver.termination_condition = TerminationCondition.optimal
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        results.problem.lower_bound = results.problem.upper_bound = objective.sense * solved.cost
        return results
