"""Another Pyomo solver, and where its interface leaves the proven bound.

`results.problem.lower_bound` is meant to hold it. But the interfaces to command-line programs
leave it empty when they stop early, or put the incumbent there, so for those the log is read.
"""

import math
import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.ASL import ASL

from lbmc.base.budget import active_budget, out_of_time
from lbmc.errors import InputError
from lbmc.solvers.checked.mip import Solved

_NUMBER = r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"
_INFINITE = 1e19  # solvers write infinity as 1e20 or more


@dataclass(frozen=True)
class _Family:
    """The names of a solver's options, and what its command-line program prints.

    bound: matches the line that states the bound, of which the last counts.
    within_gap: matches if it stopped as the gap was reached, whatever Pyomo calls that.
    """

    gap: str | None = None
    options: Mapping[str, float] = field(default_factory=dict)
    bound: str | None = None
    within_gap: str = "(?!)"


_FAMILIES = {  # by a word of the solver's name, as in scip_direct
    "highs": _Family("mip_rel_gap", {"threads": 1}),
    "scip": _Family(
        "limits/gap", {"lp/threads": 1}, rf"^Dual Bound +: {_NUMBER}", "gap limit reached"
    ),
    "gurobi": _Family("MIPGap", {"Threads": 1}),
    "cplex": _Family(
        "mip_tolerances_mipgap",
        {"threads": 1},
        rf"^Current MIP best bound = +{_NUMBER}",
        "Integer optimal, tolerance",
    ),
    "xpress": _Family("miprelstop", {"threads": 1}),
    # By default CBC passes over solutions that gain less than 1e-5, whatever the scale.
    "cbc": _Family(
        "ratioGap", {"increment": 1e-10}, rf"^Lower bound: +{_NUMBER}", "within gap tolerance"
    ),
    "glpk": _Family("mipgap", {}, rf"^\+ *\d+: .* >= +{_NUMBER}", "MIP GAP TOLERANCE REACHED"),
    "mosek": _Family(),
    "baron": _Family(),
    "maingo": _Family(),
}
_SAME_PROGRAM = {"appsi_cbc": "cbc"}  # the first reports no bound, and no unproven solution
_INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
_WITHOUT_SOLUTION = (TerminationCondition.intermediateNonInteger, TerminationCondition.unbounded)


def require_solver(name: str) -> None:
    """Refuse a solver that is missing, or whose bound lbmc could not tell from its incumbent."""
    with LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(_SAME_PROGRAM.get(name, name))
        try:
            is_installed = solver.available(exception_flag=False)
        except TypeError:  # not every entry of Pyomo's list is a solver of this kind
            is_installed = True
    if not is_installed:
        raise InputError(f"mip_solver {name!r} is no Pyomo solver that is installed here")
    if _family(name) is None or type(solver) is ASL:
        raise InputError(
            f"mip_solver {name!r} gives no proven bound that lbmc can read, and a gap needs one; "
            f"use one of Pyomo's own interfaces to {', '.join(_FAMILIES)}"
        )


def solve_with(name: str, model: Any, gap: float) -> Solved:
    """The solver's own claims, in costs. Its incumbent is loaded into the model."""
    solver, family = pyo.SolverFactory(_SAME_PROGRAM.get(name, name)), _family(name) or _Family()
    is_mip = any(v.is_integer() and not v.fixed for v in model.component_data_objects(pyo.Var))
    for option, value in family.options.items():
        solver.options[option] = value
    if family.gap is not None:
        solver.options[family.gap] = gap * is_mip
    with _minimising(model) as objective:
        try:
            results, log = _run(solver, model, reads_log=family.bound is not None)
        except (ApplicationError, subprocess.TimeoutExpired):
            if not out_of_time():
                raise
            return Solved()  # it overran its limit and was ended, or Ctrl-C ended it
        if results.solver.termination_condition in _INFEASIBLE:
            return Solved(bound=math.inf, complete=True)
        cost = pyo.value(objective) if _loads_incumbent(model, results) else math.inf
    return _claims(family, results, log, cost, is_mip=is_mip)


def _claims(family: _Family, results: Any, log: str | None, cost: float, *, is_mip: bool) -> Solved:
    is_optimal = results.solver.termination_condition == TerminationCondition.optimal
    is_within_gap = re.search(family.within_gap, log or "") is not None
    complete = (is_optimal or is_within_gap) and cost < math.inf
    if not is_mip or (log is not None and is_optimal and not is_within_gap):
        # The objective of an LP that is cut short bounds nothing, though it is reported so.
        return Solved(cost=cost, bound=cost if complete else -math.inf, complete=complete)
    if log is None:
        bound = results.problem.lower_bound
    else:
        printed = re.findall(str(family.bound), log, re.MULTILINE)
        bound = _before_rounding(printed[-1]) if printed else None
    if bound is None or not abs(bound) < _INFINITE:  # SCIP's place for it, unless it is optimal
        bound = getattr(results.solver, "dual_bound", None)
    if bound is None or not abs(bound) < _INFINITE or (bound >= cost and not complete):
        bound = -math.inf
    return Solved(cost=cost, bound=min(bound, cost), complete=complete)


def _before_rounding(text: str) -> float:
    """The least number that is printed so."""
    return float(text) - 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent)


def _family(name: str) -> _Family | None:
    words = [] if name.startswith("_mock") else name.split("_")
    return next((family for word, family in _FAMILIES.items() if word in words), None)


@contextmanager
def _minimising(model: Any) -> Iterator[Any]:
    """When maximising, programs and their interfaces disagree on the signs and sides of bounds."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    expression, sense = objective.expr, objective.sense
    if not objective.is_minimizing():
        objective.expr, objective.sense = -expression, pyo.minimize
    try:
        yield objective
    finally:
        objective.expr, objective.sense = expression, sense


def _run(solver: Any, model: Any, *, reads_log: bool) -> tuple[Any, str | None]:
    if hasattr(solver, "set_instance"):
        solver.set_instance(model)
    seconds = active_budget().remaining()
    options: dict[str, Any] = (
        {} if math.isinf(seconds) else {"timelimit": max(math.ceil(seconds), 1)}
    )
    if not (reads_log and isinstance(solver, SystemCallSolver)):
        return solver.solve(model, load_solutions=False, **options), None
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "solver.log")
        results = solver.solve(model, load_solutions=False, logfile=str(log), **options)
        return results, log.read_text(errors="replace")


def _loads_incumbent(model: Any, results: Any) -> bool:
    """Some interfaces list an empty solution where there is none, and CBC the relaxation's."""
    condition = results.solver.termination_condition
    if condition in _WITHOUT_SOLUTION or not (
        len(results.solution) and results.solution(0).variable
    ):
        return False
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo warns of a solve cut short, or refuses
    model.solutions.load_from(results)
    return True
